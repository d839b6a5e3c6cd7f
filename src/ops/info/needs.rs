//! What a client must support to show a tileset.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use serde::Serialize;

use crate::base::limits::{self, KIB, MIB};
use crate::base::{Context, Job, Result, ordered};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::formats::cmpt::{self, Gltf, TileType};
use crate::formats::gltf;
use crate::tileset::{Document, Kind, expansion_limit};

/// About the most that is read, to stay quick.
const MOST_FILES: u64 = 4096;
const MOST_BYTES: u64 = 64 * MIB;
const MOST_REMOTE_FILES: usize = 4;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Needs {
    /// Of the contents, and of the tiles inside Composites.
    pub tile_formats: BTreeSet<&'static str>,
    pub implicit_tiling: bool,
    pub multiple_contents: bool,
    /// Used or required.
    pub gltf_extensions: BTreeSet<String>,
    pub gltf_extensions_required: BTreeSet<String>,
    pub gzip_layers: bool,
    pub zstd: bool,
    /// Whether only some of the files were looked into, for extensions, gzip layers and inner tiles.
    pub sampled: bool,
}

/// A tileset's contents and subtrees, by depth and kind.
pub type FileGroups<'a> = BTreeMap<(u32, Kind), Vec<&'a Entry>>;

impl Needs {
    /// Looks into all the files, or into an even sample with some of each group.
    pub fn look_into(&mut self, source: &dyn Source, groups: &FileGroups<'_>, job: &Job) -> Result<()> {
        let cost =
            |kind, entry: &Entry| entry.size.min(if kind == Kind::Glb { 16 * KIB } else { MOST_BYTES });
        let all = || groups.iter().flat_map(|(&(_, kind), files)| files.iter().map(move |it| cost(kind, it)));
        let count = all().count();
        let step = (count as u64).div_ceil(MOST_FILES).max(all().sum::<u64>().div_ceil(MOST_BYTES)).max(1);
        let mut sample: Vec<_> = (groups.iter())
            .flat_map(|(&(_, kind), files)| files.iter().step_by(step as usize).map(move |it| (kind, *it)))
            .filter(|&(kind, entry)| kind == Kind::Glb || entry.size <= MOST_BYTES)
            .collect();
        if source.is_remote() {
            sample.retain(|(kind, entry)| *kind != Kind::Json && entry.size <= MIB);
            sample.truncate(MOST_REMOTE_FILES);
        }
        self.sampled = sample.len() < count;
        let look = |files: &[(Kind, &Entry)]| {
            let mut found = Self::default();
            for &(kind, entry) in files {
                // Damage is for `verify` to report.
                found.add_file(source, kind, entry).unless_damaged()?;
            }
            Ok(found)
        };
        ordered(job, sample.chunks(32).map(|files| Ok((files, 4 * MIB))), look, |found| {
            self.tile_formats.extend(found.tile_formats);
            self.gltf_extensions.extend(found.gltf_extensions);
            self.gltf_extensions_required.extend(found.gltf_extensions_required);
            self.gzip_layers |= found.gzip_layers;
            Ok(())
        })
    }

    fn add_file(&mut self, source: &dyn Source, kind: Kind, entry: &Entry) -> Result<()> {
        let (mut stream, mut head, mut bytes) = (source.stream(entry)?, Vec::new(), Vec::new());
        stream.by_ref().take(16).read_to_end(&mut head)?;
        self.gzip_layers |= gzip::is_gzip(&head);
        if kind == Kind::Subtree || (kind == Kind::Json && entry.key.ends_with("tileset.json")) {
            return Ok(());
        }
        let mut plain = gzip::remove_layer_from(head.as_slice().chain(stream), expansion_limit(entry))?;
        plain.by_ref().take(16).read_to_end(&mut bytes)?;
        let needed = gltf::json_chunk_end(&bytes).filter(|_| kind == Kind::Glb).unwrap_or(u64::MAX);
        plain.take(needed.min(limits::DOCUMENT) - 16).read_to_end(&mut bytes)?;
        match kind {
            Kind::Glb => self.add_gltf(gltf::json_chunk(&bytes)?, None),
            Kind::Json => self.add_gltf(&bytes, Some("gltf")),
            _ => {
                let mut models = Vec::new();
                cmpt::walk(&bytes, |_, tile| {
                    self.tile_formats.extend((tile.kind != TileType::Cmpt).then(|| tile.kind.name()));
                    tile.gltf().map(|model| models.extend(model))
                })?;
                models.into_iter().try_for_each(|model| match model {
                    Gltf::Glb(glb) => self.add_gltf(gltf::json_chunk(glb)?, None),
                    Gltf::Uri(_) => Ok(()),
                })
            }
        }
    }

    fn add_gltf(&mut self, json: &[u8], format: Option<&'static str>) -> Result<()> {
        let document = Document::parse(json)?;
        if document.tiles.is_none() && document.version().is_some() {
            let required = document.extensions_required();
            self.tile_formats.extend(format);
            self.gltf_extensions.extend(document.extensions_used().iter().chain(required).cloned());
            self.gltf_extensions_required.extend(required.iter().cloned());
        }
        Ok(())
    }
}
