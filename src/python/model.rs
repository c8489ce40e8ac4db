//! The model and its graph.

use std::collections::HashMap;
use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyTuple};

use super::copies::{copied, texts};
use super::errors::{InputError, guarded, interruptible};
use super::events::EventTable;
use super::language::Equations;
use crate::events::{Grid, Shares};
use crate::language::Interval;
use crate::model::{
    self, Cycle, EdgeList, EventCheck, ExogenousSource, Groups, Kernel, Migration, ModelSpec,
    Parameter, Rule, Schedule, Transfers,
};
use crate::runtime::memory::check_room;

/// The attributes of Python's `Changes`.
#[derive(FromPyObject)]
struct Changes<'py> {
    times: PyReadonlyArray1<'py, f64>,
    values: PyReadonlyArray1<'py, f64>,
    nodes: PyReadonlyArray1<'py, u32>,
    period: Option<f64>,
    calendar: Option<i64>,
    is_linear: bool,
}

impl<'py> FromPyObject<'_, 'py> for Schedule {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        const WHAT: &str = "a schedule";
        let changes: Changes = value.extract()?;
        let cycle = match changes.calendar {
            Some(origin) => Cycle::Year { origin },
            None => changes.period.map_or(Cycle::None, Cycle::Every),
        };
        let (times, values) = (
            copied(&changes.times, WHAT)?,
            copied(&changes.values, WHAT)?,
        );
        let nodes = copied(&changes.nodes, WHAT)?;
        guarded(|| Self::new(times, values, nodes, cycle, changes.is_linear))
    }
}

impl<'py> FromPyObject<'_, 'py> for Parameter {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        if value.is_instance_of::<PyTuple>() {
            return Ok(value.extract::<Schedule>()?.into());
        } else if !value.is_instance_of::<PyFloat>()
            && let Ok(values) = value.extract::<PyReadonlyArray1<f64>>()
        {
            return Ok(Self::PerNode(copied(&values, "ldata")?));
        }
        Ok(Self::Constant(value.extract()?))
    }
}

/// See [`model::Graph`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Graph(Arc<model::Graph>);

type Vector<'py, T> = Bound<'py, PyArray1<T>>;
type EdgeArrays<'py> = (Vector<'py, u32>, Vector<'py, u32>, Vec<Vector<'py, f64>>);

#[pymethods]
impl Graph {
    #[new]
    #[pyo3(signature = (*, nodes, node, neighbor, properties))]
    fn new(
        nodes: usize,
        node: PyReadonlyArray1<u32>,
        neighbor: PyReadonlyArray1<u32>,
        properties: Vec<PyReadonlyArray1<f64>>,
    ) -> PyResult<Self> {
        let properties = properties.iter().map(|values| values.as_slice());
        let properties = properties.collect::<Result<Vec<_>, _>>()?;
        let (node, neighbor) = (node.as_slice()?, neighbor.as_slice()?);
        guarded(|| {
            Ok(Self(Arc::new(model::Graph::new(
                nodes,
                node,
                neighbor,
                &properties,
            )?)))
        })
    }

    fn __len__(&self) -> usize {
        self.0.neighbor.len()
    }

    fn columns<'py>(&self, py: Python<'py>) -> PyResult<EdgeArrays<'py>> {
        let EdgeList {
            node,
            neighbor,
            properties,
        } = self.0.list()?;
        let properties = properties.into_iter().map(|values| values.into_pyarray(py));
        Ok((
            node.into_pyarray(py),
            neighbor.into_pyarray(py),
            properties.collect(),
        ))
    }
}

/// See [`model::Coordinates`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Coordinates(Arc<model::Coordinates>);

#[pymethods]
impl Coordinates {
    #[new]
    fn new(
        x: PyReadonlyArray1<f64>,
        y: PyReadonlyArray1<f64>,
        is_geographic: bool,
    ) -> PyResult<Self> {
        let (x, y) = (x.as_slice()?, y.as_slice()?);
        guarded(|| {
            Ok(Self(Arc::new(model::Coordinates::new(
                x,
                y,
                is_geographic,
            )?)))
        })
    }
}

/// The attributes of Python's `ModelOptions` that a model holds. The events hold `enter`.
#[derive(FromPyObject)]
struct ModelOptions {
    dt: f64,
    substeps: u32,
    transfers: String,
}

/// See [`EventCheck`].
#[derive(IntoPyObject)]
struct CheckedEvents<'py> {
    rows: Vector<'py, i64>,
    available: Vector<'py, i64>,
    by_chance: usize,
    births: bool,
    deaths: bool,
    uncertain_selects: Vec<i32>,
}

/// See [`model::Model`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Model(pub model::Model);

#[pymethods]
impl Model {
    #[new]
    #[pyo3(signature = (equations, *, u0, v0, parameters, labels, graph, coordinates, events, tspan, options, rules, sources, migrations, kernels))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        equations: &Equations,
        u0: PyReadonlyArray2<i32>,
        v0: PyReadonlyArray2<f64>,
        parameters: Vec<Parameter>,
        labels: Vec<PyReadonlyArray1<u32>>,
        graph: Option<&Graph>,
        coordinates: Option<&Coordinates>,
        events: &EventTable,
        tspan: PyReadonlyArray1<f64>,
        options: ModelOptions,
        rules: Vec<Rule>,
        sources: Vec<(String, Option<String>)>,
        migrations: Vec<Migration>,
        kernels: Vec<Kernel>,
    ) -> PyResult<Self> {
        let transfers = match options.transfers.as_str() {
            "sequential" => Transfers::Sequential,
            "simultaneous" => Transfers::Simultaneous,
            "multinomial" => Transfers::Multinomial(Arc::new(Shares::new(&events.0)?)),
            transfers => {
                return Err(InputError::new_err(format!(
                    "unknown transfers '{transfers}'"
                )));
            }
        };
        let (grid, rows) = Grid::of_tspan(tspan.as_slice()?, options.dt)?;
        if grid != events.0.grid {
            return Err(InputError::new_err(
                "the events were sorted for another start or dt",
            ));
        }
        let rows = rows.into();
        let labels = labels
            .iter()
            .map(|codes| Groups::new(copied(codes, "ldata")?, 0));
        let spec = ModelSpec {
            equations: Arc::clone(&equations.core),
            u0: copied(&u0, "u0")?,
            v0: copied(&v0, "v0")?,
            parameters,
            labels: labels.collect::<Result<_, _>>()?,
            graph: graph.map(|graph| Arc::clone(&graph.0)),
            coordinates: coordinates.map(|own| Arc::clone(&own.0)),
            events: Arc::clone(&events.0),
            rows,
            substeps: options.substeps,
            transfers,
            rules: rules.into(),
            sources: sources
                .into_iter()
                .map(|(transition, condition)| ExogenousSource {
                    transition,
                    condition,
                })
                .collect(),
            migrations: migrations.into(),
            kernels: kernels.into(),
            continues: false,
        };
        guarded(|| model::Model::new(spec).map(Self))
    }

    fn with_parameters(&self, values: HashMap<usize, Parameter>) -> PyResult<Self> {
        guarded(|| self.0.with_parameters(values).map(Self))
    }

    fn with_events(&self, events: &EventTable) -> PyResult<Self> {
        guarded(|| self.0.with_events(Arc::clone(&events.0)).map(Self))
    }

    fn continued(&self, start: f64) -> PyResult<Self> {
        guarded(|| self.0.continued(start).map(Self))
    }

    #[getter]
    fn events(&self) -> EventTable {
        EventTable(Arc::clone(&self.0.events))
    }

    fn check_events<'py>(&self, py: Python<'py>) -> PyResult<CheckedEvents<'py>> {
        let check = interruptible(py, None, |poll| EventCheck::new(&self.0, poll))?;
        check_room(check.faults.len(), 2 * size_of::<i64>(), "the faults")?;
        let faults = check
            .faults
            .iter()
            .map(|&(row, found)| (i64::from(row), i64::from(found)));
        let (rows, available): (Vec<_>, Vec<_>) = faults.unzip();
        Ok(CheckedEvents {
            rows: rows.into_pyarray(py),
            available: available.into_pyarray(py),
            by_chance: check.by_chance,
            births: check.births,
            deaths: check.deaths,
            uncertain_selects: check.uncertain_selects,
        })
    }

    fn fast_changing_rate(&self) -> PyResult<Option<&str>> {
        guarded(|| Ok(self.0.fast_changing_rate()))
    }

    fn rate_of_one_substep(&self) -> Option<&str> {
        self.0.rate_of_one_substep()
    }

    fn reads_origin(&self, dated: Vec<usize>) -> PyResult<bool> {
        guarded(|| self.0.reads_origin(&dated))
    }

    /// Of its own expressions and those that a run reads, with the least and greatest of `swept` parameters.
    fn traced_length(
        &self,
        #[pyo3(from_py_with = texts)] read: Vec<String>,
        swept: HashMap<usize, [f64; 2]>,
    ) -> PyResult<f64> {
        let range = |index| match swept.get(&index) {
            Some(&[low, high]) => Interval { low, high },
            None => self.0.range_of(index),
        };
        guarded(|| Ok(self.0.traced_length(&self.0.terms_with(&read)?, range)))
    }

    fn timed_rules(&self) -> PyResult<Vec<usize>> {
        guarded(|| self.0.timed_rules())
    }

    fn is_contact_network(&self) -> bool {
        self.0.is_contact_network()
    }

    fn successive_shares(&self) -> PyResult<Option<Vec<u32>>> {
        guarded(|| self.0.successive_shares())
    }
}
