use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::values::{from_python, to_python};
use crate::ops;

#[pyfunction]
fn subset<'py>(
    input: PathBuf,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (input, output, options) = (call.locate(input)?, call.locate(output)?, from_python(options)?);
    to_python(py, &call.run(py, |job| ops::subset::subset(&input, &output, &options, job))?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(subset, module)?)
}
