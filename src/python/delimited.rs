//! Cutting delimited text into columns.

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

use crate::delimited::{CodedCells, MAX_CELL_BYTES, MAX_CELLS, MAX_DISTINCT, cut};
use crate::runtime::memory::check_room;

/// The codes, and a row of bytes for each distinct cell, padded with zeros.
type CodedColumn<'py> = (Bound<'py, PyArray1<i32>>, Bound<'py, PyArray2<u8>>);

/// The columns of the plain lines from the byte `start` on, and the byte at which they end.
#[pyfunction]
pub fn cut_delimited<'py>(
    py: Python<'py>,
    text: &[u8],
    start: usize,
    separator: u8,
    width: usize,
) -> PyResult<(Vec<CodedColumn<'py>>, usize)> {
    let text = text.get(start..).unwrap_or_default();
    // A cell's code, and if it is new its place in a list and a hash table that grow.
    let cells = text.len() / 2;
    let bytes = 8 * cells.min(MAX_CELLS) + (96 + MAX_CELL_BYTES) * cells.min(MAX_DISTINCT);
    check_room(bytes, 1, "a block of the file")?;
    let (columns, length) = py.detach(|| cut(text, separator, width));
    let arrays = columns.into_iter().map(|CodedCells { codes, cells, .. }| {
        let longest = cells.iter().map(|cell| cell.len()).fold(1, usize::max);
        let mut padded = vec![0; cells.len() * longest];
        for (row, cell) in padded.chunks_mut(longest).zip(&cells) {
            row[..cell.len()].copy_from_slice(cell);
        }
        let padded = padded.into_pyarray(py).reshape([cells.len(), longest])?;
        Ok((codes.into_pyarray(py), padded))
    });
    Ok((arrays.collect::<PyResult<_>>()?, start + length))
}
