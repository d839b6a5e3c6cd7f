use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::ops;

#[pyfunction]
fn info<'py>(path: Given, options: &Bound<'py, PyAny>, call: Call) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (location, options) = (call.locate(path)?, from_python(options)?);
    to_python(py, &call.run(py, |job| ops::info::info(&location, &options, job))?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(info, module)?)
}
