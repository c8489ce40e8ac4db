//! What differs between replicates, read where it lies in numpy's arrays.

use numpy::ndarray::{ArrayView2, s};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use super::errors::InputError;
use crate::runtime::memory::check_room;
use crate::simulation::{EarlierTransfers, Quantity, Rows, Variation};
use crate::state::Transfer;

impl<T: Copy + Into<f64> + Sync> Rows for ArrayView2<'_, T> {
    fn shape(&self) -> [usize; 2] {
        self.dim().into()
    }

    fn copy(&self, row: usize, first: usize, cells: &mut [f64], step: usize) {
        let cells = cells.iter_mut().step_by(step);
        match self.ncols() {
            1 => cells.for_each(|cell| *cell = self[[row, 0]].into()),
            _ => {
                let values = self.slice(s![row, first..first + cells.len()]);
                cells
                    .enumerate()
                    .for_each(|(node, cell)| *cell = values[node].into());
            }
        }
    }
}

#[derive(FromPyObject)]
enum Array<'py> {
    Real(PyReadonlyArray2<'py, f64>),
    Whole(PyReadonlyArray2<'py, i32>),
}

/// Python's `Variation`.
pub struct Varied<'py> {
    of: Quantity,
    rows: Array<'py>,
    repeats: u64,
}

impl<'py> FromPyObject<'_, 'py> for Varied<'py> {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (kind, index, rows, repeats): (String, _, _, _) = value.extract()?;
        let of = match kind.as_str() {
            "parameter" => Quantity::Parameter(index),
            "count" => Quantity::Count(index),
            "state" => Quantity::State(index),
            "timer" => Quantity::Timer(index),
            "ban" => Quantity::Ban(index),
            _ => return Err(InputError::new_err(format!("unknown quantity '{kind}'"))),
        };
        Ok(Self { of, rows, repeats })
    }
}

/// The columns of [`transfer_columns`](super::output::transfer_columns), and how often each run is repeated.
impl<'py> FromPyObject<'_, 'py> for EarlierTransfers {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (columns, repeats): (Bound<PyAny>, _) = value.extract()?;
        let runs: PyReadonlyArray1<i64> = columns.get_item("replicate")?.extract()?;
        let times: PyReadonlyArray1<f64> = columns.get_item("time")?.extract()?;
        let nodes: PyReadonlyArray1<u32> = columns.get_item("node")?.extract()?;
        let dests: PyReadonlyArray1<u32> = columns.get_item("dest")?.extract()?;
        let (runs, times, nodes, dests) = (
            runs.as_array(),
            times.as_array(),
            nodes.as_array(),
            dests.as_array(),
        );
        check_room(
            runs.len(),
            size_of::<(u64, Transfer)>(),
            "the earlier transfers",
        )?;
        let rows = runs.iter().zip(times).zip(nodes.iter().zip(dests));
        let transfers = rows.map(|((&run, &time), (&node, &dest))| {
            (
                run as u64,
                Transfer {
                    time,
                    ends: [node, dest],
                },
            )
        });
        Ok(Self {
            transfers: transfers.collect(),
            repeats,
            traced: columns.get_item("traced")?.extract()?,
        })
    }
}

/// The rows of each, which other threads may read.
pub fn views<'a>(given: &'a [Varied]) -> Vec<Box<dyn Rows + 'a>> {
    let view = |varied: &'a Varied| -> Box<dyn Rows> {
        match &varied.rows {
            Array::Real(rows) => Box::new(rows.as_array()),
            Array::Whole(rows) => Box::new(rows.as_array()),
        }
    };
    given.iter().map(view).collect()
}

pub fn variations<'a>(given: &[Varied], views: &'a [Box<dyn Rows + 'a>]) -> Vec<Variation<'a>> {
    let variations = given.iter().zip(views).map(|(varied, rows)| Variation {
        of: varied.of,
        rows: &**rows,
        repeats: varied.repeats,
    });
    variations.collect()
}
