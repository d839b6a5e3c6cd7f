//! The command: arguments in, results out. One file a verb.

mod args;
mod hints;
mod session;
mod signals;
mod table;

mod archive3d;
mod archive3d_create;
mod batch;
mod build;
mod cat;
mod cmpt;
mod collection;
mod completions;
mod convert;
mod diff;
mod info;
mod ls;
mod merge;
mod model;
mod optimize;
mod publish;
mod repair;
mod reshape;
mod rows;
mod scan_or_mesh;
mod serve;
mod subset;
mod update;
mod upgrade;
mod verify;

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

use self::session::{Session, Status};
use crate::base::{ErrorKind, Result};
use crate::storage::without_secrets;

const EXAMPLES: &str = "\
Examples:
  tilecask convert city/ city.3tz        pack a folder
  tilecask ls city.3tz '*.json' --long   list a part of it
  tilecask convert city.3tz unpacked/    unpack it

Exit status: 0 done; 1 failed; 2 wrong usage; 3 found an error, a difference or a loss; 130 interrupted.";

/// Pack, open, check and serve large 3D data
#[derive(Parser)]
#[command(name = "tilecask", bin_name = "tilecask", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: args::Common,
}

#[derive(Subcommand)]
enum Command {
    Convert(convert::Args),
    Ls(ls::Args),
    Cat(cat::Args),
    Info(info::Args),
    Tiles(rows::TilesArgs),
    Features(rows::FeaturesArgs),
    Diff(diff::Args),
    Update(update::Args),
    Repair(repair::Args),
    Verify(verify::Args),
    Batch(batch::Args),
    Upgrade(upgrade::Args),
    Optimize(optimize::Args),
    Place(reshape::PlaceArgs),
    Restructure(reshape::RestructureArgs),
    Subset(subset::Args),
    Merge(merge::Args),
    Build(build::Args),
    Cmpt(cmpt::Args),
    Serve(serve::Args),
    Publish(publish::Args),
    Archive3d(archive3d::Args),
    Completions(completions::Args),
}

/// Runs the command line `words`, whose first is the program's name, and returns the exit status.
pub fn main(words: Vec<OsString>, cluster: batch::Cluster) -> i32 {
    let cli = match Cli::try_parse_from(&words) {
        Ok(cli) => cli,
        Err(error) => {
            // The message may quote a word, which may be a signed URL.
            let shown = words.iter().map(|word| without_secrets(&word.to_string_lossy()));
            let error = hints::with_hint(Cli::try_parse_from(shown).err().unwrap_or(error));
            error.print().ok();
            return error.exit_code();
        }
    };
    keep_freed_memory();
    let session = Session::new(cli.common);
    match dispatch(cli.command, &session, cluster) {
        Ok(status) => status as i32,
        Err(error) if error.kind() == ErrorKind::Interrupted => {
            session.say("interrupted");
            session.interrupted_status()
        }
        Err(error) => {
            session.fail(&error);
            if error.kind() == ErrorKind::Usage { 2 } else { 1 }
        }
    }
}

/// Bulk work frees and takes buffers of a few hundred kB all the time. glibc would hand each back to the
/// kernel and fault it in again. Only the command may change that, since it has the process to itself.
fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: these only set two numbers in the allocator, and no other thread has started.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 4 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
    }
}

fn dispatch(command: Command, session: &Session, cluster: batch::Cluster) -> Result<Status> {
    match command {
        Command::Convert(args) => convert::run(args, session),
        Command::Ls(args) => ls::run(args, session),
        Command::Cat(args) => cat::run(args, session),
        Command::Verify(args) => verify::run(args, session),
        Command::Repair(args) => repair::run(args, session),
        Command::Diff(args) => diff::run(args, session),
        Command::Update(args) => update::run(args, session),
        Command::Info(args) => info::run(args, session),
        Command::Tiles(args) => rows::tiles(args, session),
        Command::Features(args) => rows::features(args, session),
        Command::Batch(args) => batch::run(args, session, cluster),
        Command::Upgrade(args) => upgrade::run(args, session),
        Command::Optimize(args) => optimize::run(args, session),
        Command::Place(args) => reshape::place(args, session),
        Command::Restructure(args) => reshape::restructure(args, session),
        Command::Subset(args) => subset::run(args, session),
        Command::Merge(args) => merge::run(args, session),
        Command::Build(args) => build::run(args, session),
        Command::Cmpt(args) => cmpt::run(args, session),
        Command::Serve(args) => serve::run(args, session),
        Command::Publish(args) => publish::run(args, session),
        Command::Archive3d(args) => archive3d::run(args, session),
        Command::Completions(args) => completions::run(args, Cli::command(), session),
    }
}

#[test]
fn the_arguments_are_consistent() {
    Cli::command().debug_assert();
}
