//! A run's output as numpy arrays.

use std::sync::atomic::Ordering::Relaxed;

use numpy::{Element, IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::events::{EventKind, Grid};
use crate::model::Model;
use crate::runtime::memory::check_room;
use crate::simulation::{LogEntry, LogOrigin, Output, OutputValues, Shortfall, Simulation};
use crate::state::Transfer;

pub const ARRAY_KEYS: [&str; 4] = ["u", "v", "firings", "expressions"];

pub fn flat_array(py: Python<'_>, values: OutputValues) -> Bound<'_, PyAny> {
    match values {
        OutputValues::Narrow(cells) => cells.into_pyarray(py).into_any(),
        OutputValues::Wide(cells) => cells.into_pyarray(py).into_any(),
        OutputValues::Real(cells) => cells.into_pyarray(py).into_any(),
    }
}

/// Puts one field of all `rows` into `dict`, as an array.
pub fn set_column<R, T: Element>(
    dict: &Bound<'_, PyDict>,
    key: &str,
    rows: &[R],
    field: impl Fn(&R) -> T,
) -> PyResult<()> {
    check_room(rows.len(), size_of::<T>(), &format!("the column '{key}'"))?;
    dict.set_item(
        key,
        rows.iter()
            .map(field)
            .collect::<Vec<_>>()
            .into_pyarray(dict.py()),
    )
}

fn shortfall_columns<'py>(
    py: Python<'py>,
    rows: &[Shortfall],
    grid: Grid,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    set_column(&dict, "replicate", rows, |s| s.replicate as i64)?;
    set_column(&dict, "time", rows, |s| grid.time(s.step))?;
    set_column(&dict, "row", rows, |s| s.row.map_or(-1, i64::from))?;
    set_column(&dict, "event", rows, |s| s.kind as u8)?;
    set_column(&dict, "node", rows, |s| s.node)?;
    set_column(&dict, "requested", rows, |s| s.requested as i64)?;
    set_column(&dict, "available", rows, |s| s.available as i64)?;
    Ok(dict)
}

/// The log's columns, and the `names` that its column `name` counts in. The caller's own names
/// follow those.
pub fn log_columns<'py>(
    py: Python<'py>,
    rows: &[LogEntry],
    model: &Model,
) -> PyResult<Bound<'py, PyDict>> {
    let (equations, grid) = (&model.equations, model.grid());
    let mut names = EventKind::ALL.map(EventKind::name).to_vec();
    let transitions = names.len() as u32;
    names.extend(equations.transitions.iter().map(|transition| {
        let name = transition.tally.map(|tally| &equations.tallies()[tally]);
        name.unwrap_or(&transition.text).as_str()
    }));
    let counters = names.len() as u32;
    names.extend(equations.definition.counters.iter().map(String::as_str));
    let seedings = names.len() as u32;
    names.extend(
        equations
            .init
            .iter()
            .map(|line| line.transition.text.as_str()),
    );
    let kind_and_name = |entry: &LogEntry| match entry.origin {
        LogOrigin::Transition(index) => (0u8, transitions + index),
        LogOrigin::Scheduled(kind) => (1, kind as u32),
        LogOrigin::Posted(kind, name) => {
            (2, name.map_or(kind as u32, |own| names.len() as u32 + own))
        }
        LogOrigin::Counter(index) if (index as usize) < model.rules.len() => (3, counters + index),
        LogOrigin::Counter(index) => (4, counters + index),
        LogOrigin::Migration => (6, EventKind::ExtTrans as u32),
        LogOrigin::Kernel { counter, .. } => (7, counters + counter),
        LogOrigin::Seeding(line) => (5, seedings + line),
    };
    let compartment = |index: Option<u16>| index.map_or(-1, |index| index as i16);

    let dict = PyDict::new(py);
    set_column(&dict, "replicate", rows, |e| e.replicate as i64)?;
    set_column(&dict, "time", rows, |e| grid.time_at(e.elapsed))?;
    set_column(&dict, "kind", rows, |e| kind_and_name(e).0)?;
    set_column(&dict, "name", rows, |e| kind_and_name(e).1)?;
    set_column(&dict, "node", rows, |e| e.node)?;
    set_column(&dict, "dest", rows, |e| e.dest)?;
    set_column(&dict, "source", rows, |e| compartment(e.source))?;
    set_column(&dict, "target", rows, |e| compartment(e.target))?;
    set_column(&dict, "n", rows, |e| e.n as i64)?;
    if !model.kernels.is_empty() {
        set_column(&dict, "infector", rows, |e| match e.origin {
            LogOrigin::Kernel { infector, .. } => infector as i32,
            _ => -1,
        })?;
    }
    dict.set_item("names", &names)?;
    Ok(dict)
}

/// Transfers that a run can go on from, and for how long before its end none is missing.
pub fn transfer_columns<'py>(
    py: Python<'py>,
    rows: &[(u64, Transfer)],
    traced: f64,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    set_column(&dict, "replicate", rows, |(replicate, _)| *replicate as i64)?;
    set_column(&dict, "time", rows, |(_, transfer)| transfer.time)?;
    set_column(&dict, "node", rows, |(_, transfer)| transfer.ends[0])?;
    set_column(&dict, "dest", rows, |(_, transfer)| transfer.ends[1])?;
    dict.set_item("traced", traced)?;
    Ok(dict)
}

/// A dict with all of the output but its arrays, and no log.
fn side_tables<'py>(py: Python<'py>, output: &Output, grid: Grid) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    let shortfalls = Some(output.sorted_shortfalls()?).filter(|rows| !rows.is_empty());
    let shortfalls = shortfalls.map(|rows| shortfall_columns(py, &rows, grid));
    dict.set_item("shortfalls", shortfalls.transpose()?)?;
    let skipped: Vec<_> = output.skipped_counts().iter().map(|&n| n as i64).collect();
    let skipped = Some(skipped).filter(|counts| counts.iter().any(|&count| count > 0));
    let shape = [output.shape[0], EventKind::ALL.len()];
    let skipped = skipped.map(|counts| counts.into_pyarray(py).reshape(shape));
    dict.set_item("skipped", skipped.transpose()?)?;
    dict.set_item("log", py.None())?;
    let transfers = output.transfers.lock().expect("appending does not panic");
    let transfers =
        (!output.state.is_empty()).then(|| transfer_columns(py, &transfers, output.traced));
    dict.set_item("transfers", transfers.transpose()?)?;
    let times = output
        .last_steps()
        .map(|step| step.map_or(f64::NAN, |step| grid.time(step)));
    dict.set_item(
        "stopped",
        (times.len() > 0).then(|| Vec::from_iter(times).into_pyarray(py)),
    )?;
    Ok(dict)
}

/// Puts the last state into `dict` as (replicate, quantity, node), if it was kept.
fn set_state(
    dict: &Bound<'_, PyDict>,
    state: Vec<f64>,
    replicates: usize,
    model: &Model,
) -> PyResult<()> {
    let shape = [
        replicates,
        state.len() / replicates / model.nodes(),
        model.nodes(),
    ];
    let state = (!state.is_empty()).then(|| state.into_pyarray(dict.py()).reshape(shape));
    dict.set_item("state", state.transpose()?)
}

fn set_array(
    dict: &Bound<'_, PyDict>,
    key: &str,
    names: &[String],
    values: OutputValues,
    [replicates, rows, nodes]: [usize; 3],
) -> PyResult<()> {
    let shape = (replicates, rows, nodes, names.len());
    let values =
        flat_array(dict.py(), values).call_method1(pyo3::intern!(dict.py(), "reshape"), shape)?;
    dict.set_item(key, (names, values))
}

/// The output as a dict, whose arrays take over its memory.
pub fn into_dict<'py>(
    py: Python<'py>,
    output: Output,
    model: &Model,
    log: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let dict = side_tables(py, &output, model.grid())?;
    let state = output
        .state
        .into_iter()
        .map(|cell| f64::from_bits(cell.into_inner()));
    set_state(&dict, state.collect(), output.shape[0], model)?;
    if log {
        let entries = output.log.into_inner().expect("appending does not panic");
        dict.set_item("log", log_columns(py, &entries, model)?)?;
    }
    for (key, array) in ARRAY_KEYS.into_iter().zip(output.arrays) {
        let names = array.names.clone();
        set_array(&dict, key, &names, array.into_values(), output.shape)?;
    }
    Ok(dict)
}

/// The same dict, with a copy of what a live simulation has recorded.
pub fn rows_so_far<'py>(py: Python<'py>, simulation: &Simulation) -> PyResult<Bound<'py, PyDict>> {
    let output = simulation.output();
    let dict = side_tables(py, output, simulation.model().grid())?;
    check_room(output.state.len(), size_of::<f64>(), "a copy of the result")?;
    let state = output
        .state
        .iter()
        .map(|cell| f64::from_bits(cell.load(Relaxed)));
    set_state(&dict, state.collect(), 1, simulation.model())?;
    let shape = [1, simulation.rows_recorded(), output.shape[2]];
    let arrays = output.arrays.iter().zip(simulation.values_so_far()?);
    for (key, (array, values)) in ARRAY_KEYS.into_iter().zip(arrays) {
        set_array(&dict, key, &array.names, values, shape)?;
    }
    Ok(dict)
}
