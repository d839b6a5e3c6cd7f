//! Opening the inputs of a merge, many at once.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::ThreadPool;
use rayon::prelude::*;

use crate::base::{Context, ErrorKind, Job, Key, Result};
use crate::container::{Entry, Format, Source};
use crate::engine::Output;
use crate::input::{Added, Files, Input, Loose, OpenOptions, Overlay, Profile, Single};
use crate::storage::{Location, Section};
use crate::tileset::merge::{LoneTiles, Member, Reach};
use crate::tileset::{Kind, Role, Scan, uri};

/// A fault in one input stops the work within so many more.
const INPUTS_PER_ROUND: usize = 256;

pub enum Given {
    Tileset(Files),
    Tiles(Tiles),
}

/// A lone tile with its side files, or a folder of such.
pub struct Tiles {
    pub source: Arc<dyn Source>,
    /// Where the keys of `source` start.
    pub folder: Location,
    pub format: Format,
    tiles: LoneTiles,
}

impl Given {
    pub fn open(location: &Location, options: &OpenOptions, output: &Output, job: &Job) -> Result<Self> {
        let files = match Input::open(location, options, Some(output.location()), job)? {
            Input::Tile(Single { format, .. }) => return Tiles::of_file(location, format, output, job),
            Input::Model(Single { format, .. }) if [Format::GLB, Format::GLTF].contains(&format) => {
                return Tiles::of_file(location, format, output, job);
            }
            other => other.into_files(options, job)?,
        };
        let entries = lone_tiles_in(&files, job)?;
        if entries.is_empty() {
            return Ok(Self::Tileset(files));
        }
        output.spare(location)?;
        let (tiles, format) = (LoneTiles::measure(&*files.source, &entries, job)?, files.source.format());
        Ok(Self::Tiles(Tiles { source: files.source, folder: location.clone(), format, tiles }))
    }
}

/// The tiles and glTFs of a folder that has no JSON file, and so is no tileset, not even a damaged one.
fn lone_tiles_in(files: &Files, job: &Job) -> Result<Vec<Entry>> {
    let is_folder = files.capabilities().is_folder && files.profile == Profile::Tileset;
    if !is_folder
        || files.root.is_some()
        || files.hosted.is_some()
        || files.source.find(&Key::TILESET)?.is_some()
    {
        return Ok(Vec::new());
    }
    let entries = files.source.list(job)?;
    let has_json = entries.iter().any(|entry| entry.key.has_suffix(".json"));
    let is_tile = |entry: &&Entry| {
        entry.key.has_suffix(".gltf")
            || Kind::by_name(&entry.key).is_some_and(|it| it.is_tile() || it == Kind::Glb)
    };
    Ok(entries.iter().filter(|_| !has_json).filter(is_tile).cloned().collect())
}

impl Tiles {
    /// Takes the file, and those in its folder that it needs. The survey reports any that is absent.
    fn of_file(location: &Location, format: Format, output: &Output, job: &Job) -> Result<Given> {
        let name = Key::new(&location.file_name()).in_file(location)?;
        let (mut files, mut waiting) = (BTreeMap::new(), vec![(name.clone(), Loose::open(location)?, true)]);
        while let Some((key, (file, blob), may_refer)) = waiting.pop() {
            job.check()?;
            output.spare(&file.location)?;
            if files.insert(key.clone(), Added::File(file)).is_some() || !may_refer {
                continue;
            }
            let (entry, mut stream) =
                (Entry::plain(key, blob.size(), 0), Section::stream(&blob, 0, blob.size())?);
            for reference in Scan::streamed(&entry, &mut stream, false).in_file(blob.name())?.references {
                let open = |key: &Key| match Loose::open(&location.beside(key)) {
                    Err(error) if error.kind() == ErrorKind::NotFound || error.is_about_data() => Ok(None),
                    opened => opened.map(|opened| Some((key.clone(), opened))),
                };
                let may_refer = matches!(reference.role, Role::Model | Role::Extension);
                let found = uri::locate(&entry.key, &reference.uri, open)?.1;
                waiting.extend(found.map(|(key, opened)| (key, opened, may_refer)));
            }
        }
        let source = Overlay::composed(Overlay::nothing(location.to_string()), Vec::new(), files);
        let tiles = LoneTiles::measure(&*source, &[source.entry(&name)?], job)?;
        let folder = location.folder_around().unwrap_or_else(|| location.beside(""));
        Ok(Given::Tiles(Self { source, folder, format, tiles }))
    }

    /// `folder` leads from the new root to where the keys start. It is empty, or ends in a slash.
    pub fn survey(&self, folder: &str, reach: Reach<'_>, job: &Job) -> Result<Member> {
        let root = [(Key::TILESET, self.tiles.tileset()?.into())].into();
        let rooted = Overlay::composed(self.source.clone(), self.source.list(job)?.to_vec(), root);
        let surveyed =
            Member::survey(&*rooted, &self.folder, format!("{folder}{}", Key::TILESET), reach, job);
        Ok(self.tiles.in_place_of(surveyed.in_file(self.source.name())?))
    }
}

/// Does `work` for each input, on `pool` if there is one. Results, notes and the first error come in order.
pub fn each<T: Sync, R: Send>(
    inputs: &[T],
    pool: Option<&ThreadPool>,
    job: &Job,
    work: impl Fn(&T, &Job) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let work = |input: &T, job: &Job| job.check().and_then(|()| work(input, job));
    let Some(pool) = pool.filter(|_| inputs.len() > 1) else {
        return inputs.iter().map(|input| work(input, job)).collect();
    };
    let mut results = Vec::with_capacity(inputs.len());
    for round in inputs.chunks(INPUTS_PER_ROUND) {
        let with_notes = |input| {
            let own = job.alias();
            (work(input, &own), own.notes())
        };
        for (result, notes) in
            pool.install(|| round.par_iter().with_max_len(1).map(with_notes).collect::<Vec<_>>())
        {
            job.note_all(notes);
            results.push(result?);
        }
    }
    Ok(results)
}

/// The inputs as a report names them.
pub fn names(inputs: &[Location]) -> String {
    inputs.iter().map(Location::to_string).collect::<Vec<_>>().join(", ")
}
