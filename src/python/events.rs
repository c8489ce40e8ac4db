//! The event table and its matrices.

use std::sync::Arc;

use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::copies::{copied, texts};
use super::errors::{InputError, guarded};
use crate::events::{self, EnterMode, EventColumns, Grid, Measure, SelectMatrix};

/// See [`events::EventMatrices`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct EventMatrices(pub Arc<events::EventMatrices>);

#[pymethods]
impl EventMatrices {
    #[new]
    fn new(
        #[pyo3(from_py_with = texts)] names: Vec<String>,
        weights: PyReadonlyArray2<f64>,
        offsets: PyReadonlyArray2<i32>,
        enter: &str,
    ) -> PyResult<Self> {
        let enter = match enter {
            "weighted" => EnterMode::Weighted,
            "first" => EnterMode::First,
            _ => {
                return Err(InputError::new_err(
                    "enter must be \"weighted\" or \"first\"",
                ));
            }
        };
        let select = SelectMatrix::of_dense(&copied::<_, Vec<_>>(&weights, "E")?, names.len())?;
        let offsets = copied(&offsets, "N")?;
        guarded(|| {
            Ok(Self(Arc::new(events::EventMatrices::new(
                names, select, offsets, enter,
            )?)))
        })
    }
}

impl<'py> FromPyObject<'_, 'py> for Measure {
    type Error = PyErr;

    fn extract(column: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self::of(
            column.extract::<String>()? == Self::Proportion.name(),
        ))
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct EventArrays<'py> {
    event: PyReadonlyArray1<'py, u8>,
    time: PyReadonlyArray1<'py, f64>,
    node: PyReadonlyArray1<'py, u32>,
    dest: PyReadonlyArray1<'py, u32>,
    n: PyReadonlyArray1<'py, i32>,
    proportion: PyReadonlyArray1<'py, f64>,
    select: PyReadonlyArray1<'py, i32>,
    shift: PyReadonlyArray1<'py, i32>,
    names: Vec<(String, Measure)>,
    named: PyReadonlyArray1<'py, u32>,
}

/// See [`events::EventTable`].
#[pyclass(frozen, module = "siminf_rs._core")]
pub struct EventTable(pub Arc<events::EventTable>);

#[pymethods]
impl EventTable {
    #[new]
    fn new(
        columns: Option<EventArrays>,
        matrices: &EventMatrices,
        nodes: usize,
        start: f64,
        dt: f64,
    ) -> PyResult<Self> {
        let columns = match &columns {
            None => EventColumns::default(),
            Some(columns) => EventColumns {
                event: columns.event.as_slice()?,
                time: columns.time.as_slice()?,
                node: columns.node.as_slice()?,
                dest: columns.dest.as_slice()?,
                n: columns.n.as_slice()?,
                proportion: columns.proportion.as_slice()?,
                select: columns.select.as_slice()?,
                shift: columns.shift.as_slice()?,
                names: &columns.names,
                named: columns.named.as_slice()?,
            },
        };
        let (matrices, grid) = (Arc::clone(&matrices.0), Grid::new(start, dt)?);
        guarded(|| {
            Ok(Self(Arc::new(events::EventTable::new(
                columns, matrices, nodes, grid,
            )?)))
        })
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn columns<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (columns, dict) = (py.detach(|| self.0.columns())?, PyDict::new(py));
        dict.set_item("event", columns.event.into_pyarray(py))?;
        dict.set_item("time", columns.time.into_pyarray(py))?;
        dict.set_item("node", columns.node.into_pyarray(py))?;
        dict.set_item("dest", columns.dest.into_pyarray(py))?;
        dict.set_item("n", columns.n.into_pyarray(py))?;
        dict.set_item("proportion", columns.proportion.into_pyarray(py))?;
        dict.set_item("select", columns.select.into_pyarray(py))?;
        dict.set_item("shift", columns.shift.into_pyarray(py))?;
        dict.set_item("named", columns.named.into_pyarray(py))?;
        dict.set_item("names", self.names())?;
        Ok(dict)
    }

    #[getter]
    fn names(&self) -> Vec<(&str, &str)> {
        Vec::from_iter(
            self.0
                .names
                .iter()
                .map(|(name, measure)| (&**name, measure.name())),
        )
    }

    fn joined(&self, more: &Self) -> PyResult<Self> {
        guarded(|| Ok(Self(Arc::new(self.0.joined(&more.0)?))))
    }

    #[getter]
    fn last_time(&self) -> f64 {
        let last = self.0.batches().last();
        last.map_or(f64::NEG_INFINITY, |batch| self.0.grid.time(batch.step))
    }

    #[getter]
    fn early(&self) -> usize {
        self.0.early()
    }
}
