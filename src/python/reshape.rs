use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use crate::ops;

#[pyfunction]
fn place<'py>(
    input: Given,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    call.transform((input, output), options, ops::reshape::place)
}

#[pyfunction]
fn restructure<'py>(
    input: Given,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    call.transform((input, output), options, ops::reshape::restructure)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(place, module)?)?;
    module.add_function(wrap_pyfunction!(restructure, module)?)
}
