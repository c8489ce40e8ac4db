//! Single events, and the rules and migrations that apply them.

use std::sync::Arc;

use pyo3::prelude::*;

use super::errors::guarded;
use super::events::EventTable;
use crate::error::{Error, Result};
use crate::events::{ActionKey, Amount, EventError, EventKind, EventMatrices, Measure};
use crate::model::{self, Effect, Migration, Rule};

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

impl<'py> FromPyObject<'_, 'py> for Rule {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (when, effect, amount, delay, cooldown): (_, Bound<PyAny>, _, _, _) =
            value.extract()?;
        let effect = match effect.cast::<EventSpec>() {
            Ok(event) => Effect::Event(model::EventSpec::clone(&event.get().0)),
            Err(_) => {
                let (code, duration) = effect.extract()?;
                let kind = event_kind(code)?;
                Effect::Block { kind, duration }
            }
        };
        Ok(Self {
            when,
            effect,
            amount,
            delay,
            cooldown,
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
