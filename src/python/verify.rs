use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::collection::select;
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::base::{ErrorKind, Result};
use crate::ops::audit::{Audit, AuditOptions, Record};
use crate::ops::several::attempt_all;

/// Whether the paths stand for several inputs, and a record for each. They always do if they came as a list.
#[pyfunction]
fn verify<'py>(
    paths: (Vec<Given>, bool),
    audit: (Vec<PathBuf>, Option<PathBuf>, bool),
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<(bool, Bound<'py, PyAny>)> {
    let (py, access) = (options.py(), call.access());
    let ((paths, is_list), (reports, since, overwrite)) = (paths, audit);
    let options = AuditOptions {
        verify: from_python(options)?,
        reports: reports.into_iter().map(|path| call.locate(path)).collect::<Result<_>>()?,
        since: since.map(|path| call.locate(path)).transpose()?,
        overwrite,
    };
    let (is_several, records) = call.run(py, |job| {
        let selection = select(paths, &options.verify.open, &access, job)?;
        let (is_several, members) = (is_list || selection.is_several, selection.members);
        let audit = Audit::prepare(&members, options, job)?;
        let mut records = Vec::new();
        for (member, attempt) in
            members.iter().zip(attempt_all(&members, job, &|it, job| audit.examine(it, job))?)
        {
            job.note_all(if is_several { attempt.notes_about(member) } else { attempt.notes });
            records.push(match attempt.result {
                Err(error) if is_several && error.kind() != ErrorKind::Usage => {
                    Record::unreadable(&member.location, &error)
                }
                result => result?,
            });
        }
        audit.compare(&mut records);
        audit.write_reports(&records, job)?;
        Ok((is_several, records))
    })?;
    Ok((is_several, to_python(py, &records)?))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(verify, module)?)
}
