//! An open container, and a stream over one of its entries.

use std::io::Read;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::call::{Call, briefly};
use super::values::to_python;
use crate::base::{Error, Key, lock};
use crate::container::{self, Source};
use crate::input::{OpenOptions, browse};
use crate::ops::cat::{self, Body};
use crate::ops::list;
use crate::storage::{Access, Location};

/// How much is read between two looks for Ctrl-C.
const STEP: u64 = 8 << 20;

/// Key, size, stored size and compression.
type Row = (String, u64, u64, String);

fn row(entry: container::Entry) -> Row {
    (entry.key.to_string(), entry.size, entry.stored_size, entry.compression.to_string())
}

#[pyclass(frozen, module = "tilecask._core")]
pub struct Container {
    pub source: Arc<dyn Source>,
}

#[pymethods]
impl Container {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        root: Option<String>,
        name_encoding: Option<String>,
        endpoint_url: Option<String>,
        anonymous: bool,
    ) -> PyResult<Self> {
        let location = Location::parse(path, &Access { endpoint_url, anonymous })?;
        let options = OpenOptions { root, name_encoding };
        Ok(Self { source: Call::default().run(py, |job| browse(&location, &options, job))? })
    }

    fn name(&self) -> &str {
        self.source.name()
    }

    fn format(&self) -> &str {
        self.source.format().name()
    }

    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, &self.source.notes())
    }

    fn note_count(&self) -> usize {
        self.source.notes().len()
    }

    fn count(&self, py: Python<'_>) -> PyResult<u64> {
        briefly(py, || self.source.count())
    }

    fn keys(&self, py: Python<'_>) -> PyResult<Vec<&str>> {
        let entries = Call::default().run(py, |job| self.source.list(job))?;
        Ok(entries.iter().map(|entry| entry.key.as_str()).collect())
    }

    fn list(&self, py: Python<'_>, glob: Option<&str>) -> PyResult<Vec<Row>> {
        Call::default().run(py, |job| Ok(list::list(&*self.source, glob, job)?.map(row).collect()))
    }

    fn find(&self, py: Python<'_>, key: &str) -> PyResult<Option<Row>> {
        let found = briefly(py, || Key::new(key).map_or(Ok(None), |key| self.source.find(&key)))?;
        Ok(found.map(|entry| row(self.source.as_listed(&entry))))
    }

    fn read<'py>(&self, py: Python<'py>, key: &str, decode: bool) -> PyResult<Bound<'py, PyBytes>> {
        match briefly(py, || cat::body(&*self.source, key, decode))?
            .ok_or_else(|| self.source.missing(key))?
        {
            Body::Whole(bytes) => Ok(PyBytes::new(py, &bytes)),
            Body::Large(mut stream) => read_up_to(py, &mut stream, u64::MAX),
        }
    }

    fn stream(&self, py: Python<'_>, key: &str, decode: bool) -> PyResult<Stream> {
        Ok(Stream(Mutex::new(briefly(py, || cat::cat(&*self.source, key, decode))?)))
    }
}

fn read_up_to<'py>(
    py: Python<'py>,
    stream: &mut container::Stream,
    most: u64,
) -> PyResult<Bound<'py, PyBytes>> {
    let mut bytes = Vec::new();
    loop {
        let step = STEP.min(most - bytes.len() as u64);
        bytes
            .try_reserve(step as usize)
            .map_err(|_| Error::limit("the entry does not fit in memory; stream it"))?;
        let count = briefly(py, || Ok(stream.take(step).read_to_end(&mut bytes)?))?;
        if (count as u64) < STEP {
            return Ok(PyBytes::new(py, &bytes));
        }
        py.check_signals()?;
    }
}

#[pyclass(frozen, module = "tilecask._core")]
pub struct Stream(Mutex<container::Stream>);

#[pymethods]
impl Stream {
    /// Python's `BufferedReader` lets one thread in at a time, so this lock is never waited for.
    fn read<'py>(&self, py: Python<'py>, size: Option<u64>) -> PyResult<Bound<'py, PyBytes>> {
        read_up_to(py, &mut lock(&self.0), size.unwrap_or(u64::MAX))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Container>()?;
    module.add_class::<Stream>()
}
