//! The chain search behind `Register`, and the order of `Movements`.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::errors::guarded;
use crate::register::batches::{Batch, arrange};
use crate::register::{Fact, Reason, Record, clean};
use crate::runtime::memory::check_room;

/// The most records of one animal that the façade lets through.
pub const MAX_ANIMAL_RECORDS: usize = 100_000;

/// The rows of a register that are kept and dropped, as a dict of arrays.
#[derive(IntoPyObject)]
pub struct Chains<'py> {
    kept: Bound<'py, PyArray1<u32>>,
    dropped: Bound<'py, PyArray1<u32>>,
    reasons: Bound<'py, PyArray1<u8>>,
    reason_texts: Vec<&'static str>,
    unproven: Vec<u32>,
}

#[pyfunction]
#[pyo3(signature = (*, animal, day, event, node, dest))]
pub fn find_chains<'py>(
    py: Python<'py>,
    animal: PyReadonlyArray1<'py, u32>,
    day: PyReadonlyArray1<'py, i32>,
    event: PyReadonlyArray1<'py, u8>,
    node: PyReadonlyArray1<'py, u32>,
    dest: PyReadonlyArray1<'py, u32>,
) -> PyResult<Chains<'py>> {
    let (animal, day, event) = (animal.as_slice()?, day.as_slice()?, event.as_slice()?);
    let (node, dest) = (node.as_slice()?, dest.as_slice()?);
    if [day.len(), event.len(), node.len(), dest.len()] != [animal.len(); 4] {
        return Err(PyValueError::new_err("the columns differ in length"));
    }
    // The records and their fates, and the search through one animal's.
    let searched = animal.len().min(MAX_ANIMAL_RECORDS);
    check_room(64 * animal.len() + 500 * searched, 1, "the register")?;
    let record = |row: u32| {
        let k = row as usize;
        let fact = match event[k] {
            0 => Fact::Death(node[k]),
            1 => Fact::Birth(node[k]),
            3 => Fact::Move(node[k], dest[k]),
            _ => Fact::Other,
        };
        Record {
            animal: animal[k],
            day: day[k],
            fact,
            row,
        }
    };
    let records = (0..u32::try_from(animal.len())?).map(record).collect();
    let cleaned = py.detach(|| clean(records));
    let (dropped, reasons): (Vec<_>, Vec<_>) = cleaned
        .dropped
        .iter()
        .map(|&(row, reason)| (row, reason as u8))
        .unzip();
    Ok(Chains {
        kept: cleaned.kept.into_pyarray(py),
        dropped: dropped.into_pyarray(py),
        reasons: reasons.into_pyarray(py),
        reason_texts: Reason::TEXTS.to_vec(),
        unproven: cleaned.unproven,
    })
}

/// The events of a table of movements in the order of a run, and each holding's first count.
#[derive(IntoPyObject)]
pub struct Arranged<'py> {
    event: Bound<'py, PyArray1<u8>>,
    day: Bound<'py, PyArray1<i32>>,
    node: Bound<'py, PyArray1<u32>>,
    dest: Bound<'py, PyArray1<u32>>,
    n: Bound<'py, PyArray1<u32>>,
    initial: Bound<'py, PyArray1<u64>>,
}

/// A `node` or `dest` of -1 is a place that is not simulated.
#[pyfunction]
#[pyo3(signature = (*, day, clock, node, dest, n, sizes))]
pub fn arrange_batches<'py>(
    day: PyReadonlyArray1<'py, i32>,
    clock: PyReadonlyArray1<'py, u32>,
    node: PyReadonlyArray1<'py, i32>,
    dest: PyReadonlyArray1<'py, i32>,
    n: PyReadonlyArray1<'py, u32>,
    sizes: PyReadonlyArray1<'py, u64>,
) -> PyResult<Arranged<'py>> {
    let py = day.py();
    let (day, clock, n) = (day.as_slice()?, clock.as_slice()?, n.as_slice()?);
    let (node, dest, sizes) = (node.as_slice()?, dest.as_slice()?, sizes.as_slice()?);
    if [clock.len(), node.len(), dest.len(), n.len()] != [day.len(); 4] {
        return Err(PyValueError::new_err("the columns differ in length"));
    }
    // The batches twice while they are sorted, the events, and the graph of a busy day.
    check_room(day.len(), 2 * size_of::<Batch>() + 64, "the movements")?;
    let mut batches = Vec::from_iter((0..day.len()).map(|k| Batch {
        day: day[k],
        clock: clock[k],
        from: node[k].try_into().ok(),
        to: dest[k].try_into().ok(),
        n: n[k],
    }));
    let initial = guarded(|| Ok(py.detach(|| arrange(&mut batches, sizes))))?;
    let each = batches.iter();
    Ok(Arranged {
        event: PyArray1::from_iter(py, each.clone().map(|batch| batch.kind() as u8)),
        day: PyArray1::from_iter(py, each.clone().map(|batch| batch.day)),
        node: PyArray1::from_iter(py, each.clone().map(|b| b.from.or(b.to).unwrap_or(0))),
        dest: PyArray1::from_iter(py, each.clone().map(|batch| batch.to.unwrap_or(0))),
        n: PyArray1::from_iter(py, each.map(|batch| batch.n)),
        initial: initial.into_pyarray(py),
    })
}
