use std::ffi::OsString;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use clap::builder::PossibleValuesParser;
use serde::Serialize;

use super::args::WriteArgs;
use super::convert::ConversionArgs;
use super::session::{Session, Status};
use crate::base::text::{count, printable};
use crate::base::{Job, Result};
use crate::formats::target;
use crate::input::expand;
use crate::ops::batch::{self, Fate, Outcome, Settings, Task};

const EXAMPLES: &str = "\
Each output takes its input's name, with the new extension. One bad input fails alone.

Examples:
  tilecask batch old/*.3dtiles --to 3tz --out-dir new/
  tilecask batch @list.txt --to 3tz --compression zstd --out-dir new/ --resume
  tilecask batch 's3://old/*.zip' --to 3tz --out-dir s3://new --scheduler tcp://scheduler:8786";

/// Runs tasks on the Dask cluster at an address, with so many threads for each. Only Python can reach one.
pub type Cluster = fn(&str, &[Task], &Settings, Option<usize>, &Job) -> Result<Vec<Outcome>>;

/// Convert many inputs, on this machine or on a Dask cluster
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Paths, URLs, globs, @FILE for a list with one a line, or a folder of archives
    #[arg(value_name = "INPUT", required_unless_present_any = ["input", "from_file"])]
    inputs: Vec<OsString>,
    /// One more, by name; may be repeated
    #[arg(short, long)]
    input: Vec<OsString>,
    /// Also take the inputs that this file lists; - is standard input
    #[arg(long, value_name = "FILE")]
    from_file: Option<PathBuf>,
    /// The outputs' format
    #[arg(long, value_name = "FORMAT", value_parser = PossibleValuesParser::new(target::namings().iter().map(|naming| naming.word)))]
    to: String,
    /// The folder, or s3:// prefix, for the outputs
    #[arg(short, long, value_name = "DIR")]
    out_dir: OsString,
    /// How many inputs to work on at once [default: two for each thread]
    #[arg(short, long, value_name = "N", conflicts_with = "scheduler")]
    jobs: Option<NonZeroUsize>,
    /// Skip each job whose output is complete, and was made from the same input with the same options; continue interrupted downloads
    #[arg(long)]
    resume: bool,
    /// Run the jobs on this Dask scheduler's workers
    #[arg(long, value_name = "ADDRESS")]
    scheduler: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
    #[command(flatten)]
    conversion: ConversionArgs,
}

#[derive(Serialize)]
struct Summary {
    converted: usize,
    skipped: usize,
    failed: usize,
    seconds: f64,
    jobs: Vec<Outcome>,
}

pub fn run(args: Args, session: &Session, cluster: Cluster) -> Result<Status> {
    let (started, mut words) = (Instant::now(), [args.inputs, args.input].concat());
    words.extend(args.from_file.as_deref().map(expand::read_list).transpose()?.unwrap_or_default());
    let (folder, options) =
        (session.locate(args.out_dir)?, args.conversion.with(args.write.with_format(None)));
    let inputs = session.locate_containers(words, &options.open)?;
    let tasks = batch::plan(inputs, &args.to, &folder, &options, &session.access)?;
    let settings = Settings { resume: args.resume, max_jobs: args.jobs.map(usize::from), run: None };
    let threads = session.threads;
    let jobs = session.run(|job| match &args.scheduler {
        Some(address) => cluster(address, &tasks, &settings, threads, job),
        None => batch::run(&tasks, &settings, job),
    })?;
    jobs.iter().for_each(|outcome| tell(outcome, session));
    let those = |fate| jobs.iter().filter(|outcome| outcome.status == fate).count();
    let [converted, skipped, failed] = [Fate::Converted, Fate::Skipped, Fate::Failed].map(those);
    let summary = Summary { converted, skipped, failed, seconds: started.elapsed().as_secs_f64(), jobs };
    session.report(&summary, |out| describe(out, &summary, options.output.dry_run))?;
    Ok(if failed == 0 { Status::Done } else { Status::Failed })
}

/// A job's notes and its error, on stderr.
fn tell(outcome: &Outcome, session: &Session) {
    for note in outcome.report.iter().filter_map(|report| report["notes"].as_array()).flatten() {
        let field = |name: &str| note[name].as_str().unwrap_or_default();
        let key = note["key"].as_str().map(|key| format!("'{key}': ")).unwrap_or_default();
        session.say(format_args!("{}: {}: {key}{}", field("severity"), outcome.input, field("message")));
    }
    outcome.error.iter().for_each(|error| session.fail(error));
}

fn describe(out: &mut dyn Write, summary: &Summary, is_dry: bool) -> io::Result<()> {
    for job in &summary.jobs {
        match job.status {
            Fate::Failed => writeln!(out, "failed: {}", printable(&job.input))?,
            Fate::Converted if is_dry => writeln!(out, "would write {}", printable(&job.output))?,
            _ => {}
        }
    }
    let Summary { converted, skipped, failed, seconds, jobs } = summary;
    let (jobs, done) =
        (count(jobs.len() as u64, "job", "jobs"), if is_dry { "to convert" } else { "converted" });
    writeln!(out, "{jobs}: {converted} {done}, {skipped} skipped, {failed} failed, in {seconds:.2} s")
}
