//! What every verb that writes settles before it starts, and reports when it is done.

use std::fmt::Debug;
use std::sync::Arc;
use std::time::Instant;

use serde::Serialize;

use super::inputs::Inputs;
use super::transform::{self, Body, GzipLayer, Transform};
use super::{Content, Method, OutputOptions, Tally, spare};
use crate::base::{Context, Error, Finding, Job, Key, Result};
use crate::codec::{Compression, Encoding, deflate};
use crate::container::{Format, Holds};
use crate::formats::{archive3d, target};
use crate::input::{Files, Input, OpenOptions};
use crate::storage::{Blob, Destination, EditLock, Location, OutputFile, Staged};

/// An output whose options have been checked. Nothing is created yet.
pub struct Output {
    pub format: Format,
    pub destination: Destination,
    pub verify: bool,
    pub dry_run: bool,
    pub inputs: Inputs,
    /// The files that a folder which is replaced may lose, sorted.
    pub removed: Vec<Key>,
    /// Set if the output takes the place of its own input.
    lock: Option<EditLock>,
    /// What `--content` asks for. It follows the verb's own transforms.
    pub(super) layer: Option<GzipLayer>,
    /// Of the entries that do not keep their own.
    pub(super) encoding: Encoding,
    /// Whether the user gave a level, so that entries with the right method are still compressed again.
    pub(super) recompress: bool,
    method: Option<Method>,
    /// Those that an entry may keep.
    methods: &'static [Compression],
    /// Whether files of types that are compressed already are stored.
    spares_compressed: bool,
    /// Whether its files make an Archive-3D, whose root is its manifest.
    pub(super) holds_archive3d: bool,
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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub upgrade: Option<Tally>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimize: Option<Tally>,
}

impl Output {
    /// An output in the format that its name, or `--format`, asks for.
    pub fn new(location: &Location, options: &OutputOptions) -> Result<Self> {
        Self::of(location, options.format_of(location)?, options)
    }

    pub fn of(location: &Location, format: Format, options: &OutputOptions) -> Result<Self> {
        let capabilities = format.capabilities;
        let compression = options.method().unwrap_or(target::default_compression(format, location));
        let is_archive3d = capabilities.holds == Holds::Archive3d;
        if is_archive3d {
            require_fit_for_archive3d(compression, options.content != Content::Keep).in_file(location)?;
        }
        if !capabilities.methods.contains(&compression) {
            let advice =
                if capabilities.is_database { "; --content gzip compresses the files in one" } else { "" };
            let cause = format!("--compression is for zips, and the output's format is {format}{advice}");
            return Err(Error::usage(cause).in_file(location));
        }
        let (mut level, mut gzip_level) = (options.level, deflate::DEFAULT_LEVEL);
        if options.content == Content::Gzip
            && compression == Compression::Store
            && let Encoding::Deflate(given) = Encoding::new(Compression::Deflate, level.take())?
        {
            gzip_level = given;
        }
        let deflates_tiles = compression == Compression::Deflate && !is_archive3d;
        let folder = target::folder_of_tileset(location).filter(|_| capabilities.is_folder);
        Ok(Self {
            format,
            destination: Destination {
                location: folder.unwrap_or_else(|| location.clone()),
                overwrite: options.overwrite,
            },
            verify: options.verify,
            dry_run: options.dry_run,
            inputs: Inputs::default(),
            removed: Vec::new(),
            lock: None,
            layer: (options.content != Content::Keep).then(|| GzipLayer::new(options.content, gzip_level)),
            encoding: Encoding::new(compression, level.or(deflates_tiles.then_some(deflate::TILE_LEVEL)))?,
            recompress: level.is_some(),
            method: options.compression,
            methods: capabilities.methods,
            spares_compressed: false,
            holds_archive3d: is_archive3d,
            started: Instant::now(),
        })
    }

    /// An output for an Archive-3D, packed or unpacked. `None` if the format asked for cannot hold one.
    pub fn for_archive3d(
        location: &Location,
        asked: Format,
        options: &OutputOptions,
    ) -> Result<Option<Self>> {
        let Some(format) = target::for_archive3d(asked) else { return Ok(None) };
        Ok(Some(Self {
            spares_compressed: true,
            ..Self::of(location, format, options)?.holding_archive3d()?
        }))
    }

    /// Holds it to the rules for the files of an Archive-3D, whatever its own format is.
    pub fn holding_archive3d(self) -> Result<Self> {
        require_fit_for_archive3d(self.encoding.compression(), self.layer.is_some())
            .in_file(self.location())?;
        let methods = if self.format.capabilities.compresses() { archive3d::FORMAT } else { self.format };
        Ok(Self { methods: methods.capabilities.methods, holds_archive3d: true, ..self })
    }

    /// Makes each entry keep its method. New files get the one that was chosen, or that the name asks for.
    pub fn keeping_methods(self) -> Self {
        Self { method: Some(Method::Keep), ..self }
    }

    /// For an output that takes the place of its own input. It holds the lock until it has been published.
    pub fn holding(self, lock: Option<EditLock>) -> Self {
        Self { lock, ..self }
    }

    /// `keeping_methods`, with deflate for every method but these.
    pub fn keeping_only(self, methods: &'static [Compression]) -> Self {
        Self { methods, ..self.keeping_methods() }
    }

    pub fn location(&self) -> &Location {
        &self.destination.location
    }

    /// Fails if writing the output would replace `input`, or a part of it.
    pub fn spare(&self, input: &Location) -> Result<()> {
        spare(input, self.location())
    }

    /// Fails if a file output cannot be put in place. Whether a folder can depends on the keys.
    pub fn check_early(&self) -> Result<()> {
        if self.format.capabilities.is_folder { Ok(()) } else { self.destination.check_file() }
    }

    /// Opens an input of this output, and fails early if the output cannot be written beside it.
    pub fn open_input(&self, location: &Location, options: &OpenOptions, job: &Job) -> Result<Files> {
        let files = Input::open(location, options, Some(self.location()), job)?.into_files(options, job)?;
        self.spare(files.location())?;
        self.check_early().map(|()| files)
    }

    /// Opens a file that the output is made from, and so must neither replace nor outdate.
    pub fn open_file(&self, location: &Location) -> Result<Arc<dyn Blob>> {
        self.spare(location)?;
        location.open().inspect(|file| self.inputs.add_file(file))
    }

    /// Fails if the format forbids absolute references, and there is one: its URI, and the file that has it.
    pub fn admit_absolute(&self, reference: Option<&(String, String)>) -> Result<()> {
        let Some((uri, referrer)) = reference.filter(|_| self.format.capabilities.is_self_contained) else {
            return Ok(());
        };
        let cause = format!(
            "it refers to '{uri}', and a .{} may have no absolute reference; write a .3tz",
            self.format
        );
        Err(Error::unsupported(cause).in_entry(referrer))
    }

    pub(super) fn keeps_methods(&self) -> bool {
        self.method == Some(Method::Keep) && self.format.capabilities.compresses()
    }

    /// Whether entries are stored only because no method was asked for.
    pub(super) fn stores_by_default(&self) -> bool {
        self.method.is_none() && self.encoding == Encoding::Store && self.format.capabilities.compresses()
    }

    /// How to store an entry. `kept` is its old method, if that is to be kept.
    pub(super) fn encoding_for(&self, key: &Key, kept: Option<Compression>) -> Encoding {
        // Deflate stands in for a method that cannot be written here.
        match kept.map(|old| if self.methods.contains(&old) { old } else { Compression::Deflate }) {
            Some(method) if method == self.encoding.compression() => self.encoding,
            Some(method) => Encoding::new(method, None).unwrap_or(self.encoding),
            None if self.spares_compressed && archive3d::asset::is_compressed(key) => Encoding::Store,
            None => self.encoding,
        }
    }

    /// Writes an output that is one small file, and publishes it. `read` is as in `conclude`.
    pub fn write_single(
        &self,
        bytes: &[u8],
        input: (&str, Format),
        read: (u64, u64),
        job: &Job,
    ) -> Result<Report> {
        self.destination.check_file()?;
        let layer = Vec::from_iter(self.layer.iter().map(|layer| layer as &dyn Transform));
        let mut staged = None;
        let key = Key::new(&self.location().file_name()).unwrap_or(Key::TILESET);
        transform::run(&layer, &key, Body::original(bytes), &mut |emitted| {
            if self.dry_run {
                return Ok(());
            }
            let (bytes, mut file) =
                (emitted.body.into_bytes(u64::MAX)?, OutputFile::create(&self.destination)?);
            file.append(&bytes)?;
            let written = staged.insert(file.finish()?);
            if self.verify && std::fs::read(written.path()).in_file(written.name())? != *bytes {
                return Err(Error::io("reading the output back: it differs").in_file(written.name()));
            }
            Ok(())
        })?;
        self.conclude(staged, input, read, job)
    }

    /// Publishes `staged`, or with `None` reports a dry run. `read` is the number of entries and their bytes.
    pub fn conclude(
        &self,
        staged: Option<Staged>,
        input: (&str, Format),
        read: (u64, u64),
        job: &Job,
    ) -> Result<Report> {
        if staged.is_none() && self.format.capabilities.is_folder {
            job.note_all(self.destination.doubt_of_folder()?);
        }
        let output_bytes = staged.as_ref().map(Staged::size);
        let last_check = || {
            self.lock.iter().try_for_each(EditLock::require_unchanged)?;
            self.inputs.require_unchanged(job)
        };
        let replaced = self.lock.as_ref().and_then(EditLock::version);
        staged
            .map(|staged| staged.replacing(replaced, &self.removed).publish_if(&last_check, job))
            .transpose()?;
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
            upgrade: None,
            optimize: None,
        })
    }
}

fn require_fit_for_archive3d(compression: Compression, changes_content: bool) -> Result<()> {
    if changes_content {
        return Err(Error::usage("--content does not apply to an Archive-3D, whose files never change"));
    }
    if !archive3d::FORMAT.capabilities.methods.contains(&compression) {
        return Err(Error::usage("an Archive-3D takes only store or deflate"));
    }
    Ok(())
}
