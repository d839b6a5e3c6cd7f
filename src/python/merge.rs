use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::input::expand;
use crate::ops::{self, merge::MergeOptions};

#[pyfunction]
fn merge<'py>(
    inputs: Vec<Given>,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (output, options): (_, MergeOptions) = (call.locate(output)?, from_python(options)?);
    let report = call.run(py, |job| {
        let locations =
            call.expand_each(inputs, |words, access| expand::containers(words, &options.open, access, job))?;
        ops::merge::merge(&locations, &output, &options, job)
    })?;
    to_python(py, &report)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(merge, module)?)
}
