//! Batches, and the way from the command to a Dask cluster.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyCFunction;

use super::call::Call;
use super::convert::run_transform;
use super::values::{from_python, to_python};
use crate::base::{Error, Job, Result};
use crate::input::expand;
use crate::ops::batch::{self, Outcome, Settings, Task};
use crate::ops::convert::ConvertOptions;
use crate::storage::{Access, Location};

/// A task as plain data that pickles: input, output, options, endpoint URL, and whether it is anonymous.
type Wire<'py, Text> = (Text, Text, Bound<'py, PyAny>, Option<String>, bool);

fn from_wire(tasks: Vec<Wire<'_, PathBuf>>) -> PyResult<Vec<Task>> {
    let task = |(input, output, options, endpoint_url, anonymous): Wire<'_, PathBuf>| {
        let access = Access { endpoint_url, anonymous };
        let (input, output) = (Location::parse(input, &access)?, Location::parse(output, &access)?);
        Ok(Task { input, output, options: from_python(&options)?, function: None, access })
    };
    tasks.into_iter().map(task).collect()
}

/// With `absolute`, fit for a worker that has another working directory.
fn to_wire<'py>(py: Python<'py>, tasks: &[Task], absolute: bool) -> PyResult<Vec<Wire<'py, OsString>>> {
    let text = |location: &Location| match location.as_path().filter(|_| absolute) {
        Some(path) => std::path::absolute(path).map(OsString::from),
        None => Ok(location.full_text()),
    };
    let wire = |task: &Task| {
        let Access { endpoint_url, anonymous } = task.access.clone();
        Ok((text(&task.input)?, text(&task.output)?, to_python(py, &task.options)?, endpoint_url, anonymous))
    };
    tasks.iter().map(wire).collect()
}

#[pyfunction]
fn plan_batch<'py>(
    inputs: Vec<PathBuf>,
    to: &str,
    out_dir: PathBuf,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Vec<Wire<'py, OsString>>> {
    let (py, access, folder) = (options.py(), call.access(), call.locate(out_dir)?);
    let (words, options): (_, ConvertOptions) =
        (inputs.into_iter().map(Into::into).collect(), from_python(options)?);
    let tasks = call.run(py, |job| {
        batch::plan(expand::containers(words, &options.open, &access, job)?, to, &folder, &options, &access)
    })?;
    to_wire(py, &tasks, false)
}

type Named<'py> = (Wire<'py, OsString>, String, String);

/// Checks tasks that workers will run. Each comes back with the names that its result will have.
#[pyfunction]
fn prepare_batch<'py>(py: Python<'py>, tasks: Vec<Wire<'py, PathBuf>>) -> PyResult<Vec<Named<'py>>> {
    let tasks = from_wire(tasks)?;
    py.detach(|| batch::refuse_clashes(&tasks))?;
    let wires = to_wire(py, &tasks, true)?.into_iter().zip(&tasks);
    Ok(wires.map(|(wire, task)| (wire, task.input.to_string(), task.output.to_string())).collect())
}

/// Each task's outcome, with its exception if it failed.
#[pyfunction]
fn run_batch<'py>(
    tasks: Vec<Wire<'py, PathBuf>>,
    transforms: Vec<Option<Py<PyAny>>>,
    settings: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Vec<(Bound<'py, PyAny>, Option<PyErr>)>> {
    let (py, mut tasks, settings) = (settings.py(), from_wire(tasks)?, from_python(settings)?);
    for (task, transform) in tasks.iter_mut().zip(transforms) {
        let Some(transform) = transform else { continue };
        task.function = Some(Arc::new(move |key, bytes| {
            run_transform(&transform, key, bytes, |error| {
                Error::invalid(format!("its transform raised {error}"))
            })
        }));
    }
    let outcomes = call.run(py, |job| batch::run(&tasks, &settings, job))?;
    outcomes
        .into_iter()
        .map(|outcome| Ok((to_python(py, &outcome)?, outcome.error.map(PyErr::from))))
        .collect()
}

/// The command's `--scheduler`.
pub fn on_cluster(
    address: &str,
    tasks: &[Task],
    settings: &Settings,
    threads: Option<usize>,
    job: &Job,
) -> Result<Vec<Outcome>> {
    batch::refuse_clashes(tasks)?;
    job.plan(tasks.len() as u64, 0);
    let ask = |py: Python<'_>| -> PyResult<Vec<Outcome>> {
        let (wires, watcher) = (to_wire(py, tasks, false)?, Arc::new(job.alias()));
        let on_done = PyCFunction::new_closure(py, None, None, move |arguments, _| -> PyResult<()> {
            watcher.advance(arguments.get_item(0)?.extract()?, 0);
            Ok(watcher.check()?)
        })?;
        let arguments = (address, wires, settings.resume, threads, on_done);
        let results = py.import("tilecask._cluster")?.call_method1("for_command", arguments)?;
        let results: Vec<(Option<serde_json::Value>, Option<String>)> = from_python(&results)?;
        let outcome = |(task, (report, error)): (_, (_, Option<String>))| {
            Outcome::of(task, error.map_or(Ok(report), |error| Err(Error::io(error))))
        };
        Ok(tasks.iter().zip(results).map(outcome).collect())
    };
    Python::attach(|py| {
        ask(py).map_err(|error| match error.is_instance_of::<PyKeyboardInterrupt>(py) {
            true => Error::interrupted(),
            false => Error::io(error.value(py).to_string()),
        })
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(plan_batch, module)?)?;
    module.add_function(wrap_pyfunction!(prepare_batch, module)?)?;
    module.add_function(wrap_pyfunction!(run_batch, module)?)
}
