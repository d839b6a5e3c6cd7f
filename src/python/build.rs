use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::input::expand;
use crate::ops::{self, build::BuildOptions};

#[pyfunction]
fn build<'py>(
    inputs: Vec<Given>,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (output, options): (_, BuildOptions) = (call.locate(output)?, from_python(options)?);
    let report = call.run(py, |job| {
        ops::build::build(&call.expand_each(inputs, expand::files)?, &output, &options, job)
    })?;
    to_python(py, &report)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(build, module)?)
}
