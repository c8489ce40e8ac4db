//! Running replicates.

use std::sync::Arc;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::copies::{copied, texts};
use super::errors::{guarded, interruptible};
use super::model::Model;
use super::output::into_dict;
use super::variations::{Varied, variations, views};
use crate::error::Result;
use crate::model::Groups;
use crate::runtime::memory::check_room;
use crate::simulation::{self, EarlierTransfers};
use crate::solver::Method;

/// The attributes of Python's `SolverOptions`.
#[derive(FromPyObject)]
struct SolverOptions {
    solver: String,
    tolerance: Option<f64>,
    leap: Option<f64>,
    on_shortfall: String,
}

/// See [`simulation::Settings`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Settings(pub simulation::Settings);

impl Settings {
    pub fn copy(&self) -> Result<simulation::Settings> {
        let groups = self
            .0
            .groups
            .iter()
            .flat_map(|groups| [&groups.of_node, &groups.firsts]);
        let nodes = self.0.nodes.iter().chain(groups).map(Vec::len).sum();
        check_room(nodes, size_of::<u32>(), "nodes= and by=")?;
        Ok(self.0.clone())
    }
}

#[pymethods]
impl Settings {
    #[new]
    #[pyo3(signature = (*, seed, threads, solver, log, record, nodes, groups, until, keeps_state, earlier_transfers))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        seed: u64,
        threads: Option<usize>,
        solver: SolverOptions,
        log: bool,
        #[pyo3(from_py_with = texts)] record: Option<Vec<(String, String)>>,
        nodes: Option<PyReadonlyArray1<u32>>,
        groups: Option<(PyReadonlyArray1<u32>, usize)>,
        until: Option<String>,
        keeps_state: bool,
        earlier_transfers: Option<EarlierTransfers>,
    ) -> PyResult<Self> {
        let groups = groups.map(|(codes, count)| Groups::new(copied(&codes, "by")?, count));
        Ok(Self(simulation::Settings {
            seed,
            threads,
            method: Method::named(&solver.solver, solver.tolerance, solver.leap)?,
            clip: solver.on_shortfall == "clip",
            log,
            record,
            nodes: nodes.map(|nodes| copied(&nodes, "nodes")).transpose()?,
            groups: groups.transpose()?,
            until,
            keeps_state,
            earlier_transfers: earlier_transfers.map(Arc::new),
            triggers: Vec::new(),
            // Read here, where the GIL keeps Python from changing the environment meanwhile.
            plain_path: std::env::var_os("SIMINF_SHORT_CUTS").is_some_and(|value| value == "0"),
        }))
    }

    #[getter]
    fn plain_path(&self) -> bool {
        self.0.plain_path
    }
}

#[pyfunction]
pub fn check_result(model: &Model, settings: &Settings, replicates: usize) -> PyResult<()> {
    guarded(|| simulation::check_result(&model.0, settings.copy()?, replicates))
}

#[pyfunction]
pub fn run<'py>(
    py: Python<'py>,
    model: &Model,
    settings: &Settings,
    first: u64,
    replicates: u64,
    varied: Vec<Varied>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let views = views(&varied);
    let variations = variations(&varied, &views);
    let (model, replicates) = (&model.0, first..first.saturating_add(replicates));
    let output = interruptible(py, progress, |poll| {
        simulation::run(model, settings.copy()?, replicates, &variations, poll)
    })?;
    into_dict(py, output, model, settings.0.log)
}

/// The seed of the streams of a run that starts at `start`, with `t = 0` on the day `origin`.
#[pyfunction]
pub fn stream_seed(seed: u64, origin: Option<i64>, start: f64) -> u64 {
    crate::random::seed_at(seed, origin, start)
}
