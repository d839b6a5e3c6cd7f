use super::args::{OpenArgs, OutputArgs, Paths};
use super::session::{Session, Status};
use super::verify::print_group;
use crate::base::Result;
use crate::ops::repair::{RepairOptions, repair};

const EXAMPLES: &str = "\
It rebuilds the index, normalises keys, and saves every whole entry of a truncated or damaged zip. Entries keep
their compression unless --compression is given. The input is never changed.
It lists what it could not save, and then the exit status is 3.

Examples:
  tilecask repair edited.3tz city.3tz
  tilecask repair partial-download.3tz saved/";

/// Write a sound copy of a damaged container
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "tilecask repair [OPTIONS] <INPUT> <OUTPUT>")]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
    /// Take the keys as stored: strip no wrapper folder, leave out no litter and add no root
    #[arg(long)]
    exact: bool,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let (input, output) = session.locate_pair(args.paths, "repair")?;
    let options = RepairOptions { open: args.open.into(), output: args.written.into(), exact: args.exact };
    let result = session.run(|job| repair(&input, &output, &options, job))?;
    session.report(&result, |out| {
        let mut groups = result.lost.chunk_by(|a, b| a.code == b.code);
        groups.try_for_each(|group| print_group(out, "lost", group, group.len() as u64, usize::MAX))
    })?;
    if !session.json {
        session.report_output(&result.report)?;
    }
    Ok(if result.lost.is_empty() { Status::Done } else { Status::Found })
}
