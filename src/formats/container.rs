//! All that a container must supply for every verb to work on it.

use std::sync::Arc;

use super::{Opened, Probe};
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Finding, Findings, Job, Key, Result};
use crate::container::{Format, Sink, Source};
use crate::storage::{Destination, Location};

type Shared = Arc<dyn Source>;

pub struct Container {
    pub format: Format,
    /// How the names of its files end. An output that has one of these is written in this format.
    pub extensions: &'static [&'static str],
    /// Endings of files that it reads, and does not write.
    pub input_extensions: &'static [&'static str],
    /// What follows its name in the names of files beside it that hold a part of its data.
    pub side_files: &'static [&'static str],

    /// Whether an input starts as this format does.
    pub has_signature: fn(&Opened) -> bool,
    /// Whether it can also be told by its end, and so is tried on a file with no known signature.
    pub has_trailer: bool,
    /// `None` leaves the input to the next container.
    pub open: fn(&mut Probe<'_>) -> Result<Option<Shared>>,
    /// Lists what is left of an input that failed to open with that error. Losses go to `ReadOptions::faults`.
    pub salvage: fn(&Probe<'_>, &Error) -> Result<Option<Shared>>,
    /// Checks what the format asks beyond a listing. The result may check more as entries are read.
    pub check: fn(&Opened, Shared, &Findings, &Job) -> Result<Shared>,
    /// Finds the damaged entries, and saves those that the format gives a second way to.
    pub rescue: fn(Repairing<'_>) -> Result<Sifted>,

    /// Fails, naming the entry, if the format cannot hold that key with that size.
    pub accepts: fn(&Key, u64) -> Result<()>,
    /// Fails if an output cannot be put in place. The function says whether a name is one of its keys.
    pub check_place: fn(&Destination, HasKey<'_>) -> Result<()>,
    pub create: fn(&Destination) -> Result<Box<dyn Sink>>,
}

type HasKey<'a> = &'a dyn Fn(&str) -> bool;
type Damaged = Vec<(Key, Finding)>;

/// A container that `repair` is about to copy.
pub struct Repairing<'a> {
    pub opened: &'a Opened,
    pub source: Shared,
    /// Reads every entry, and gives those that are not sound.
    pub find_damage: &'a dyn Fn(&dyn Source) -> Result<Damaged>,
    pub job: &'a Job,
}

pub struct Sifted {
    pub source: Shared,
    /// The entries of `source` that cannot be saved.
    pub damaged: Damaged,
}

impl Repairing<'_> {
    /// `Container::rescue` for a format that has no second way to an entry.
    pub fn without_rescue(self) -> Result<Sifted> {
        Ok(Sifted { damaged: (self.find_damage)(&*self.source)?, source: self.source })
    }
}

/// What `verify` says of a container whose bytes nothing vouches for. `what` is "a folder" or the like.
pub fn no_checksums(what: &str) -> Finding {
    let message = format!(
        "{what} keeps no checksums, so a changed byte may go unseen; a 3TZ or an Archive-3D has them"
    );
    Finding::note("no-checksums", message)
}

/// What `verify` says of a file that clients would not know by its name.
pub fn check_extension(opened: &Opened, extensions: &[&str], findings: &Findings) {
    let has_name = !matches!(opened.location, Location::Lent(_));
    if has_name
        && !extensions.iter().any(|extension| ends_with_ignore_case(&opened.location.file_name(), extension))
    {
        let endings = extensions.join(" or ");
        let message = format!("clients know this format by its name, which must end in {endings}; rename it");
        findings.add(Finding::warning("file-extension", message));
    }
}
