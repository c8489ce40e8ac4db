//! The particle filter.

use std::sync::Mutex;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::copies::{copied, listed};
use super::errors::{guarded, interruptible};
use super::model::Model;
use super::run::Settings;
use crate::error::Error;
use crate::inference::{Filter, Observed, ObservedData, Stop, Weigh, Windows};
use crate::language::{Observation, Support};

/// The column, whether its values are counts or are above 0, and the names that its arguments read.
#[pyfunction]
pub fn parse_observation(text: &str) -> PyResult<(&str, &str, Vec<&str>)> {
    guarded(|| {
        let line = Observation::parse(text)?;
        Ok((
            line.column,
            match line.distribution.support() {
                Support::Counts => "counts",
                Support::Positive => "positive",
                Support::Any => "any",
            },
            line.names().collect(),
        ))
    })
}

/// See [`ObservedData`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct Observations(ObservedData);

#[pymethods]
impl Observations {
    #[new]
    #[pyo3(signature = (*, stops, nodes, observed, covariates))]
    fn new(
        stops: &Bound<'_, PyAny>,
        nodes: Option<PyReadonlyArray1<u32>>,
        observed: Vec<(String, PyReadonlyArray1<f64>)>,
        covariates: Vec<(usize, PyReadonlyArray1<f64>)>,
    ) -> PyResult<Self> {
        let stops: Vec<(i64, usize, usize, bool)> = listed(stops, "data")?;
        let stops = stops.into_iter().map(|(step, from, to, is_observed)| Stop {
            step,
            rows: from..to,
            is_observed,
        });
        let observed = (observed.into_iter())
            .map(|(text, values)| Observed::new(text, copied(&values, "data")?));
        let covariates = covariates
            .iter()
            .map(|(i, values)| Ok((*i, copied(values, "data")?)));
        Ok(Self(ObservedData {
            stops: stops.collect(),
            nodes: nodes.map(|nodes| copied(&nodes, "data")).transpose()?,
            observed: observed.collect::<Result<_, _>>()?,
            covariates: covariates.collect::<PyResult<_>>()?,
        }))
    }

    /// Checks the distributions against a model, and gives the rows whose `over(...)` starts before
    /// its run.
    fn check(&self, model: &Model) -> PyResult<Vec<u32>> {
        guarded(|| {
            self.0.check(&model.0)?;
            Ok(Windows::new(&self.0, &model.0)?.early_rows)
        })
    }
}

#[pyfunction]
#[pyo3(signature = (model, settings, data, *, particles, weigh, traces, progress))]
#[allow(clippy::too_many_arguments)]
pub fn pfilter<'py>(
    py: Python<'py>,
    model: &Model,
    settings: &Settings,
    data: &Observations,
    particles: usize,
    weigh: Option<Py<PyAny>>,
    traces: bool,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let raised = Mutex::new(None);
    let weigh = weigh.as_ref().map(|weigh| {
        |stop: usize, state: Vec<f64>| {
            let logs = Python::attach(|py| -> PyResult<Vec<f64>> {
                let logs = weigh.bind(py).call1((stop, state.into_pyarray(py)))?;
                Ok(copied(
                    &logs.extract::<PyReadonlyArray1<f64>>()?,
                    "the filter",
                )?)
            });
            logs.map_err(|error| {
                *raised.lock().expect("assigning does not panic") = Some(error);
                Error::Interrupted
            })
        }
    });
    let filter = Filter {
        model: &model.0,
        settings: &settings.0,
        data: &data.0,
        particles,
        weigh: weigh.as_ref().map(|weigh| weigh as Weigh),
        traces,
    };
    let outcome = interruptible(py, progress, |poll| filter.run(poll));
    let estimate = raised.into_inner().ok().flatten().map_or(outcome, Err)?;
    let dict = PyDict::new(py);
    dict.set_item("terms", estimate.terms.into_pyarray(py))?;
    dict.set_item("ess", estimate.effective_sizes.into_pyarray(py))?;
    let trajectory = estimate.trajectory;
    let trajectory = trajectory.map(|l| (l.states.into_pyarray(py), l.expected.into_pyarray(py)));
    dict.set_item("trajectory", trajectory)?;
    Ok(dict)
}
