//! Options, reports, warnings and errors, between Rust and Python.

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::gil::call_python;
use crate::base::{Error, ErrorKind, Finding, Severity};

/// A report as dicts and lists, just as `--json` gives it.
pub fn to_python<'py>(py: Python<'py>, value: &impl Serialize) -> PyResult<Bound<'py, PyAny>> {
    let text = serde_json::to_string(value).map_err(|error| Error::invalid(error.to_string()))?;
    call_python(&py.import("json")?.getattr("loads")?, (text,))
}

/// Options from a dict.
pub fn from_python<T: DeserializeOwned>(value: &Bound<'_, PyAny>) -> PyResult<T> {
    let bad = |cause: &str| {
        Error::usage(format!("bad option: {}", cause.split(" at line ").next().unwrap_or(cause)))
    };
    let dumps = value.py().import("json")?.getattr("dumps")?;
    let text = call_python(&dumps, (value,)).map_err(|error| bad(&error.to_string()))?;
    Ok(serde_json::from_str(&text.extract::<String>()?).map_err(|error| bad(&error.to_string()))?)
}

/// Issues a `DataWarning` for each finding that is more than a note.
pub fn warn(py: Python<'_>, findings: &[Finding]) -> PyResult<()> {
    for finding in findings.iter().filter(|finding| finding.severity > Severity::Note) {
        call_python(&py.import("tilecask._errors")?.getattr("warn")?, (finding.to_string(),))?;
    }
    Ok(())
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let class = match error.kind() {
            ErrorKind::NotFound => "NotFoundError",
            ErrorKind::Exists => "ExistsError",
            ErrorKind::MissingKey => "MissingKeyError",
            ErrorKind::Permission => "PermissionDeniedError",
            ErrorKind::Io => "StorageError",
            ErrorKind::Invalid => "FormatError",
            ErrorKind::Unsupported => "UnsupportedError",
            ErrorKind::Limit => "LimitError",
            ErrorKind::Usage => "UsageError",
            ErrorKind::Interrupted => return PyKeyboardInterrupt::new_err(()),
        };
        let made = Python::try_attach(|py| {
            let arguments = (class, error.to_string(), error.file(), error.entry(), error.os_code());
            let made = py
                .import("tilecask._errors")
                .and_then(|errors| call_python(&errors.getattr("make")?, arguments));
            made.map_or_else(|failure| failure, PyErr::from_value)
        });
        made.unwrap_or_else(interpreter_gone)
    }
}

/// What a daemon thread gets once the interpreter is exiting. It never lives to see it.
pub fn interpreter_gone() -> PyErr {
    PyKeyboardInterrupt::new_err(())
}
