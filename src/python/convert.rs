use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use crate::ops;

#[pyfunction]
fn convert<'py>(
    input: Given,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    call.transform((input, output), options, ops::convert::convert)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(convert, module)?)
}
