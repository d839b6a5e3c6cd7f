//! What every verb that writes a container settles before it starts, and reports when it is done.

use std::fs;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result};
use crate::codec::{Compression, Encoding, deflate};
use crate::container::{Entry, Format, Sink, search};
use crate::formats::package::PackageSink;
use crate::formats::{ReadOptions, detect, target};
use crate::input::overlay::View;
use crate::storage::{Destination, Location, Staged};
use crate::tileset;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct OutputOptions {
    /// When the output's name does not say.
    pub format: Option<String>,
    pub compression: Option<Compression>,
    pub level: Option<i32>,
    pub overwrite: bool,
}

impl OutputOptions {
    pub fn format_of(&self, output: &Location) -> Result<Format> {
        self.format.as_deref().map_or_else(|| target::by_name(output), target::named)
    }

    pub fn destination(&self, output: &Location) -> Destination {
        Destination { location: output.clone(), overwrite: self.overwrite }
    }
}

/// A container that is about to be written.
pub struct Output {
    pub format: Format,
    pub destination: Destination,
    pub encoding: Encoding,
    /// Whether the user gave a level, so that entries with the right method are still compressed again.
    pub recompress: bool,
    started: Instant,
}

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub input: String,
    pub output: String,
    pub input_format: Format,
    pub format: Format,
    pub entries: u64,
    /// Of the entries, as they were read.
    pub bytes: u64,
    /// Of the output on disk. Unknown in a dry run.
    pub output_bytes: Option<u64>,
    pub seconds: f64,
    pub dry_run: bool,
    pub notes: Vec<Finding>,
}

impl Output {
    /// Checks the options, and that the output may be written. Nothing is created yet.
    pub fn new(location: &Location, format: Format, options: &OutputOptions) -> Result<Self> {
        let compression = options.compression.unwrap_or(target::default_compression(format, location));
        if format == Format::Archive3d && compression == Compression::Zstd {
            return Err(Error::usage("an Archive-3D takes only store or deflate").in_file(location));
        }
        if compression != Compression::Store && !target::is_zip(format) {
            let advice =
                if format == Format::Package { "; --content gzip compresses the files in one" } else { "" };
            let cause = format!("--compression is for zips, and the output's format is {format}{advice}");
            return Err(Error::usage(cause).in_file(location));
        }
        let deflates_tiles = compression == Compression::Deflate && format != Format::Archive3d;
        let encoding =
            Encoding::new(compression, options.level.or(deflates_tiles.then_some(deflate::TILE_LEVEL)))?;
        let (destination, recompress) = (options.destination(location), options.level.is_some());
        Ok(Self { format, destination, encoding, recompress, started: Instant::now() })
    }

    /// Fails if writing the output would replace `input`, or a part of it.
    pub fn spare(&self, input: &Location) -> Result<()> {
        spare(input, &self.destination.location)
    }

    /// Fails if a file output cannot be put in place. Whether a folder can depends on the keys: see `admit`.
    pub fn check_early(&self) -> Result<()> {
        if self.format == Format::Dir { Ok(()) } else { self.destination.check_file() }
    }

    /// `admit`, for entries that are sorted by key.
    pub fn admit_listing(&self, entries: &[Entry]) -> Result<()> {
        self.admit(entries.iter().map(|entry| (&entry.key, entry.size)), &|key| {
            search(entries, key).is_some()
        })
    }

    /// Fails, before any work, unless the output can hold these keys and sizes and may be put in place.
    ///
    /// `has` says whether a name is one of the keys.
    pub fn admit<'k>(
        &self,
        entries: impl Iterator<Item = (&'k Key, u64)>,
        has: &dyn Fn(&str) -> bool,
    ) -> Result<()> {
        target::require_manifest(self.format, has).in_file(&self.destination.location)?;
        let mut checked_folder = "";
        for (key, size) in entries {
            target::accepts(self.format, key, size).in_file(&self.destination.location)?;
            if self.format == Format::Dir && key.folder() != checked_folder {
                checked_folder = key.folder();
                if let Some(file) =
                    key.match_indices('/').map(|(at, _)| &key[..at]).find(|folder| has(folder))
                {
                    let error =
                        Error::unsupported(format!("a folder cannot hold it, since '{file}' is a file"));
                    return Err(error.in_entry(key).in_file(&self.destination.location));
                }
            }
        }
        match self.format {
            Format::Dir => self.destination.check_folder(has),
            Format::Package => self.destination.check_file().and(PackageSink::check_place(&self.destination)),
            _ => self.destination.check_file(),
        }
    }

    pub fn create(&self) -> Result<Box<dyn Sink>> {
        target::create(self.format, &self.destination)
    }

    /// Publishes `staged`, or with `None` reports a dry run. `read` is the number of entries and their bytes.
    pub fn conclude(
        &self,
        staged: Option<Staged>,
        input: (&str, Format),
        read: (u64, u64),
        job: &Job,
    ) -> Result<Report> {
        let output_bytes = staged.as_ref().map(Staged::size);
        staged.map(|staged| staged.publish(job)).transpose()?;
        Ok(Report {
            input: input.0.into(),
            output: self.destination.location.to_string(),
            input_format: input.1,
            format: self.format,
            entries: read.0,
            bytes: read.1,
            output_bytes,
            seconds: self.started.elapsed().as_secs_f64(),
            dry_run: output_bytes.is_none(),
            notes: job.notes(),
        })
    }
}

/// Fails if writing `output` would replace `input`, or a part of it.
pub fn spare(input: &Location, output: &Location) -> Result<()> {
    let refuse = |why: &str| {
        Err(Error::new(ErrorKind::Usage, format!("{why}, and an input is never replaced")).in_file(output))
    };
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
                || detect::open(output, &ReadOptions::default())
                    .is_ok_and(|old| target::is_zip(old.format()) || old.format() == Format::Package)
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
    detect::open(folder, &options).is_ok_and(|all| {
        let json = View::hiding(all, |entry| !entry.key.has_suffix(".json"), |_| Finding::note("", ""));
        tileset::mentioned_names(&*json).contains(&output.file_name())
    })
}
