//! The calls that take one archive or many.

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use super::values::to_python;
use crate::base::{Finding, Job, Result};
use crate::input::OpenOptions;
use crate::input::expand::{Member, Selection};
use crate::ops::archive3d::collection::Work;
use crate::ops::several::attempt_all;
use crate::storage::Access;

/// Whether there were several archives; and for each, its path with its report or its exception.
pub type Outcomes<'py> = (bool, Vec<(String, Bound<'py, PyAny>)>);

/// Text may be a glob, a list file or a folder of archives. An open archive stands for itself.
pub fn select(paths: Vec<Given>, options: &OpenOptions, access: &Access, job: &Job) -> Result<Selection> {
    let mut all = Selection { members: Vec::new(), is_several: paths.len() != 1 };
    for given in paths {
        match given {
            Given::Located(location) => all.members.push(Member::new(location, None)),
            Given::Text(text) => {
                let some = Selection::of(vec![text.into()], options, access, job)?;
                all.members.extend(some.members);
                all.is_several |= some.is_several;
            }
        }
    }
    Ok(all)
}

/// The failure of an archive that was named by itself is raised. Among several, it is also a warning.
pub fn run<'py>(
    py: Python<'py>,
    (paths, is_list): (Vec<Given>, bool),
    work: Work<'_>,
    call: &Call,
) -> PyResult<Outcomes<'py>> {
    let access = call.access();
    let (is_several, results) = call.run(py, |job| {
        let selection = select(paths, &OpenOptions::default(), &access, job)?;
        if let Some(location) = selection.only().filter(|_| !is_list) {
            return Ok((false, vec![(location.to_string(), Ok(work.run_alone(location, job)?))]));
        }
        let (members, mut results) = (work.plan(selection.members, job)?, Vec::new());
        for (member, attempt) in members.iter().zip(attempt_all(&members, job, &|it, job| work.run(it, job))?)
        {
            job.note_all(attempt.notes_about(member));
            job.note_all(
                attempt.result.as_ref().err().map(|error| Finding::warning("failed", error.to_string())),
            );
            results.push((member.location.to_string(), attempt.result));
        }
        Ok((true, results))
    })?;
    let outcomes = results.into_iter().map(|(path, result)| match result {
        Ok(report) => Ok((path, to_python(py, &report)?)),
        Err(error) => Ok((path, PyErr::from(error).into_value(py).into_bound(py).into_any())),
    });
    Ok((is_several, outcomes.collect::<PyResult<_>>()?))
}
