//! `tiles` and `features`: a walk on a thread of its own, a few batches ahead of whoever takes its rows.

use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use super::call::Call;
use super::gil::{briefly, call_python};
use super::origin::Origin;
use super::values::{from_python, to_python, warn};
use crate::base::{Error, Job, Result, lock, waiting};
use crate::ops::rows::{self, FeatureRow, Listing, Subject, TileRow};
use crate::storage::Destination;

/// Batches start at one row, so that the first comes at once, and double up to this.
const MOST_ROWS: usize = 1024;
const TICK: Duration = Duration::from_millis(50);

/// One tile of a tileset, from `tilecask.tiles`.
#[pyclass(frozen, name = "Tile", module = "tilecask")]
pub struct PythonTile(TileRow);

#[pymethods]
impl PythonTile {
    #[getter]
    fn depth(&self) -> u32 {
        self.0.depth
    }

    #[getter]
    fn geometric_error(&self) -> Option<f64> {
        self.0.geometric_error
    }

    #[getter]
    fn refine(&self) -> &'static str {
        self.0.refine.name()
    }

    #[getter]
    fn keys<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.0.keys())
    }

    #[getter]
    fn bytes(&self, py: Python<'_>) -> PyResult<Option<u64>> {
        briefly(py, || self.0.bytes())
    }

    #[getter]
    fn transform<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.0.transform.columns())
    }

    #[getter]
    fn extent(&self) -> Option<(f64, f64, f64, f64)> {
        self.0.extent().map(Into::into)
    }

    #[getter(__geo_interface__)]
    fn geo_interface<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, &briefly(py, || self.0.to_feature())?)
    }

    /// The row that `tilecask tiles` prints.
    fn as_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, &briefly(py, || self.0.to_json())?)
    }

    fn __repr__(&self) -> String {
        format!("<tilecask.Tile at depth {}: {:?}>", self.0.depth, self.0.keys().collect::<Vec<_>>())
    }
}

enum RowBatch {
    Tiles(Vec<TileRow>),
    Features(Vec<FeatureRow>),
}

type Lister<T> = fn(&Subject, &Job, &mut dyn FnMut(T) -> Result<()>) -> Result<()>;

/// Sends the rows in batches, and those before an error too.
fn in_batches<T>(
    list: Lister<T>,
    subject: &Subject,
    job: &Job,
    send: impl Fn(Vec<T>) -> Result<()>,
) -> Result<()> {
    let (mut batch, mut size) = (Vec::new(), 1);
    let listed = list(subject, job, &mut |row| {
        batch.push(row);
        if batch.len() < size {
            return Ok(());
        }
        size = MOST_ROWS.min(size * 2);
        send(std::mem::replace(&mut batch, Vec::with_capacity(size)))
    });
    if !batch.is_empty() {
        send(batch)?;
    }
    listed
}

/// An open input. Its walk starts with the first `take`, and stops when this is dropped.
#[pyclass(module = "tilecask._core")]
pub struct RowWalk {
    subject: Arc<Subject>,
    listing: Listing,
    job: Arc<Job>,
    /// With the process whose thread sends to it.
    batches: Option<(u32, Mutex<Receiver<Result<RowBatch>>>)>,
    notes_shown: usize,
}

impl RowWalk {
    fn start(&self) -> Result<Receiver<Result<RowBatch>>> {
        let (sender, receiver) = mpsc::sync_channel(4);
        let (subject, listing, job) = (self.subject.clone(), self.listing, self.job.clone());
        Job::thread().spawn(move || {
            waiting::obey(job.cancel_flag());
            let send = |batch| sender.send(Ok(batch)).map_err(|_| Error::interrupted());
            let walk = std::panic::AssertUnwindSafe(|| match listing {
                Listing::Tiles => in_batches(rows::tiles, &subject, &job, |it| send(RowBatch::Tiles(it))),
                Listing::Features => {
                    in_batches(rows::features, &subject, &job, |it| send(RowBatch::Features(it)))
                }
            });
            // A panic must not pass for the end of the rows.
            if let Err(error) =
                std::panic::catch_unwind(walk).unwrap_or_else(|_| Err(Error::io("the walk failed")))
            {
                sender.send(Err(error)).ok();
            }
        })?;
        Ok(receiver)
    }

    fn receive(&mut self, py: Python<'_>) -> PyResult<Option<RowBatch>> {
        let started = match self.batches.take() {
            Some(started) => started,
            None => (std::process::id(), Mutex::new(self.start()?)),
        };
        let (process, batches) = &*self.batches.insert(started);
        if *process != std::process::id() {
            return Err(Error::usage("an iterator cannot go on after a fork; make it in the child").into());
        }
        loop {
            match py.detach(|| lock(batches).recv_timeout(TICK)) {
                Ok(batch) => return Ok(Some(batch?)),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            }
        }
    }
}

#[pymethods]
impl RowWalk {
    #[new]
    fn new(origin: &Origin, of_tiles: bool, options: &Bound<'_, PyAny>, call: Call) -> PyResult<Self> {
        let (py, location, options) = (options.py(), origin.location(), from_python(options)?);
        let subject = Arc::new(call.run(py, |job| Subject::open(&location, &options, job))?);
        let listing = if of_tiles { subject.tileset().map(|_| Listing::Tiles)? } else { Listing::Features };
        Ok(Self { subject, listing, job: Arc::new(call.job()?), batches: None, notes_shown: 0 })
    }

    /// The next tiles, or features as dicts. It is empty at the end.
    fn take<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let (batch, notes) = (self.receive(py)?, self.job.notes());
        warn(py, &notes[std::mem::replace(&mut self.notes_shown, notes.len())..])?;
        match batch {
            Some(RowBatch::Tiles(tiles)) => {
                Ok(PyList::new(py, tiles.into_iter().map(PythonTile))?.into_any())
            }
            Some(RowBatch::Features(features)) => {
                let lines: Vec<_> = features.iter().map(FeatureRow::to_string).collect();
                call_python(&py.import("json")?.getattr("loads")?, (format!("[{}]", lines.join(",")),))
            }
            None => Ok(PyList::empty(py).into_any()),
        }
    }

    /// Writes all the rows, and gives their number.
    fn save(
        &self,
        py: Python<'_>,
        output: PathBuf,
        format: Option<&str>,
        overwrite: bool,
        call: Call,
    ) -> PyResult<u64> {
        let (to, format) =
            (Destination { location: call.locate(output)?, overwrite }, format.map(str::parse));
        let (what, format) = ((&*self.subject, self.listing), format.transpose()?);
        Ok(call.run(py, |job| rows::save(what, format, &to, job))?.rows)
    }
}

impl Drop for RowWalk {
    fn drop(&mut self) {
        self.job.cancel();
        // After a fork, the channel may be locked by a thread that is not here.
        std::mem::forget(self.batches.take_if(|(process, _)| *process != std::process::id()));
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PythonTile>()?;
    module.add_class::<RowWalk>()
}
