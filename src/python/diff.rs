use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::ops;

#[pyfunction]
fn diff<'py>(
    a: Given,
    b: Given,
    patch: Option<PathBuf>,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (a, b, patch) = (call.locate(a)?, call.locate(b)?, patch.map(|it| call.locate(it)).transpose()?);
    let options = ops::diff::DiffOptions { patch, ..from_python(options)? };
    to_python(py, &call.run(py, |job| ops::diff::diff(&a, &b, &options, job))?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(diff, module)?)
}
