//! The extension module `siminf_rs._core`: conversions, and nothing else.

mod register;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(register::find_chains, module)?)?;
    Ok(())
}
