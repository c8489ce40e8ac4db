//! The model language.

use std::collections::BTreeSet;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use super::copies::{copied, texts};
use super::errors::guarded;
use super::strata::{Family, Strata, families_of};
use crate::language::{self, Definition, OuterText, Picks, Reads, ResultRows};
use crate::model::WHERE;
use crate::runtime::memory::check_room;

/// The ids of the nodes, or the values of a label.
#[pyclass(frozen, eq, from_py_object, module = "siminf_rs._core")]
#[derive(Clone, PartialEq)]
pub struct Levels(Arc<language::Levels>);

#[pymethods]
impl Levels {
    /// Takes whole numbers, or texts as numpy holds them: a row of code points each, padded with 0.
    #[new]
    fn new(values: &Bound<'_, PyAny>) -> PyResult<Self> {
        const WHAT: &str = "ids and labels";
        if let Ok(numbers) = values.extract::<PyReadonlyArray1<i64>>() {
            return Ok(Self(Arc::new(language::Levels::of_numbers(copied(
                &numbers, WHAT,
            )?))));
        }
        let points: PyReadonlyArray2<u32> = values.extract()?;
        let (width, points) = (points.as_array().ncols(), points.as_slice()?);
        let rows = points.chunks(width.max(1));
        // The texts as they grow, their ends, and the order that a look-up adds.
        let filled = points.iter().filter(|&&point| point != 0).count();
        check_room(4 * filled + 12 * rows.len(), 1, WHAT)?;
        let texts = rows.map(|row| {
            let end = row
                .iter()
                .rposition(|&point| point != 0)
                .map_or(0, |last| last + 1);
            row[..end]
                .iter()
                .map(|&point| char::from_u32(point).unwrap_or(char::REPLACEMENT_CHARACTER))
        });
        Ok(Self(Arc::new(language::Levels::of_texts(texts))))
    }
}

/// A definition with the attributes of Python's `ModelText`, and no other names.
fn definition_of(text: &Bound<'_, PyAny>) -> PyResult<Definition> {
    let picks: Vec<(usize, String, String, String)> = text.getattr("picks")?.extract()?;
    let picks = picks.into_iter().map(|(line, text, nodes, n)| Picks {
        line,
        text,
        sizes: [nodes, n],
    });
    Ok(Definition {
        picks: picks.collect(),
        transitions: texts(&text.getattr("transitions")?)?,
        compartments: texts(&text.getattr("compartments")?)?,
        post_step: texts(&text.getattr("post_step")?)?,
        init: texts(&text.getattr("init_lines")?)?,
        strata: texts(&text.getattr("levels")?)?,
        subscripted: texts(&text.getattr("subscripted")?)?,
        ..Definition::default()
    })
}

/// See [`language::Outline`].
#[pyclass(frozen, get_all, module = "siminf_rs._core")]
pub struct Outline {
    defined: BTreeSet<String>,
    free: BTreeSet<String>,
    predefined: BTreeSet<String>,
    labels: BTreeSet<String>,
    edge_properties: BTreeSet<String>,
    compartments: Vec<String>,
    families: Vec<Family>,
}

#[pymethods]
impl Outline {
    #[new]
    fn new(
        #[pyo3(from_py_with = definition_of)] text: Definition,
        #[pyo3(from_py_with = texts)] of_nodes: Vec<(String, String)>,
        #[pyo3(from_py_with = texts)] of_edges: Vec<(String, String)>,
        #[pyo3(from_py_with = texts)] of_distances: Vec<(String, String)>,
    ) -> PyResult<Self> {
        let outer = [
            (of_nodes, Reads::Node),
            (of_edges, Reads::Edge),
            (of_distances, Reads::Kernel),
        ]
        .into_iter()
        .flat_map(|(texts, reads)| {
            texts.into_iter().map(move |(context, text)| OuterText {
                context,
                text,
                reads,
            })
        });
        let outer = Vec::from_iter(outer);
        let outline = guarded(|| language::Outline::new(&text, &outer))?;
        Ok(Self {
            defined: outline.defined,
            free: outline.free,
            predefined: outline.predefined,
            labels: outline.labels,
            edge_properties: outline.edge_properties,
            compartments: outline.compartments,
            families: families_of(&outline.strata),
        })
    }
}

/// See [`language::Equations`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Equations {
    pub core: Arc<language::Equations>,
    /// Made once, as every result holds it.
    #[pyo3(get)]
    variables: Py<PyDict>,
}

#[pymethods]
impl Equations {
    #[new]
    #[pyo3(signature = (*, text, parameters, states, labels, node_ids, edge_properties, counters, rules, has_coordinates, origin))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        py: Python<'_>,
        #[pyo3(from_py_with = definition_of)] text: Definition,
        parameters: Vec<String>,
        states: Vec<String>,
        labels: Vec<(String, Levels)>,
        node_ids: Levels,
        edge_properties: Option<Vec<String>>,
        counters: Vec<String>,
        rules: usize,
        has_coordinates: bool,
        origin: Option<i64>,
    ) -> PyResult<Self> {
        let definition = Definition {
            parameters,
            states,
            labels: labels
                .into_iter()
                .map(|(name, levels)| (name, levels.0))
                .collect(),
            node_ids: Some(node_ids.0),
            edge_properties,
            counters,
            rules,
            has_coordinates,
            origin,
            ..text
        };
        let core = Arc::new(guarded(|| language::Equations::new(definition))?);
        let variables = core.variables.iter().into_py_dict(py)?.unbind();
        Ok(Self { core, variables })
    }

    #[getter]
    fn tallies(&self) -> &[String] {
        self.core.tallies()
    }

    #[getter]
    fn expanded(&self) -> &[String] {
        self.core.expanded()
    }

    fn expand(&self, what: &str, name: &str, text: &str) -> PyResult<Vec<(String, String)>> {
        guarded(|| self.core.expand(what, name, text))
    }

    #[getter]
    fn transition_count(&self) -> usize {
        self.core.transitions.len()
    }

    #[getter]
    fn init_parameters(&self) -> Vec<&str> {
        self.core.init_parameters()
    }

    fn infectable(&self, transition: &str) -> PyResult<Vec<usize>> {
        let infectable = guarded(|| crate::model::infectable(&self.core, transition))?;
        Ok(infectable
            .iter()
            .map(|(compartment, _)| *compartment)
            .collect())
    }
}

/// See [`language::Recorded`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Recorded(language::Recorded);

#[pymethods]
impl Recorded {
    #[new]
    fn new(
        #[pyo3(from_py_with = texts)] columns: Vec<(String, String)>,
        #[pyo3(from_py_with = texts)] variables: Vec<(String, String)>,
        #[pyo3(from_py_with = texts)] tallies: Vec<String>,
        strata: &Strata,
        origin: Option<i64>,
    ) -> Self {
        let mut recorded = language::Recorded::new(columns, variables, tallies);
        (recorded.strata, recorded.origin) = (strata.0.clone(), origin);
        Self(recorded)
    }

    fn expression(&self, text: &str, context: &str) -> PyResult<ResultExpression> {
        guarded(|| language::ResultExpression::new(context, text, &self.0).map(ResultExpression))
    }
}

/// See [`language::ResultExpression`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct ResultExpression(language::ResultExpression);

#[pymethods]
impl ResultExpression {
    #[getter]
    fn columns(&self) -> &[usize] {
        &self.0.columns
    }

    #[getter]
    fn is_sum(&self) -> bool {
        self.0.is_sum()
    }

    fn evaluate<'py>(
        &self,
        columns: Vec<PyReadonlyArray1<f64>>,
        times: PyReadonlyArray1<'py, f64>,
        nodes: usize,
        dt: f64,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let columns = columns.iter().map(|values| values.as_slice());
        let rows = ResultRows {
            columns: &columns.collect::<Result<Vec<_>, _>>()?,
            times: times.as_slice()?,
            nodes,
            dt,
        };
        Ok(guarded(|| self.0.evaluate(&rows))?.into_pyarray(times.py()))
    }
}

#[pyfunction]
pub fn check_text_sizes(compartments: usize, statements: usize, bytes: usize) -> PyResult<()> {
    guarded(|| Definition::check_sizes(compartments, statements, bytes))
}

#[pyfunction]
pub fn check_where(text: &str) -> PyResult<()> {
    guarded(|| Reads::Query.check_syntax(WHERE, text))
}
