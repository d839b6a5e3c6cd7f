use std::path::PathBuf;
use std::sync::OnceLock;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::call::Call;
use super::gil::call_python;
use super::origin::Given;
use crate::base::{Error, Key, Result};
use crate::ops;

#[pyfunction]
fn convert<'py>(
    input: Given,
    output: PathBuf,
    options: &Bound<'py, PyAny>,
    transform: Option<Py<PyAny>>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let Some(transform) = transform else {
        return call.transform((input, output), options, ops::convert::convert);
    };
    let raised = OnceLock::new();
    let function = |key: &Key, bytes: &[u8]| {
        run_transform(&transform, key, bytes, |error| {
            raised.get_or_init(|| error);
            Error::interrupted()
        })
    };
    let report = call.transform((input, output), options, |from, to, options, job| {
        ops::convert::convert_through(from, to, options, Some(&function), job)
    });
    raised.into_inner().map_or(report, Err)
}

/// Calls a `transform` from any thread. `failed` says what its exception does to the work.
pub fn run_transform(
    transform: &Py<PyAny>,
    key: &Key,
    bytes: &[u8],
    failed: impl FnOnce(PyErr) -> Error,
) -> Result<Option<Vec<u8>>> {
    let called = Python::try_attach(|py| {
        let new = call_python(transform.bind(py), (key.as_str(), PyBytes::new(py, bytes)));
        let new = new.and_then(|new| Ok(new.extract::<Option<PyBackedBytes>>()?));
        new.map(|new| new.map(|bytes| bytes.to_vec())).map_err(failed)
    });
    called.ok_or_else(Error::interrupted)?
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(convert, module)?)
}
