//! Strata, and the names that take their subscripts.

use std::collections::HashSet;

use pyo3::prelude::*;

use super::copies::texts;
use super::errors::{InputError, guarded};
use crate::language::{self, FamilyKind, Lookup, Reads};

const KINDS: [(&str, FamilyKind); 4] = [
    ("compartment", FamilyKind::Compartment),
    ("variable", FamilyKind::Variable),
    ("transition", FamilyKind::Transition),
    ("value", FamilyKind::Value),
];

/// A name, its kind, its strata, and the places of the combinations of levels that it lacks.
pub type Family = (String, String, Vec<String>, Vec<usize>);

pub fn families_of(strata: &language::Strata) -> Vec<Family> {
    let families = strata.families().map(|(name, family)| {
        let (kind, _) = KINDS
            .iter()
            .find(|(_, kind)| *kind == family.kind)
            .expect("all are listed");
        let names = strata.names(&family.strata).into_iter().map(String::from);
        let absent = (0..family.present.len()).filter(|&place| !family.present[place]);
        (
            name.into(),
            kind.to_string(),
            names.collect(),
            absent.collect(),
        )
    });
    families.collect()
}

/// See [`language::Selection`].
#[pyclass(frozen, get_all, module = "siminf_rs._core")]
pub struct Selection {
    strata: Vec<(String, [usize; 2])>,
    left_off: Vec<Vec<String>>,
    rows: Vec<Vec<(String, Vec<String>)>>,
}

/// See [`language::Strata`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Strata(pub language::Strata);

#[pymethods]
impl Strata {
    #[new]
    fn new(
        #[pyo3(from_py_with = texts)] levels: Vec<(String, Vec<String>)>,
        families: Vec<Family>,
    ) -> PyResult<Self> {
        let mut strata = guarded(|| language::Strata::new(&levels))?;
        for (name, kind, names, absent) in &families {
            let Some(&(_, kind)) = KINDS.iter().find(|(known, _)| known == kind) else {
                return Err(InputError::new_err(format!(
                    "unknown kind of name '{kind}'"
                )));
            };
            guarded(|| strata.restore(name, kind, names, absent))?;
        }
        Ok(Self(strata))
    }

    #[pyo3(signature = (names, context, new = 0, recorded = None))]
    fn select(
        &self,
        #[pyo3(from_py_with = texts)] names: Vec<String>,
        context: &str,
        new: usize,
        recorded: Option<HashSet<String>>,
    ) -> PyResult<Selection> {
        let is_recorded = |name: &str| recorded.iter().any(|names| names.contains(name));
        let lookup = match recorded {
            Some(_) => Lookup::among(&is_recorded),
            None => Lookup::of(Reads::Node),
        };
        let selection = guarded(|| self.0.select(context, &names, new, lookup))?;
        Ok(Selection {
            strata: selection.strata,
            left_off: selection.left_off,
            rows: selection.rows,
        })
    }
}

#[pyfunction]
pub fn flat_name(text: &str) -> Option<String> {
    language::flat_name(text)
}
