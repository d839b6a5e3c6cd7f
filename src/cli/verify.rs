use std::ffi::OsString;
use std::io::{self, Write};

use super::args::OpenArgs;
use super::session::{Session, Status};
use crate::base::text::{count, printable, size};
use crate::base::{ErrorKind, Finding, Result, Severity};
use crate::input::expand::Selection;
use crate::ops::audit::{Audit, AuditOptions, Change, Record, Totals};
use crate::ops::several::{attempt, groups};
use crate::ops::verify::{Verification, VerifyOptions};

const EXAMPLES: &str = "\
It checks the container, every file's bytes, and every reference. With --deep it also checks what is in them.
The exit status is 3 if it finds an error, or with --since something that has changed or is gone.

Examples:
  tilecask verify city.3tz
  tilecask verify city/ --deep --strict
  tilecask verify *.3dtiles --quick --json
  tilecask verify collection/ --report april.html --since march.jsonl --json > april.jsonl";

/// How many findings of one code the text shows.
const SHOWN: usize = 10;

/// Check containers, tilesets and tiles for damage and missing files
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Containers, folders, tiles, globs, @FILE for a list, or a folder of archives
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
    /// Check structure and the tile tree only, and not the files' bytes
    #[arg(long)]
    quick: bool,
    /// Also check the rules of 3D Tiles, and what in a glTF would break drawing
    #[arg(long, conflicts_with = "quick")]
    deep: bool,
    /// Count warnings as errors
    #[arg(long)]
    strict: bool,
    /// Fail unless an Archive-3D reaches this conformance level
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=3))]
    require_level: Option<u8>,
    /// Write an audit to hand on: a .html page, a .csv table, or the .jsonl that --since reads; may be repeated
    #[arg(long, value_name = "FILE")]
    report: Vec<OsString>,
    /// Say what is new, gone or changed since the run that printed this file with --json
    #[arg(long, value_name = "EARLIER")]
    since: Option<OsString>,
    /// Replace an existing report
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let Args { paths, quick, deep, strict, require_level, report, since, force, open } = args;
    let options = AuditOptions {
        verify: VerifyOptions { open: open.into(), quick, deep, strict, require_level },
        reports: report.into_iter().map(|path| session.locate(path)).collect::<Result<_>>()?,
        since: since.map(|path| session.locate(path)).transpose()?,
        overwrite: force,
    };
    let (access, reports) = (&session.access, options.reports.clone());
    let Selection { members, is_several } =
        session.run(|job| Selection::of(paths, &options.verify.open, access, job))?;
    let audit = session.run(|job| Audit::prepare(&members, options, job))?;
    let (mut records, mut is_incomplete) = (Vec::new(), false);
    for group in session.run(|job| Ok(groups(&members, job)))? {
        let attempts = session.run(|job| attempt(group, job, &|member, job| audit.examine(member, job)))?;
        for (member, attempt) in group.iter().zip(attempts) {
            session.show(&if is_several { attempt.notes_about(member) } else { attempt.notes });
            let (mut record, is_read) = match attempt.result {
                Err(error) if !matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::Usage) => {
                    session.fail(&error);
                    (Record::unreadable(&member.location, &error), false)
                }
                result => (result?, true),
            };
            is_incomplete |= !is_read;
            // A line of JSON says what has changed, and that is known only at the end.
            if !(session.json && audit.compares()) {
                let text = |out: &mut dyn Write| describe(out, &record.found, session.quiet);
                session.report(&record, |out| if is_read { text(out) } else { Ok(()) })?;
                if reports.is_empty() {
                    record.found.findings = Vec::new();
                }
            }
            records.push(record);
        }
    }
    audit.compare(&mut records);
    for record in records.iter().filter(|record| record.change.is_some()) {
        session.report(record, |out| describe_change(out, record, session.quiet))?;
    }
    session.run(|job| audit.write_reports(&records, job))?;
    if is_several || audit.compares() {
        let Totals { checked, failed, new, changed, gone, .. } = Totals::of(&records);
        let changes = audit.compares().then(|| format!("; {new} new, {changed} changed, {gone} gone"));
        let changes = changes.unwrap_or_default();
        session.say(format_args!("{checked} checked: {} ok, {failed} failed{changes}", checked - failed));
    }
    reports.iter().for_each(|report| session.say(format_args!("wrote {report}")));
    Ok(match records.iter().any(Record::needs_attention) {
        _ if is_incomplete => Status::Failed,
        true => Status::Found,
        false => Status::Done,
    })
}

fn describe_change(out: &mut dyn Write, record: &Record, errors_only: bool) -> io::Result<()> {
    let path = printable(&record.found.path);
    match record.change {
        Some(Change::Changed) => writeln!(out, "{path}: CHANGED ({})", record.differences.join(", ")),
        Some(Change::Gone) => writeln!(out, "{path}: GONE"),
        Some(Change::New) if !errors_only => writeln!(out, "{path}: new"),
        _ => Ok(()),
    }
}

fn describe(out: &mut dyn Write, result: &Verification, errors_only: bool) -> io::Result<()> {
    let mut totals = [(Severity::Error, 0), (Severity::Warning, 0), (Severity::Note, 0)];
    let mut omitted = result.omitted.clone();
    for group in result.findings.chunk_by(|a, b| (a.code, a.severity) == (b.code, b.severity)) {
        let total = group.len() as u64 + omitted.remove(group[0].code).unwrap_or(0);
        totals
            .iter_mut()
            .filter(|(severity, _)| *severity == group[0].severity)
            .for_each(|(_, sum)| *sum += total);
        if !errors_only || group[0].severity == Severity::Error {
            print_group(out, &group[0].severity.to_string(), group, total, SHOWN)?;
        }
    }
    if errors_only && result.ok {
        return Ok(());
    }
    let mut facts = Vec::new();
    if let Some(format) = result.format {
        facts.push(format!(
            "{format}, {}, {}",
            count(result.entries, "entry", "entries"),
            size(result.bytes)
        ));
    }
    facts.extend(result.grade.iter().map(|grade| format!("level {}", grade.level)));
    let totals = totals.iter().filter(|(_, total)| *total > 0);
    facts.extend(
        totals.map(|(severity, total)| count(*total, &severity.to_string(), &format!("{severity}s"))),
    );
    let verdict = if result.ok { "ok" } else { "FAILED" };
    writeln!(out, "{}: {verdict} ({})", printable(&result.path), facts.join(", "))
}

/// Prints the first of `total` findings that share a code. A message that they also share comes once.
pub fn print_group(
    out: &mut dyn Write,
    label: &str,
    group: &[Finding],
    total: u64,
    most: usize,
) -> io::Result<()> {
    let (first, shown) = (&group[0], &group[..group.len().min(most)]);
    let line = |finding: &Finding, with_message: bool| {
        let referrer = finding.referrer.as_ref().map(|referrer| format!(" (from '{referrer}')"));
        let place = finding.key.as_ref().map(|key| format!("'{key}'{}", referrer.unwrap_or_default()));
        let path = finding.path.clone().filter(|path| !path.is_empty());
        let parts: Vec<_> =
            place.into_iter().chain(path).chain(with_message.then(|| finding.message.clone())).collect();
        printable(&parts.join(": ")).into_owned()
    };
    if total == 1 {
        return writeln!(out, "{label} [{}] {}", first.code, line(first, true));
    }
    let shared = group.iter().all(|finding| finding.message == first.message);
    let message = if shared { format!(" {}", printable(&first.message)) } else { String::new() };
    writeln!(out, "{label} [{}] {total} times:{message}", first.code)?;
    shown.iter().try_for_each(|finding| writeln!(out, "  {}", line(finding, !shared)))?;
    match total - shown.len() as u64 {
        0 => Ok(()),
        more => writeln!(out, "  and {more} more; see --json"),
    }
}
