//! A run's output as numpy arrays.

use numpy::{Element, IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::events::Grid;
use crate::simulation::{Array, Output, Shortfall};

const SHEET_KEYS: [&str; 4] = ["u", "v", "firings", "expressions"];

fn to_numpy(py: Python<'_>, array: Array, shape: [usize; 4]) -> PyResult<Bound<'_, PyAny>> {
    Ok(match array {
        Array::Narrow(cells) => cells.into_pyarray(py).reshape(shape)?.into_any(),
        Array::Wide(cells) => cells.into_pyarray(py).reshape(shape)?.into_any(),
        Array::Real(cells) => cells.into_pyarray(py).reshape(shape)?.into_any(),
    })
}

/// Puts one field of all `rows` into `dict`, as an array.
pub fn set_column<R, T: Element>(
    dict: &Bound<'_, PyDict>,
    key: &str,
    rows: &[R],
    field: impl Fn(&R) -> T,
) -> PyResult<()> {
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

/// The output as a dict, whose arrays take over its memory.
pub fn into_dict(py: Python<'_>, output: Output, grid: Grid) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    let shortfalls = Some(output.sorted_shortfalls()).filter(|rows| !rows.is_empty());
    let shortfalls = shortfalls.map(|rows| shortfall_columns(py, &rows, grid));
    dict.set_item("shortfalls", shortfalls.transpose()?)?;
    let [replicates, rows, nodes] = output.shape;
    for (key, sheet) in SHEET_KEYS.into_iter().zip(output.sheets) {
        let names = sheet.names.clone();
        let array = to_numpy(
            py,
            sheet.into_array(),
            [replicates, rows, nodes, names.len()],
        )?;
        dict.set_item(key, (names, array))?;
    }
    Ok(dict)
}
