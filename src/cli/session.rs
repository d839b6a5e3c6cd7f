//! One run of the command: its job, and all that it prints.

use std::cell::Cell;
use std::ffi::OsString;
use std::fmt::{Debug, Display};
use std::io::{self, BufWriter, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use super::args::{Common, Paths};
use super::signals::Signals;
use crate::base::text::{self, printable};
use crate::base::{Error, Finding, Job, Progress, Result};
use crate::engine::{Report, Tally};
use crate::input::{OpenOptions, expand};
use crate::storage::{Access, Location};

const BAR: &str = "{wide_bar} {percent:>3}%  {msg}  {decimal_bytes_per_sec}  {eta} left";
const BAR_OF_ENTRIES: &str = "{wide_bar} {percent:>3}%  {msg}  {eta} left";

pub struct Session {
    pub json: bool,
    pub quiet: bool,
    pub access: Access,
    /// As the user gave it.
    pub threads: Option<usize>,
    pub job: Job,
    signals: Signals,
    notes_shown: Cell<usize>,
}

impl Session {
    pub fn new(Common { json, quiet, threads, endpoint_url, anonymous, web }: Common) -> Self {
        let threads = threads.map(usize::from);
        let job = Job::new(threads);
        let (signals, access) =
            (Signals::cancelling(&job), Access { endpoint_url, anonymous, web: web.into() });
        Self { json, quiet, access, threads, job, signals, notes_shown: Cell::new(0) }
    }

    pub fn locate(&self, text: impl Into<OsString>) -> Result<Location> {
        Location::parse(text, &self.access)
    }

    pub fn locate_pair(&self, paths: Paths, verb: &str) -> Result<(Location, Location)> {
        let (input, output) = paths.words(verb)?;
        Ok((self.locate(input)?, self.locate(output)?))
    }

    /// The files that paths, URLs, globs and `@FILE`s name.
    pub fn locate_files(&self, words: Vec<OsString>) -> Result<Vec<Location>> {
        expand::files(words, &self.access)
    }

    /// `locate_files`, with each folder of archives replaced by what it holds.
    pub fn locate_containers(&self, words: Vec<OsString>, options: &OpenOptions) -> Result<Vec<Location>> {
        let access = &self.access;
        self.run(|job| expand::containers(words, options, access, job))
    }

    /// Does the work with a progress bar and Ctrl-C, and then shows the job's notes.
    pub fn run<T: Send>(&self, work: impl FnOnce(&Job) -> Result<T> + Send) -> Result<T> {
        let (job, mut bar) = (&self.job, None);
        let has_bar = !self.quiet && io::stderr().is_terminal();
        let tick = || {
            if has_bar {
                draw(&mut bar, job.progress());
            }
        };
        let result = self.signals.deferred(|| job.supervise(|| work(job), tick));
        bar.inspect(ProgressBar::finish_and_clear);
        let notes = job.notes();
        self.show(&notes[self.notes_shown.replace(notes.len())..]);
        result
    }

    /// Prints notes and warnings on stderr.
    pub fn show(&self, findings: &[Finding]) {
        findings.iter().for_each(|finding| self.say(format_args!("{}: {finding}", finding.severity)));
    }

    /// Prints a line on stderr, unless told to be quiet.
    pub fn say(&self, line: impl Display) {
        if !self.quiet {
            writeln!(io::stderr(), "{}", printable(&line.to_string())).ok();
        }
    }

    pub fn fail(&self, error: &Error) {
        writeln!(io::stderr(), "error: {}", printable(&error.to_string())).ok();
    }

    pub fn interrupted_status(&self) -> i32 {
        self.signals.status()
    }

    /// Writes to stdout. A reader that has gone away is no error. Pass users' text through `printable`.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let mut out = BufWriter::with_capacity(64 << 10, io::stdout().lock());
        match write(&mut out).and_then(|()| out.flush()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            result => result.map_err(|error| Error::from(error).in_file("standard output")),
        }
    }

    /// Prints a result: with `--json` as one line, and otherwise as `as_text` writes it.
    pub fn report(
        &self,
        value: &impl Serialize,
        as_text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        if !self.json {
            return self.print(as_text);
        }
        self.print(|out| {
            serde_json::to_writer(&mut *out, value)?;
            writeln!(out)
        })
    }

    /// Runs a verb that writes one output, and prints its report.
    pub fn write(&self, verb: impl FnOnce(&Job) -> Result<Report> + Send) -> Result<Status> {
        self.report_output(&self.run(verb)?)?;
        Ok(Status::Done)
    }

    /// Prints what a verb wrote.
    pub fn report_output(&self, report: &Report) -> Result<()> {
        self.report(report, |out| {
            let what =
                format!("{}, {}", text::count(report.entries, "entry", "entries"), text::size(report.bytes));
            let (output, format) = (printable(&report.output), report.format);
            match report.output_bytes {
                None => writeln!(out, "would write {output} ({format}): {what}"),
                Some(_) if self.quiet => Ok(()),
                Some(size) => {
                    for (done, tally) in [("upgraded", &report.upgrade), ("optimized", &report.optimize)] {
                        tally.iter().try_for_each(|tally| write_tally(out, done, tally))?;
                    }
                    writeln!(
                        out,
                        "wrote {output} ({format}, {}): {what}, in {:.2} s",
                        text::size(size),
                        report.seconds
                    )
                }
            }
        })
    }
}

fn write_tally(out: &mut dyn Write, done: &str, tally: &Tally) -> io::Result<()> {
    let (before, after) = (text::size(tally.bytes_before), text::size(tally.bytes_after));
    write!(out, "{done} {}", text::count(tally.converted, "tile", "tiles"))?;
    if let Some(textures @ 1..) = tally.textures {
        write!(out, " and {}", text::count(textures, "texture", "textures"))?;
    }
    write!(out, ": {before} became {after}")?;
    if let Some(metres) = tally.worst_movement.filter(|metres| *metres > 0.0) {
        write!(out, ", and no vertex moved over {:.2} mm", (metres * 1e5).ceil() / 100.0)?;
    }
    writeln!(out)?;
    tally
        .reasons
        .iter()
        .try_for_each(|(reason, count)| writeln!(out, "  kept {count}: {}", printable(reason)))
}

fn draw(bar: &mut Option<ProgressBar>, progress: Progress) {
    let (done, total, template) = match progress {
        Progress { bytes_total: 0, entries_total: 0, .. } => return,
        Progress { bytes_total: 0, .. } => (progress.entries_done, progress.entries_total, BAR_OF_ENTRIES),
        _ => (progress.bytes_done, progress.bytes_total, BAR),
    };
    let bar = bar.get_or_insert_with(|| ProgressBar::new(total));
    bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.set_length(total);
    bar.set_position(done);
    bar.set_message(match progress.entries_total {
        0 => text::size(progress.bytes_done),
        total => format!("{}/{total}", progress.entries_done),
    });
}

/// How a command that ran to its end came out. It is the exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    /// A part of the work failed, and has been reported.
    Failed = 1,
    /// It found an error, a difference or a loss.
    Found = 3,
}
