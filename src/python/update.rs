use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::ops::update::{self as ops, UpdateOptions};

#[pyfunction]
fn update<'py>(
    archive: Given,
    changes: Option<Given>,
    output: Option<PathBuf>,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, archive) = (options.py(), call.locate(archive)?);
    let (changes, to) =
        (changes.map(|it| call.locate(it)).transpose()?, output.map(|it| call.locate(it)).transpose()?);
    let options = UpdateOptions { changes, to, ..from_python(options)? };
    to_python(py, &call.run(py, |job| ops::update(&archive, &options, job))?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(update, module)?)
}
