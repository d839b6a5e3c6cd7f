//! The tileset of something that is none, built in the temporary folder.

use std::sync::Arc;

use super::archive::{Archive, Edition};
use super::page::VIEWER_PREFIX;
use super::shown::{Nature, Shown};
use crate::base::{Error, ErrorKind, Finding, Job, Key, Result};
use crate::engine::Report;
use crate::formats::target;
use crate::input::{Input, OpenOptions};
use crate::ops::build::{self, BuildOptions};
use crate::ops::merge::{MergeOptions, merge};
use crate::storage::{Location, ScratchDir};

pub struct Built {
    pub edition: Arc<Edition>,
    pub notes: Vec<Finding>,
    /// Last, so that the file is closed before it is removed.
    _scratch: ScratchDir,
}

/// A path, read as one into a built tileset.
pub struct BuiltPath<'a> {
    /// Of what it is built from.
    pub name: &'a str,
    /// The index of the one asset of an Archive-3D that it is built from.
    pub asset: Option<usize>,
    pub key: Key,
}

impl<'a> BuiltPath<'a> {
    /// Each way to read it: as `name/key`, or as `name/_tilecask/asset/key`.
    ///
    /// Only a name that a built file may have counts, so that a stray request starts no work.
    pub fn all(path: &'a str) -> impl Iterator<Item = Self> {
        let starts = path.rmatch_indices('/').map(|(at, _)| at + 1).chain([0]).take(4);
        starts.filter_map(|start| {
            let key = Key::new(&path[start..]).ok()?;
            let name = path[..start].trim_end_matches('/');
            let of_asset = || {
                let (rest, index) = name.rsplit_once('/')?;
                Some((rest.strip_suffix(VIEWER_PREFIX)?.trim_end_matches('/'), Some(index.parse().ok()?)))
            };
            let (name, asset) = of_asset().unwrap_or((name, None));
            let is_tile = |end: &str| key.has_suffix(end);
            CONTENTS.into_iter().any(is_tile).then_some(Self { name, asset, key })
        })
    }
}

/// How the names of the files end that `build` and `merge` write.
const CONTENTS: [&str; 6] = [".json", ".glb", ".b3dm", ".i3dm", ".pnts", ".cmpt"];

impl Built {
    pub fn new(shown: &Shown, asset: Option<usize>, job: &Job) -> Result<Self> {
        let scratch = ScratchDir::temporary()?;
        let to = Location::Path(scratch.folder().join(format!("built{}", target::HOSTED_EXTENSION)));
        let placed = BuildOptions { lossy: true, ..BuildOptions::default() };
        let local = BuildOptions { crs: Some("none".into()), ..placed.clone() };
        // Assets and annotations share the scene's coordinates, so an asset on its own keeps them.
        let report = match write(shown, asset, &to, if asset.is_some() { &local } else { &placed }, job) {
            Err(error)
                if error.kind() == ErrorKind::Unsupported && error.cause().contains(build::AS_LOCAL) =>
            {
                let message = format!("it is shown in its own coordinates: {}", error.cause());
                job.note(Finding::warning("not-placed", message));
                write(shown, asset, &to, &local, job)
            }
            report => report,
        }?;
        let edition = Archive::new(to, OpenOptions::default()).edition(job, drop)?;
        let edition =
            edition.ok_or_else(|| Error::io("the built tileset has gone from the temporary folder"))?;
        Ok(Self { edition, notes: report.notes, _scratch: scratch })
    }
}

fn write(
    shown: &Shown,
    asset: Option<usize>,
    to: &Location,
    options: &BuildOptions,
    job: &Job,
) -> Result<Report> {
    match shown.nature {
        Nature::Archive3d => build::build_archive(shown.archive3d(job)?, asset, to, options, job),
        Nature::Model => {
            let input = Input::open(&shown.location, &shown.options, None, job)?;
            let beside = |file: &Location| match &shown.tree {
                Some(tree) => tree.open(file),
                None => file.open(),
            };
            build::build_with_side_files(input, &beside, to, options, job)
        }
        Nature::Tile | Nature::Tileset => {
            merge(std::slice::from_ref(&shown.location), to, &MergeOptions::default(), job)
        }
    }
}
