//! Lending pyproj to the core.
//!
//! pyproj builds a transformer anew for each thread that Python has not seen, which takes long. So one thread holds
//! each system, and the workers send it their questions.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;

use glam::DVec3;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;
use serde::Deserialize;

use super::gil::call_python;
use super::values::from_python;
use crate::base::{Error, Job, Result};
use crate::formats::scan::StatedCrs;
use crate::model::build::crs::{Heights, System, ToEarth};

/// Positions as bytes, and where to send the answer.
type Question = (Vec<u8>, Sender<Result<Vec<u8>>>);

#[derive(Deserialize)]
struct Facts {
    name: String,
    units: [f64; 3],
    heights: Heights,
}

/// The thread that holds a system. It ends at `None`.
struct Holder {
    questions: Sender<Option<Question>>,
    thread: Option<JoinHandle<Option<()>>>,
}

impl Holder {
    fn ask(&self, positions: &mut [DVec3]) -> Result<()> {
        let bytes = positions.iter().flat_map(DVec3::to_array).flat_map(f64::to_ne_bytes).collect();
        let (sender, answer) = mpsc::channel();
        self.questions.send(Some((bytes, sender))).ok();
        let bytes = answer.recv().map_err(|_| Error::interrupted())??;
        for (position, numbers) in positions.iter_mut().zip(bytes.as_chunks::<8>().0.as_chunks::<3>().0) {
            *position = numbers.map(f64::from_ne_bytes).into();
        }
        Ok(())
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        self.questions.send(None).ok();
        self.thread.take().map(JoinHandle::join);
    }
}

pub fn open(stated: &StatedCrs, near: DVec3) -> Result<System> {
    let ((questions, asked), (sender, opened)) = (mpsc::channel(), mpsc::channel());
    let stated = stated.clone();
    let thread =
        Job::thread().spawn(move || Python::try_attach(|py| hold(py, &stated, near, &sender, asked)))?;
    let holder = Holder { questions, thread: Some(thread) };
    let (Facts { name, units, heights }, is_on_earth) = opened.recv().map_err(|_| Error::interrupted())??;
    let to_earth =
        is_on_earth.then(|| Box::new(move |positions: &mut [DVec3]| holder.ask(positions)) as ToEarth);
    Ok(System { name, units: units.into(), heights, to_earth })
}

fn hold(
    py: Python<'_>,
    stated: &StatedCrs,
    near: DVec3,
    opened: &Sender<Result<(Facts, bool)>>,
    mut asked: Receiver<Option<Question>>,
) {
    let failure = |error: PyErr| Error::unsupported(error.value(py).to_string());
    let open = || -> PyResult<_> {
        let arguments = (&stated.definition, stated.height_unit, (near.x, near.y, near.z));
        let system = call_python(&py.import("tilecask._crs")?.getattr("System")?, arguments)?;
        let facts = (from_python(&system.getattr("facts")?)?, system.getattr("is_on_earth")?.extract()?);
        Ok((system, facts))
    };
    let system = match open() {
        Ok((system, facts)) => opened.send(Ok(facts)).map(|()| system).ok(),
        Err(error) => opened.send(Err(failure(error))).ok().and(None),
    };
    let Some(system) = system else { return };
    loop {
        let waiting = &mut asked;
        let Ok(Some((bytes, answer))) = py.detach(move || waiting.recv()) else { break };
        let found = system.getattr("to_earth").and_then(|it| call_python(&it, (PyBytes::new(py, &bytes),)));
        let found = found.and_then(|it| Ok(it.extract::<PyBackedBytes>()?.to_vec()));
        answer.send(found.map_err(failure)).ok();
    }
    system.call_method0("close").ok();
}
