//! A live simulation. Python makes the calls that it pauses for.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, TryLockError};
use std::time::Duration;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::copies::listed;
use super::errors::{InputError, SimulationError, guarded, interruptible};
use super::event_spec::{EventSpec, event_kind};
use super::events::EventTable;
use super::model::Model;
use super::output::{log_columns, rows_so_far, transfer_columns};
use super::run::Settings;
use super::snapshot::{from_arrays, to_arrays};
use super::variations::{Varied, variations, views};
use crate::error::Result;
use crate::model::{EDGES, EdgeList, Parameter};
use crate::runtime::RunControl;
use crate::runtime::memory::check_room;
use crate::simulation::{self, Handle, InterruptInterval, Pause, PostedAction, TriggerKind};
use crate::state::Transfer;

/// How long work may go on after Ctrl-C, to reach a point from which the run can be resumed.
const GRACE: Duration = Duration::from_secs(2);

struct Live {
    simulation: simulation::Simulation,
    interval: InterruptInterval,
}

/// See [`simulation::Simulation`]. One thread at a time may use it.
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Simulation(Mutex<Live>);

impl Simulation {
    fn of(simulation: simulation::Simulation) -> Self {
        let interval = InterruptInterval::default();
        Self(Mutex::new(Live {
            simulation,
            interval,
        }))
    }

    fn locked<T>(&self, work: impl FnOnce(&mut Live) -> PyResult<T>) -> PyResult<T> {
        match self.0.try_lock() {
            Ok(mut live) => work(&mut live),
            Err(TryLockError::WouldBlock) => Err(InputError::new_err(
                "the simulation is advancing: use it from one thread at a time",
            )),
            Err(TryLockError::Poisoned(_)) => Err(SimulationError::new_err(
                "the simulation met a fault in siminf-rs itself, and cannot go on",
            )),
        }
    }

    fn with<T>(&self, work: impl FnOnce(&mut simulation::Simulation) -> Result<T>) -> PyResult<T> {
        self.locked(|live| guarded(|| work(&mut live.simulation)))
    }
}

fn edge_list(
    node: &Bound<'_, PyAny>,
    neighbor: &Bound<'_, PyAny>,
    properties: &[Bound<'_, PyAny>],
) -> PyResult<EdgeList> {
    let properties = properties.iter().map(|values| listed(values, EDGES));
    Ok(EdgeList {
        node: listed(node, EDGES)?,
        neighbor: listed(neighbor, EDGES)?,
        properties: properties.collect::<PyResult<_>>()?,
    })
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python<'_>,
        model: &Model,
        settings: &Settings,
        replicate: u64,
        start: Vec<Varied>,
    ) -> PyResult<Self> {
        let views = views(&start);
        let start = variations(&start, &views);
        interruptible(py, None, |poll| {
            let control = RunControl::new(poll, 1.0, Duration::ZERO);
            simulation::Simulation::new(
                model.0.clone(),
                settings.copy()?,
                replicate,
                &start,
                &control,
            )
        })
        .map(Self::of)
    }

    #[staticmethod]
    fn restore(
        model: &Model,
        settings: &Settings,
        replicate: u64,
        snapshot: &Bound<'_, PyDict>,
        original: Option<&Self>,
    ) -> PyResult<Self> {
        let snapshot = from_arrays(snapshot, &model.0, replicate)?;
        let (model, mut settings) = (model.0.clone(), settings.copy()?);
        let restore =
            |settings| simulation::Simulation::restore(model, settings, replicate, snapshot);
        let Some(original) = original else {
            return guarded(|| restore(settings)).map(Self::of);
        };
        original.with(|original| {
            settings.triggers = original.triggers().to_vec();
            let mut copy = restore(settings)?;
            copy.copy_triggered(original);
            Ok(Self::of(copy))
        })
    }

    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        to_arrays(py, self.with(|simulation| simulation.snapshot())?)
    }

    fn reseed(&self, seed: u64) -> PyResult<()> {
        self.with(|simulation| {
            simulation.reseed(seed);
            Ok(())
        })
    }

    #[getter]
    fn time(&self) -> PyResult<f64> {
        self.with(|simulation| Ok(simulation.time()))
    }

    #[getter]
    fn step(&self) -> PyResult<(i64, f64)> {
        self.with(|simulation| {
            let step = simulation.clock().step;
            Ok((step, simulation.model().grid().time(step)))
        })
    }

    fn counts<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<i32>>> {
        let (cells, shape) = self.with(|simulation| simulation.counts())?;
        cells.into_pyarray(py).reshape(shape)
    }

    fn states<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let (cells, shape) = self.with(|simulation| simulation.states())?;
        cells.into_pyarray(py).reshape(shape)
    }

    fn present<'py>(&self, py: Python<'py>, index: usize) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let values = self.with(|simulation| simulation.present(index, None))?;
        Ok(values.into_pyarray(py))
    }

    fn present_in(&self, index: usize, node: u32) -> PyResult<f64> {
        self.with(|simulation| Ok(simulation.present(index, Some(node))?[0]))
    }

    fn skipped(&self) -> PyResult<Vec<u64>> {
        self.with(|simulation| Ok(simulation.output().skipped_counts()))
    }

    fn output<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.locked(|live| rows_so_far(py, &live.simulation))
    }

    fn advance(
        &self,
        py: Python<'_>,
        until: f64,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(&'static str, Handle)> {
        let pause = self.locked(|live| {
            let Live {
                simulation,
                interval,
            } = live;
            let until = simulation.elapsed_at(until, "advance")?;
            interruptible(py, progress, |poll| {
                let control = RunControl::new(poll, simulation.model().steps() as f64, GRACE);
                control.count_steps(simulation.clock().step as u64);
                simulation.advance_interruptibly(interval, until, &control)
            })
        })?;
        Ok(match pause {
            Pause::Reached => ("reached", 0),
            Pause::Call(handle) => ("call", handle),
            Pause::Trigger => ("trigger", 0),
            Pause::Exogenous => ("exogenous", 0),
            Pause::Log => ("log", 0),
        })
    }

    fn apply(&self, spec: &EventSpec, node: u32, name: Option<u32>) -> PyResult<()> {
        self.with(|simulation| {
            let control = RunControl::unobserved();
            simulation.apply(&spec.0, node, name, &control)
        })
    }

    fn post_event(
        &self,
        time: f64,
        every: Option<f64>,
        spec: &EventSpec,
        node: u32,
        name: Option<u32>,
    ) -> PyResult<Handle> {
        let spec = Arc::clone(&spec.0);
        self.with(|simulation| {
            simulation.post(time, PostedAction::Event { spec, node, name }, every)
        })
    }

    fn post_call(&self, time: f64, every: Option<f64>) -> PyResult<Handle> {
        self.with(|simulation| simulation.post(time, PostedAction::Call, every))
    }

    fn take_call(&self) -> PyResult<bool> {
        self.with(|simulation| Ok(simulation.take_call()))
    }

    fn postpone(&self, handle: Handle, wait: f64) -> PyResult<()> {
        self.with(|simulation| {
            simulation.postpone(handle, wait);
            Ok(())
        })
    }

    fn unpost(&self, handle: Handle) -> PyResult<bool> {
        self.with(|simulation| simulation.unpost(handle))
    }

    fn call_at_firing(&self, name: String) -> PyResult<Handle> {
        self.with(|simulation| simulation.add_trigger(name, TriggerKind::Firing))
    }

    fn call_at_rate(&self, name: String, rate: String, on_edges: bool) -> PyResult<Handle> {
        let when = if on_edges {
            TriggerKind::Edge
        } else {
            TriggerKind::Node
        };
        self.with(|simulation| simulation.add_trigger(name, when(rate)))
    }

    fn take_triggered(&self) -> PyResult<(Handle, u32, Option<u32>)> {
        let call = self.with(|simulation| simulation.take_triggered())?;
        Ok((call.handle, call.node, call.neighbor))
    }

    fn neighbors<'py>(&self, py: Python<'py>, node: u32) -> PyResult<Bound<'py, PyArray1<u32>>> {
        let neighbors = self.with(|simulation| simulation.neighbors(node))?;
        Ok(neighbors.into_pyarray(py))
    }

    fn add_edges(
        &self,
        node: &Bound<'_, PyAny>,
        neighbor: &Bound<'_, PyAny>,
        properties: Vec<Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        let edges = edge_list(node, neighbor, &properties)?;
        self.with(|simulation| simulation.add_edges(&edges))
    }

    fn remove_edges(
        &self,
        node: &Bound<'_, PyAny>,
        neighbor: &Bound<'_, PyAny>,
    ) -> PyResult<Option<usize>> {
        let edges = edge_list(node, neighbor, &[])?;
        self.with(|simulation| simulation.remove_edges(&edges))
    }

    fn pending_calls(&self) -> PyResult<Vec<Handle>> {
        self.with(|simulation| Ok(simulation.pending_calls().collect()))
    }

    fn block(&self, event: u8, nodes: Option<PyReadonlyArray1<u32>>, until: f64) -> PyResult<()> {
        let nodes = nodes.as_ref().map(|nodes| nodes.as_slice()).transpose()?;
        self.with(|simulation| simulation.block(event_kind(event)?, nodes, until))
    }

    fn set(
        &self,
        values: HashMap<usize, Parameter>,
        state: Vec<Varied>,
        name: Option<u32>,
    ) -> PyResult<()> {
        let views = views(&state);
        let state = variations(&state, &views);
        self.with(|simulation| simulation.set(values.into_iter().collect(), &state, name))
    }

    fn use_events(&self, events: &EventTable) -> PyResult<()> {
        self.with(|simulation| simulation.use_events(Arc::clone(&events.0)))
    }

    fn carried<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(self
            .with(|simulation| simulation.carried())?
            .into_pyarray(py))
    }

    fn carried_transfers<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (transfers, traced) =
            self.with(|simulation| Ok((simulation.carried_transfers()?, simulation.traced())))?;
        check_room(
            transfers.len(),
            size_of::<(u64, Transfer)>(),
            "a copy of the transfers",
        )?;
        transfer_columns(
            py,
            &Vec::from_iter(transfers.into_iter().map(|own| (0, own))),
            traced,
        )
    }

    fn nodes_of_source<'py>(
        &self,
        py: Python<'py>,
        source: usize,
    ) -> PyResult<Option<Bound<'py, PyArray1<u32>>>> {
        let control = RunControl::unobserved();
        let nodes = self.with(|simulation| simulation.nodes_of_source(source, &control))?;
        Ok(nodes.map(|nodes| nodes.into_pyarray(py)))
    }

    fn infect(&self, sources: Vec<PyReadonlyArray1<u64>>) -> PyResult<()> {
        let marks = sources.iter().map(|counts| counts.as_slice());
        let marks = marks.collect::<std::result::Result<Vec<_>, _>>()?;
        self.with(|simulation| simulation.infect(&marks, &RunControl::unobserved()))
    }

    fn log_promptly(&self) -> PyResult<()> {
        self.with(|simulation| {
            simulation.log_promptly();
            Ok(())
        })
    }

    fn take_log<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.locked(|Live { simulation, .. }| {
            let entries = Some(simulation.take_log()).filter(|entries| !entries.is_empty());
            let columns = entries.map(|entries| log_columns(py, &entries, simulation.model()));
            columns.transpose()
        })
    }
}
