use std::ffi::OsString;
use std::io::{self, Write};

use super::args::OpenArgs;
use super::session::{Session, Status};
use crate::base::text::{count, printable, size};
use crate::base::{ErrorKind, Finding, Result, Severity};
use crate::ops::verify::{Verification, VerifyOptions, verify};

const EXAMPLES: &str = "\
It checks the container, every file's bytes, and every reference. With --deep it also checks what is in them.
The exit status is 3 if it finds an error.

Examples:
  tilecask verify city.3tz
  tilecask verify city/ --deep --strict
  tilecask verify *.3dtiles --quick --json";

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
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let Args { paths, quick, deep, strict, require_level, open } = args;
    let options = VerifyOptions { open: open.into(), quick, deep, strict, require_level };
    let locations = session.locate_containers(paths, &options.open)?;
    let mut status = Status::Done;
    for location in locations {
        match session.run(|job| verify(&location, &options, job)) {
            Ok(result) => {
                session.report(&result, |out| describe(out, &result, session.quiet))?;
                if !result.ok && status == Status::Done {
                    status = Status::Found;
                }
            }
            Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::Usage) => {
                return Err(error);
            }
            Err(error) => {
                session.fail(&error);
                let findings = vec![Finding::from_error("path-unreadable", &error)];
                session.report(
                    &Verification { path: location.to_string(), findings, ..Default::default() },
                    |_| Ok(()),
                )?;
                status = Status::Failed;
            }
        }
    }
    Ok(status)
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
