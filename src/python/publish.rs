use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::input::expand;
use crate::serve::{self, publish::PublishOptions};

#[pyfunction]
fn publish<'py>(
    inputs: Vec<Given>,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (site, options): (_, PublishOptions) = (call.locate(output)?, from_python(options)?);
    let report = call.run(py, |job| {
        serve::publish::publish(&call.expand_each(inputs, expand::files)?, &site, &options, job)
    })?;
    to_python(py, &report)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(publish, module)?)
}
