use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::ops;

#[pyfunction]
fn merge<'py>(
    inputs: Vec<Given>,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let inputs = inputs.into_iter().map(|input| call.locate(input)).collect::<Result<Vec<_>, _>>()?;
    let (output, options) = (call.locate(output)?, from_python(options)?);
    to_python(py, &call.run(py, |job| ops::merge::merge(&inputs, &output, &options, job))?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(merge, module)?)
}
