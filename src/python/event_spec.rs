//! Single events, and the processes that run in the core.

use std::sync::Arc;

use pyo3::prelude::*;

use super::errors::guarded;
use super::events::EventTable;
use crate::error::{Error, Result};
use crate::events::{ActionKey, Amount, EventError, EventKind, EventMatrices, Measure};
use crate::model::{self, Effect, Kernel, Migration, Queue, Rule, RuleValue};

fn refusal(EventError { column, cause }: EventError) -> Error {
    Error::Input(format!("{column}: {cause}"))
}

pub fn event_kind(code: u8) -> Result<EventKind> {
    EventKind::from_code(code).map_err(refusal)
}

impl<'py> FromPyObject<'_, 'py> for ActionKey {
    type Error = PyErr;

    fn extract(cells: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self {
            event: cells.get_item("event")?.extract()?,
            select: cells.get_item("select")?.extract()?,
            shift: cells.get_item("shift")?.extract()?,
        })
    }
}

/// An event from the cells of a row.
pub fn read_event(
    matrices: &EventMatrices,
    key: ActionKey,
    (n, proportion): (i64, f64),
    named: Option<(usize, Measure)>,
    dest: Option<u32>,
) -> Result<Arc<model::EventSpec>> {
    Ok(Arc::new(model::EventSpec {
        action: matrices.action(key).map_err(refusal)?,
        amount: match named {
            Some((parameter, measure)) => Amount::named(parameter, measure),
            None => Amount::new(n, proportion).map_err(refusal)?,
        },
        dest,
    }))
}

/// See [`model::EventSpec`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct EventSpec(pub Arc<model::EventSpec>);

#[pymethods]
impl EventSpec {
    #[new]
    fn new(
        events: &EventTable,
        key: ActionKey,
        numbers: (i64, f64),
        named: Option<(usize, Measure)>,
        dest: Option<u32>,
    ) -> PyResult<Self> {
        guarded(|| read_event(&events.0.matrices, key, numbers, named, dest).map(Self))
    }
}

impl<'py> FromPyObject<'_, 'py> for RuleValue {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        value
            .extract()
            .map(Self::Expression)
            .or_else(|_| value.extract().map(Self::Number))
    }
}

/// An event and its amount, or the type of a ban and its duration.
impl<'py> FromPyObject<'_, 'py> for Effect {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (what, value): (Bound<PyAny>, Bound<PyAny>) = value.extract()?;
        Ok(match what.cast::<EventSpec>() {
            Ok(event) => Self::Event(model::EventSpec::clone(&event.get().0), value.extract()?),
            Err(_) => Self::Block(event_kind(what.extract()?)?, value.extract()?),
        })
    }
}

impl<'py> FromPyObject<'_, 'py> for Rule {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (when, effects, delay, cooldown, queue): (_, _, _, _, Option<_>) = value.extract()?;
        let queue = queue.map(|(capacity, load, priority)| Queue {
            capacity,
            load,
            priority,
        });
        Ok(Self {
            when,
            effects,
            delay,
            cooldown,
            queue,
        })
    }
}

impl<'py> FromPyObject<'_, 'py> for Kernel {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (kernel, infectivity, susceptibility, transition) = value.extract()?;
        Ok(Self {
            kernel,
            infectivity,
            susceptibility,
            transition,
        })
    }
}

impl<'py> FromPyObject<'_, 'py> for Migration {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (event, rate): (Bound<EventSpec>, _) = value.extract()?;
        let action = event.get().0.action.clone();
        Ok(Self { action, rate })
    }
}
