//! The guard against an output that would replace an input.

use std::fs;

use crate::base::{Error, ErrorKind, Finding, Job, Result};
use crate::formats::{ReadOptions, detect, registry};
use crate::input::Overlay;
use crate::storage::Location;
use crate::tileset;

/// Fails if writing `output` would replace `input`, or a part of it.
pub fn spare(input: &Location, output: &Location) -> Result<()> {
    let refuse = |why: &str| {
        Err(Error::new(ErrorKind::Usage, format!("{why}, and an input is never replaced")).in_file(output))
    };
    if let (Some(from), Some(to)) = (input.as_remote_folder(), output.as_remote_folder()) {
        return match (to.holds(&from), from.holds(&to)) {
            (true, true) => refuse("it is the input"),
            (true, false) => refuse("it holds the input"),
            (false, true) if output.version()?.is_some() || to.exists()? => {
                refuse("it is a part of the input")
            }
            _ => Ok(()),
        };
    }
    let real = |location: &Location| fs::canonicalize(location.as_path()?).ok();
    let (Some(from), Some(to)) = (real(input), real(output)) else {
        let is_same_url = input.as_path().is_none() && input == output;
        return if is_same_url { refuse("it is the input") } else { Ok(()) };
    };
    if from == to || (from.is_file() && to.is_file() && same_file::is_same_file(&from, &to).unwrap_or(false))
    {
        return refuse("it is the input");
    }
    if from.starts_with(&to) {
        return refuse("it holds the input");
    }
    if !to.starts_with(&from) {
        return Ok(());
    }
    // Inside an input folder, only what an earlier run may have written can go.
    let is_expendable = match fs::read_dir(&to) {
        Ok(mut items) => items.next().is_none(),
        Err(_) => {
            to.metadata().is_ok_and(|file| file.len() == 0)
                || detect::open(output, &ReadOptions::default(), &Job::new(Some(1)))
                    .is_ok_and(|old| registry::of(old.format()).is_some())
        }
    };
    if !is_expendable {
        return refuse("it is a part of the input");
    }
    if to.is_file() && is_mentioned(input, output) { refuse("the input refers to it") } else { Ok(()) }
}

/// Whether a JSON file in a folder refers to a file of the output's name, as a tileset may to a 3TZ.
fn is_mentioned(folder: &Location, output: &Location) -> bool {
    let options = ReadOptions { output: output.as_path().map(Into::into), ..ReadOptions::default() };
    detect::open(folder, &options, &Job::new(Some(1))).is_ok_and(|all| {
        let json = Overlay::hiding(all, |entry| !entry.key.has_suffix(".json"), |_| Finding::note("", ""));
        tileset::mentioned_names(&*json).contains(&output.file_name())
    })
}
