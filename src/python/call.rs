//! Long calls: they release the GIL, report progress, and stop on Ctrl-C.

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::gil::call_python;
use super::origin::Given;
use super::values::{from_python, interpreter_gone, to_python, warn};
use crate::base::{Error, Job, Progress, Result};
use crate::storage::{Access, Location, WebAccess};

/// `tilecask._call.Call`: the arguments that are about the call rather than the data.
#[derive(Default, FromPyObject)]
pub struct Call {
    threads: Option<i64>,
    /// Takes the four numbers of a `Progress`.
    progress: Option<Py<PyAny>>,
    endpoint_url: Option<String>,
    anonymous: bool,
    #[pyo3(from_py_with = from_python)]
    web: WebAccess,
}

impl Call {
    pub fn access(&self) -> Access {
        Access { endpoint_url: self.endpoint_url.clone(), anonymous: self.anonymous, web: self.web.clone() }
    }

    pub fn locate(&self, given: impl Into<Given>) -> Result<Location> {
        match given.into() {
            Given::Text(text) => Location::parse(text, &self.access()),
            Given::Located(location) => Ok(location),
        }
    }

    /// The inputs that text stands for, as `expand` finds them. An open archive stands for itself.
    pub fn expand_each(
        &self,
        inputs: Vec<Given>,
        expand: impl Fn(Vec<OsString>, &Access) -> Result<Vec<Location>>,
    ) -> Result<Vec<Location>> {
        let (access, mut locations) = (self.access(), Vec::new());
        for input in inputs {
            match input {
                Given::Text(word) => locations.extend(expand(vec![word.into()], &access)?),
                Given::Located(location) => locations.push(location),
            }
        }
        Ok(locations)
    }

    pub fn job(&self) -> Result<Job> {
        match self.threads {
            Some(..1) => Err(Error::usage("threads must be at least 1")),
            threads => Ok(Job::new(threads.map(|count| count as usize))),
        }
    }

    /// Does the work in a job of its own, and then issues the job's warnings.
    pub fn run<T: Send>(&self, py: Python<'_>, work: impl FnOnce(&Job) -> Result<T> + Send) -> PyResult<T> {
        let job = self.job()?;
        let result = self.supervise(py, &job, work)?;
        warn(py, &job.notes())?;
        Ok(result)
    }

    /// Runs a verb that makes one output of one input, and gives its report.
    pub fn transform<'py, Options: DeserializeOwned + Sync, Report: Serialize + Send>(
        &self,
        (input, output): (impl Into<Given>, PathBuf),
        options: &Bound<'py, PyAny>,
        verb: impl FnOnce(&Location, &Location, &Options, &Job) -> Result<Report> + Send,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = options.py();
        let (input, output, options) = (self.locate(input)?, self.locate(output)?, from_python(options)?);
        to_python(py, &self.run(py, |job| verb(&input, &output, &options, job))?)
    }

    /// An exception from a signal handler or from the progress callback cancels the job, and is raised.
    pub fn supervise<T: Send>(
        &self,
        py: Python<'_>,
        job: &Job,
        work: impl FnOnce(&Job) -> Result<T> + Send,
    ) -> PyResult<T> {
        let (mut raised, mut reported) = (None, Progress::default());
        let tick = || {
            if raised.is_none() {
                let poll =
                    |py: Python<'_>| py.check_signals().and_then(|()| self.report(py, job, &mut reported));
                raised = Python::try_attach(poll).map_or_else(|| Some(interpreter_gone()), Result::err);
                raised.as_ref().inspect(|_| job.cancel());
            }
        };
        let result = py.detach(|| job.supervise(|| work(job), tick));
        let result = raised.map_or_else(|| Ok(result?), Err)?;
        self.report(py, job, &mut reported)?;
        Ok(result)
    }

    fn report(&self, py: Python<'_>, job: &Job, reported: &mut Progress) -> PyResult<()> {
        let now = job.progress();
        if let Some(callback) = self.progress.as_ref().filter(|_| std::mem::replace(reported, now) != now) {
            call_python(
                callback.bind(py),
                (now.entries_done, now.entries_total, now.bytes_done, now.bytes_total),
            )?;
        }
        Ok(())
    }
}
