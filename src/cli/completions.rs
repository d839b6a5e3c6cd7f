use clap_complete::Shell;

use super::session::{Session, Status};
use crate::base::Result;

const EXAMPLES: &str = "\
Examples:
  source <(tilecask completions bash)
  tilecask completions fish > ~/.config/fish/completions/tilecask.fish";

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    shell: Shell,
}

pub fn run(args: Args, mut command: clap::Command, session: &Session) -> Result<Status> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "tilecask", &mut script);
    session.print(|out| out.write_all(&script))?;
    Ok(Status::Done)
}
