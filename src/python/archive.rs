//! An open container, and a stream over one of its entries.

use std::io::Read;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::call::Call;
use super::gil::briefly;
use super::origin::Origin;
use super::values::to_python;
use crate::base::{Error, Key, Result, lock};
use crate::container::{self, Source};
use crate::formats::archive3d;
use crate::input::{Browsed, OpenOptions};
use crate::ops::cat::{self, Fetched};
use crate::ops::list;
use crate::ops::seek::Seeker;

/// How much is read between two looks for Ctrl-C.
const STEP: u64 = 8 << 20;

/// Key, size, stored size and compression.
type Row = (String, u64, u64, String);

fn row(entry: container::Entry) -> Row {
    (entry.key.to_string(), entry.size, entry.stored_size, entry.compression.to_string())
}

#[pyclass(frozen, module = "tilecask._core")]
pub struct Container {
    source: Arc<dyn Source>,
    /// Whether the source compares each file that is read to its end with a recorded hash.
    has_hashes: bool,
    /// The same before it was tidied.
    stored: Option<Arc<dyn Source>>,
}

impl Container {
    pub fn of_archive3d(source: Arc<dyn Source>) -> Self {
        Self { source, has_hashes: true, stored: None }
    }
}

#[pymethods]
impl Container {
    #[new]
    fn new(
        py: Python<'_>,
        origin: &Origin,
        root: Option<String>,
        name_encoding: Option<String>,
    ) -> PyResult<Self> {
        let (location, options) = (origin.location(), OpenOptions { root, name_encoding });
        Call::default().run(py, |job| {
            let Browsed { shown: source, stored } = Browsed::open(&location, &options, job)?;
            Ok(Self { has_hashes: archive3d::is_archive(&*source)?, source, stored })
        })
    }

    /// The same container under its keys as they are stored, if those may differ.
    fn as_stored(&self) -> Option<Self> {
        self.stored.clone().map(|source| Self { source, has_hashes: false, stored: None })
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
            Fetched::Whole(bytes) => Ok(PyBytes::new(py, &bytes)),
            Fetched::Large(mut stream) => gather(py, u64::MAX, |_, step, out| {
                Ok(stream.by_ref().take(step).read_to_end(out).map(drop)?)
            }),
        }
    }

    fn stream(&self, py: Python<'_>, key: &str, decode: bool) -> PyResult<Stream> {
        let open = || Seeker::open(self.source.clone(), key, decode, self.has_hashes);
        Ok(Stream(Mutex::new(briefly(py, open)?)))
    }
}

/// Up to `most` bytes. `read` is told how many there are so far, and how many to add; fewer mean the end.
fn gather(
    py: Python<'_>,
    most: u64,
    mut read: impl FnMut(u64, u64, &mut Vec<u8>) -> Result<()> + Send,
) -> PyResult<Bound<'_, PyBytes>> {
    let mut bytes = Vec::new();
    loop {
        let done = bytes.len() as u64;
        let step = STEP.min(most - done);
        bytes
            .try_reserve(step as usize)
            .map_err(|_| Error::limit("the entry does not fit in memory; stream it"))?;
        briefly(py, || read(done, step, &mut bytes))?;
        if (bytes.len() as u64) < done + STEP {
            return Ok(PyBytes::new(py, &bytes));
        }
        py.check_signals()?;
    }
}

/// Its lock is only taken without the GIL, which whoever holds it may need to read a file object.
#[pyclass(frozen, module = "tilecask._core")]
pub struct Stream(Mutex<Seeker>);

#[pymethods]
impl Stream {
    fn is_remote(&self, py: Python<'_>) -> bool {
        py.detach(|| lock(&self.0).is_remote())
    }

    fn size(&self, py: Python<'_>) -> PyResult<u64> {
        briefly(py, || lock(&self.0).size())
    }

    /// All that is left, or for a buffer of `size` bytes, some of it.
    fn read<'py>(&self, py: Python<'py>, at: u64, size: Option<u64>) -> PyResult<Bound<'py, PyBytes>> {
        let Some(size) = size else {
            return gather(py, u64::MAX, |done, step, out| {
                lock(&self.0).read(at + done, u64::MAX, step, out)
            });
        };
        gather(py, size.min(STEP / 2), |_, step, out| {
            let mut seeker = lock(&self.0);
            let (wanted, step) = (seeker.worth_buffering(at, size), seeker.worth_buffering(at, step));
            seeker.read(at, wanted, step, out)
        })
    }

    fn read_range<'py>(&self, py: Python<'py>, at: u64, size: u64) -> PyResult<Bound<'py, PyBytes>> {
        gather(py, size, |done, step, out| lock(&self.0).read_range(at + done, size - done, step, out))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Container>()?;
    module.add_class::<Stream>()
}
