//! A container that Python fills entry by entry. The Python class lets one thread in at a time.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;

use super::call::Call;
use super::gil::briefly;
use super::values::{from_python, warn};
use crate::base::{Error, Job, Result};
use crate::engine::{self, Output};

#[pyclass(module = "tilecask._core")]
pub struct Writer {
    /// The mutex only makes it shareable. It is never locked.
    writer: Mutex<Option<engine::Writer>>,
    call: Call,
    job: Job,
}

fn inside(slot: &mut Mutex<Option<engine::Writer>>) -> &mut Option<engine::Writer> {
    slot.get_mut().unwrap_or_else(PoisonError::into_inner)
}

fn closed() -> Error {
    Error::usage("the writer is closed")
}

impl Writer {
    fn slowly(
        &mut self,
        py: Python<'_>,
        work: impl FnOnce(&mut engine::Writer, &Job) -> Result<()> + Send,
    ) -> PyResult<()> {
        let writer = inside(&mut self.writer).as_mut().ok_or_else(closed)?;
        self.call.supervise(py, &self.job, |job| work(writer, job))
    }
}

#[pymethods]
impl Writer {
    #[new]
    fn new(path: PathBuf, options: &Bound<'_, PyAny>, call: Call) -> PyResult<Self> {
        let py = options.py();
        let (location, options, job) = (call.locate(path)?, from_python(options)?, call.job()?);
        let writer = briefly(py, || {
            let mut writer = engine::Writer::new(Output::new(&location, &options)?)?;
            writer.start().map(|()| writer)
        })?;
        Ok(Self { writer: Some(writer).into(), call, job })
    }

    fn write(&mut self, py: Python<'_>, key: &str, data: &[u8]) -> PyResult<()> {
        let writer = inside(&mut self.writer).as_mut().ok_or_else(closed)?;
        if writer.is_quick(data.len() as u64) {
            return Ok(py.detach(|| writer.put(key, data, &self.job))?);
        }
        self.slowly(py, |writer, job| writer.put(key, data, job))
    }

    fn write_file(&mut self, py: Python<'_>, key: &str, path: PathBuf) -> PyResult<()> {
        let file = self.call.locate(path)?;
        self.slowly(py, |writer, job| writer.put_file(key, &file, job))
    }

    fn finish(&mut self, py: Python<'_>) -> PyResult<()> {
        let Some(writer) = inside(&mut self.writer).take() else { return Ok(()) };
        let format = writer.output().format;
        let report = self.call.supervise(py, &self.job, |job| writer.commit(("", format), job))?;
        warn(py, &report.notes)
    }

    fn abort(&mut self, py: Python<'_>) {
        let writer = inside(&mut self.writer).take();
        py.detach(|| drop(writer));
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Writer>()
}
