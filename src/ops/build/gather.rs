//! Opening the inputs: files, folders of them, and archives.

use std::collections::HashSet;
use std::ffi::OsString;

use super::archive::{self, BUILT};
use super::options::BuildOptions;
use super::piece::Piece;
use crate::base::{Error, Finding, Job, Key, Result, text};
use crate::container::Format;
use crate::engine::Output;
use crate::formats::archive3d::asset::extension_of;
use crate::input::archive3d::Archive;
use crate::input::{Input, OpenOptions, Profile};
use crate::model::UpAxis;
use crate::storage::Location;

/// In a folder, these are taken beside `BUILT`.
const ARCHIVES: [&str; 2] = ["a3z", "ddim"];
/// What meshes and models refer to, which is left out of a folder without a word.
const SIDE_FILES: [&str; 7] = ["mtl", "bin", "jpg", "jpeg", "png", "webp", "ktx2"];

pub(super) struct Gathered<'a, 'o> {
    pub pieces: Vec<Piece<'a>>,
    /// Of the first file.
    pub format: Option<Format>,
    seen: HashSet<OsString>,
    open: OpenOptions,
    up: Option<UpAxis>,
    output: &'o Output,
    job: &'a Job,
}

impl<'a, 'o> Gathered<'a, 'o> {
    pub fn new(options: &BuildOptions, output: &'o Output, job: &'a Job) -> Self {
        let open = OpenOptions::with_name_encoding(&options.name_encoding);
        Self { pieces: Vec::new(), format: None, seen: HashSet::new(), open, up: options.up, output, job }
    }

    /// A file that has been given before is passed over, so that nothing is there twice.
    pub fn open(&mut self, location: &Location) -> Result<()> {
        self.job.check()?;
        let real = location.as_path().and_then(|path| path.canonicalize().ok());
        if !matches!(location, Location::Lent(_))
            && !self.seen.insert(real.map_or_else(|| location.full_text(), Into::into))
        {
            return Ok(());
        }
        let reader = self.open.for_reader(Some(self.output.location()))?;
        self.add(Input::as_it_is(location, &self.open, &reader, self.job)?)
    }

    pub fn add(&mut self, input: Input) -> Result<()> {
        let (output, job, opened) = (self.output, self.job, input.opened().clone());
        let refuse = |what: &str| {
            let cause = format!("{what}; `build` takes scans, meshes, models and Archive-3D files");
            Err(Error::unsupported(cause).in_file(&opened.location))
        };
        output.spare(&opened.location)?;
        match input {
            Input::Files(files) if files.profile == Profile::Archive3d => {
                self.add_archive(Archive::of(files, job)?, None)
            }
            Input::Files(files) if files.source.find(&Key::TILESET)?.is_some() => {
                refuse("it is a tileset already")
            }
            Input::Files(_) if opened.is_folder() => match self.folder(&opened.location)? {
                true => Ok(()),
                false => refuse("this folder holds nothing that can be built"),
            },
            Input::Files(files) => refuse(&format!("its format is {}", files.source.format())),
            Input::Tile(tile) => refuse(&format!("it is one {} tile of 3D Tiles", tile.format)),
            input => {
                output.inputs.add_file(opened.blob()?);
                let piece = Piece::new(input, self.up, None, job)?;
                self.format = self.format.or(piece.as_ref().map(Piece::format));
                self.pieces.extend(piece);
                Ok(())
            }
        }
    }

    /// `only` is the index of the one asset that is wanted.
    pub fn add_archive(&mut self, archive: Archive, only: Option<usize>) -> Result<()> {
        self.format.get_or_insert(archive.source.format());
        self.output.inputs.add_source(&archive.source);
        self.job.note_all(archive.source.notes());
        self.pieces.extend(archive::pieces(archive, self.up, only, self.job)?);
        Ok(())
    }

    /// Takes files by their names, at any depth, and says whether there was any. Hidden ones do not count.
    fn folder(&mut self, top: &Location) -> Result<bool> {
        let (mut waiting, mut others, mut has_any) = (top.children()?, Vec::new(), false);
        waiting.reverse();
        while let Some(child) = waiting.pop() {
            self.job.check()?;
            let (name, extension) = (child.file_name(), &*extension_of(&child.file_name()));
            if name.starts_with('.') || name == "__MACOSX" {
                continue;
            } else if child.is_named_as_folder() {
                let inside = child.children()?;
                let holds = |key: Key| inside.iter().any(|it| it.file_name() == *key);
                let real = child.as_path().and_then(|path| path.canonicalize().ok());
                if holds(Key::TILESET) {
                    others.push(child);
                } else if holds(Key::MANIFEST) {
                    has_any = true;
                    self.open(&child)?;
                } else if real.is_none_or(|real| self.seen.insert(real.into())) {
                    waiting.extend(inside.into_iter().rev());
                }
            } else if BUILT.contains(&extension) || ARCHIVES.contains(&extension) {
                has_any = true;
                self.open(&child)?;
            } else if !SIDE_FILES.contains(&extension) {
                others.push(child);
            }
        }
        if has_any && !others.is_empty() {
            let message =
                format!("left out what is not named as a scan or a model: {}", text::some_of(&others));
            self.job.note(Finding::note("not-a-scan", message));
        }
        Ok(has_any)
    }
}
