//! The names that take subscripts.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::stratum::Strata;
use super::template::{Reference, Subscript, Template, for_each_combination};
use crate::error::{Result, refuse};
use crate::language::syntax::Word;

/// The most flat names that all names with subscripts can stand for.
const MAX_MEMBERS: f64 = 250_000.0;
const MAX_SUBSCRIPTS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FamilyKind {
    Compartment,
    Variable,
    Transition,
    /// Parameters or continuous states. The model's tables tell which.
    Value,
}

/// The flat names for which one name stands, such as `E_child_1` and the others for `E`.
#[derive(Clone, Debug)]
pub struct Family {
    pub kind: FamilyKind,
    /// The stratum of each subscript. A name that takes none is kept too, so as to refuse any.
    pub strata: Vec<usize>,
    /// For each combination of levels, whether there is such a name. The last runs fastest.
    pub present: Vec<bool>,
}

/// A name where it stands.
pub type Use<'t, 'a> = (&'t Template<'a>, &'t Reference<'a>);

impl Strata {
    /// The names that take subscripts.
    pub fn families(&self) -> impl Iterator<Item = (&str, &Family)> {
        let all = self.values.iter().chain(&self.tallies);
        all.filter(|(_, family)| !family.strata.is_empty())
            .map(|(name, family)| (&**name, family))
    }

    /// Adds a family, which takes the place of any other of its name. `strata` are their names.
    pub fn restore(
        &mut self,
        name: &str,
        kind: FamilyKind,
        strata: &[String],
        absent: &[usize],
    ) -> Result<()> {
        let Some(strata) = strata
            .iter()
            .map(|name| self.find(name))
            .collect::<Option<Vec<_>>>()
        else {
            refuse!("strata: '{name}' has a subscript that is no stratum");
        };
        let mut family = self.family(name, kind, strata, true)?;
        for &place in absent {
            match family.present.get_mut(place) {
                Some(present) => *present = false,
                None => refuse!("strata: '{name}' lacks a level that there is not"),
            }
        }
        self.insert(name, family);
        Ok(())
    }

    fn insert(&mut self, name: &str, family: Family) {
        if family.kind == FamilyKind::Compartment {
            (family.strata.iter()).for_each(|&s| self.list[s].divides_compartments = true);
        }
        match family.kind {
            FamilyKind::Transition => self.tallies.insert(name.into(), family),
            _ => self.values.insert(name.into(), family),
        };
    }

    /// A family with all its members `present`, or none.
    fn family(
        &mut self,
        name: &str,
        kind: FamilyKind,
        strata: Vec<usize>,
        present: bool,
    ) -> Result<Family> {
        let size: f64 = strata
            .iter()
            .map(|&s| self.list[s].levels.len() as f64)
            .product();
        self.members += if strata.is_empty() { 0.0 } else { size };
        if strata.len() > MAX_SUBSCRIPTS {
            refuse!(
                "strata: '{name}' has {} subscripts; the limit is {MAX_SUBSCRIPTS}",
                strata.len()
            );
        } else if self.members > MAX_MEMBERS {
            refuse!(
                "strata: with the {size} of '{name}[{}]', the model would have more than the \
                 limit of {MAX_MEMBERS} flat names",
                self.names(&strata).join(", ")
            );
        }
        let present = vec![present; size as usize];
        Ok(Family {
            kind,
            strata,
            present,
        })
    }

    /// The stratum of each subscript of a name: the first that runs there, or else the first that
    /// has all the levels that stand there.
    fn strata_of(&self, uses: &[Use]) -> Result<Vec<usize>> {
        let count = uses.iter().map(|(_, name)| name.subscripts.len()).max();
        let stratum_at = |place: usize| {
            let mut levels = Vec::new();
            for (template, name) in uses {
                match name.subscripts.get(place) {
                    Some(Subscript::Running { stratum, .. }) => return Ok(*stratum),
                    Some(Subscript::Level(word)) => levels.push((template.source(), *word)),
                    None => {}
                }
            }
            self.with_levels(&levels)
        };
        (0..count.unwrap_or(0)).map(stratum_at).collect()
    }

    /// Adds the families of the names that `uses` define.
    pub(super) fn define<'t, 'a: 't>(
        &mut self,
        kind: FamilyKind,
        uses: impl Iterator<Item = Use<'t, 'a>>,
    ) -> Result<()> {
        for (name, uses) in by_name(uses) {
            let strata = self.strata_of(&uses)?;
            let mut family = self.family(name, kind, strata, false)?;
            let earlier = self
                .values
                .get(name)
                .filter(|_| kind != FamilyKind::Transition);
            for &(template, reference) in &uses {
                let differs = reference.subscripts.len() != family.strata.len();
                if differs
                    || earlier.is_some_and(|other| other.strata.len() + family.strata.len() > 0)
                {
                    let cause =
                        format!("'{name}' is defined with other subscripts elsewhere: rename one");
                    return Err(template.source().error(reference.word.at, cause));
                }
                let mut levels = vec![0; self.slots()];
                for_each_combination(&template.free, &mut levels, &mut |levels| {
                    let given = self.levels_of(template, reference, &family.strata, levels)?;
                    let place = self.span(&family, &given).start;
                    family.present[place] = true;
                    Ok(())
                })?;
            }
            self.insert(name, family);
        }
        Ok(())
    }

    /// Adds the names that have subscripts and that no line defines: parameters and states.
    pub(super) fn infer<'t, 'a: 't>(
        &mut self,
        uses: impl Iterator<Item = Use<'t, 'a>>,
    ) -> Result<()> {
        let uses = uses.filter(|(_, name)| !name.subscripts.is_empty());
        for (name, uses) in by_name(uses) {
            if !self.values.contains_key(name) && !self.parameters.contains(name) {
                let strata = self.strata_of(&uses)?;
                let family = self.family(name, FamilyKind::Value, strata, true)?;
                self.insert(name, family);
            }
        }
        Ok(())
    }

    /// The level of each of a name's subscripts, where the indices have `levels`.
    pub(super) fn levels_of(
        &self,
        template: &Template,
        Reference {
            word, subscripts, ..
        }: &Reference,
        strata: &[usize],
        levels: &[usize],
    ) -> Result<Vec<usize>> {
        let (source, name) = (template.source(), word.name);
        let form = || format!("{name}[{}]", self.names(strata).join(", "));
        let level_of =
            |(place, subscript): (usize, &Subscript)| match (*subscript, strata.get(place)) {
                (Subscript::Running { at, .. } | Subscript::Level(Word { at, .. }), None) => {
                    Err(source.error(
                        at,
                        match strata {
                            [] => format!("'{name}' takes no subscripts"),
                            _ => format!("a subscript too many: it is {}", form()),
                        },
                    ))
                }
                (Subscript::Level(word), Some(&wanted)) => {
                    let stratum = &self.list[wanted];
                    stratum
                        .position(word.name)
                        .ok_or_else(|| stratum.lacks(source, word))
                }
                (
                    Subscript::Running {
                        slot,
                        stratum,
                        offset,
                        at,
                    },
                    Some(&wanted),
                ) => match self.fits(stratum, wanted) {
                    true => Ok(levels[slot].wrapping_add_signed(offset)),
                    false => {
                        let given = &self.list[stratum].name;
                        Err(source.error(
                            at,
                            format!("this runs over '{given}', but it is {}", form()),
                        ))
                    }
                },
            };
        subscripts.iter().enumerate().map(level_of).collect()
    }

    /// The places in [`Family::present`] of the members whose first levels are `given`.
    pub(super) fn span(&self, family: &Family, given: &[usize]) -> std::ops::Range<usize> {
        let (mut start, mut size) = (0, family.present.len());
        for (&stratum, level) in family.strata.iter().zip(given) {
            size /= self.list[stratum].levels.len();
            start += level * size;
        }
        start..start + size
    }

    /// Calls `visit` with the flat name of a family's first levels, and of all that have further
    /// levels unless it returns false. It also gets whether the name has all its levels.
    pub(super) fn descend(
        &self,
        family: &Family,
        flat: &mut String,
        given: &mut Vec<usize>,
        visit: &mut dyn FnMut(&str, bool) -> bool,
    ) {
        let next = family.strata.get(given.len());
        if !family.present[self.span(family, given)].contains(&true) || !visit(flat, next.is_none())
        {
            return;
        }
        let suffixes = next.map_or(&[][..], |&stratum| &self.list[stratum].suffixes);
        for (level, suffix) in suffixes.iter().enumerate() {
            let length = flat.len();
            flat.extend(["_", suffix]);
            given.push(level);
            self.descend(family, flat, given, visit);
            given.pop();
            flat.truncate(length);
        }
    }

    /// Refuses two names that have one flat name, be it only for some of their subscripts.
    pub(super) fn check_collisions(&self) -> Result<()> {
        for families in [&self.values, &self.tallies] {
            let mut owners: HashMap<String, (&str, &Family)> = HashMap::new();
            for (name, family) in families {
                let mut clash = None;
                self.descend(
                    family,
                    &mut name.clone(),
                    &mut Vec::new(),
                    &mut |flat, _| {
                        if let Some(other) = owners.insert(flat.into(), (name, family)) {
                            clash = Some((flat.to_owned(), other));
                        }
                        clash.is_none()
                    },
                );
                if let Some((flat, other)) = clash {
                    let [first, second] =
                        [other, (name, family)].map(|(name, family)| match &family.strata[..] {
                            [] => format!("'{name}'"),
                            strata => format!("'{name}[{}]'", self.names(strata).join(", ")),
                        });
                    refuse!(
                        "strata: {first} and {second} both give the flat name '{flat}': rename one"
                    );
                }
            }
        }
        Ok(())
    }

    /// The parameter or state of whose flat names `flat` seems to be one.
    pub fn value_named(&self, flat: &str) -> Option<&str> {
        let values = self
            .families()
            .filter(|(_, family)| family.kind == FamilyKind::Value);
        let owns = |name: &&str| {
            flat.strip_prefix(name)
                .is_some_and(|rest| rest.starts_with('_'))
        };
        values.map(|(name, _)| name).filter(owns).last()
    }

    /// Refuses any of the model's flat names, each with what it is, that also takes subscripts or
    /// stands for a sum over some.
    pub fn check_free_of<'n>(
        &'n self,
        names: impl Iterator<Item = (&'n str, &'n str)>,
        tallies: &'n [String],
    ) -> Result<()> {
        let mut sums = HashSet::new();
        for (name, family) in self
            .values
            .iter()
            .filter(|(_, family)| !family.strata.is_empty())
        {
            self.descend(
                family,
                &mut name.clone(),
                &mut Vec::new(),
                &mut |flat, is_last| {
                    sums.extend((!is_last).then(|| flat.to_owned()));
                    true
                },
            );
        }
        let values = names.filter(|(name, _)| sums.contains(*name));
        let counters = tallies.iter().filter(|name| {
            self.tallies
                .get(*name)
                .is_some_and(|family| !family.strata.is_empty())
        });
        let shared = self.tallies.keys().filter(|name| {
            let compartments = self
                .values
                .get(*name)
                .filter(|f| f.kind == FamilyKind::Compartment);
            compartments.is_some()
        });
        let taken = values
            .chain(counters.map(|name| (&**name, "a rule or source")))
            .chain(shared.map(|name| (&**name, "a compartment and a transition")));
        match taken.min() {
            Some((name, kind)) => {
                refuse!("the name '{name}' takes subscripts, and is also {kind}: rename one")
            }
            None => Ok(()),
        }
    }
}

fn by_name<'t, 'a>(uses: impl Iterator<Item = Use<'t, 'a>>) -> BTreeMap<&'a str, Vec<Use<'t, 'a>>> {
    let mut grouped: BTreeMap<_, Vec<_>> = BTreeMap::new();
    uses.for_each(|found| grouped.entry(found.1.word.name).or_default().push(found));
    grouped
}
