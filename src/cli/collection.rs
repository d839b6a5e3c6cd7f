//! Running `archive3d edit` or `export` on one archive or on many, and telling how each ended.

use std::ffi::OsString;

use serde::Serialize;
use serde_json::json;

use super::session::{Session, Status};
use crate::base::text::count;
use crate::base::{ErrorKind, Result};
use crate::engine::Report;
use crate::input::OpenOptions;
use crate::input::expand::Selection;
use crate::ops::archive3d::collection::Work;
use crate::ops::several::{attempt, groups};

#[derive(Serialize)]
struct Written<'a> {
    ok: bool,
    #[serde(flatten)]
    report: &'a Report,
}

pub fn run(words: Vec<OsString>, work: Work<'_>, session: &Session) -> Result<Status> {
    let access = &session.access;
    let selection = session.run(|job| Selection::of(words, &OpenOptions::default(), access, job))?;
    if let Some(location) = selection.only() {
        return session.write(|job| work.run_alone(location, job));
    }
    let members = session.run(|job| work.plan(selection.members, job))?;
    let (mut failed, mut interruption) = (0, None);
    for group in session.run(|job| Ok(groups(&members, job)))? {
        let attempts = session.run(|job| attempt(group, job, &|member, job| work.run(member, job)))?;
        for (member, attempt) in group.iter().zip(attempts) {
            session.show(&attempt.notes_about(member));
            match attempt.result {
                Ok(report) if session.json => {
                    session.report(&Written { ok: true, report: &report }, |_| Ok(()))?
                }
                Ok(report) => session.report_output(&report)?,
                // Those of the group that were done by then are still told.
                Err(error) if error.kind() == ErrorKind::Interrupted => interruption = Some(error),
                Err(error) => {
                    failed += 1;
                    session.fail(&error);
                    let line = json!({"ok": false, "input": member.location.to_string(), "error": error.to_string()});
                    session.report(&line, |_| Ok(()))?;
                }
            }
        }
        interruption.take().map_or(Ok(()), Err)?;
    }
    let all = count(members.len() as u64, "archive", "archives");
    session.say(format_args!("{all}: {} ok, {failed} failed", members.len() - failed));
    Ok(if failed == 0 { Status::Done } else { Status::Failed })
}
