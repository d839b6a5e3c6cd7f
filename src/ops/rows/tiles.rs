//! A row for each tile.

use std::sync::Arc;

use serde_json::{Value, json};

use super::subject::{LinkedArchives, Subject, may_be_tileset, take_finding, take_unresolved};
use crate::base::{Finding, Job, Key, Result};
use crate::container::{Entry, Source};
use crate::geometry::{Matrix, Volume, enclose, footprint, is_placed};
use crate::tileset::Role;
use crate::tileset::stated_tiles::StatedTiles;
use crate::tileset::subtree::Subtree;
use crate::tileset::tiles::Refine;
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::{self, Address, Anchor, Follow, Link, Tile, Unresolved, Visitor};

/// What is costly, such as its size and its extent, is worked out only when it is asked for.
pub struct TileRow {
    pub depth: u32,
    pub geometric_error: Option<f64>,
    pub refine: Refine,
    /// To the world.
    pub transform: Arc<Matrix>,
    contents: Vec<ContentName>,
    /// In the tile's frame.
    volume: Volume,
    is_root_placed: bool,
    /// The container of its tileset JSON.
    source: Arc<dyn Source>,
}

enum ContentName {
    Inside(Address),
    /// A path or a URL.
    Elsewhere(String),
}

impl TileRow {
    /// The fields of `to_json`.
    pub const COLUMNS: [&str; 6] = ["depth", "geometric_error", "refine", "keys", "bytes", "extent"];

    pub fn keys(&self) -> impl ExactSizeIterator<Item = std::borrow::Cow<'_, str>> {
        self.contents.iter().map(|content| match content {
            ContentName::Inside(Address { archive: None, key }) => key.as_str().into(),
            ContentName::Inside(address) => address.to_string().into(),
            ContentName::Elsewhere(name) => name.into(),
        })
    }

    /// Of its contents' files. `None` if one is not in the container of its tileset JSON.
    pub fn bytes(&self) -> Result<Option<u64>> {
        let mut sum = 0u64;
        for content in &self.contents {
            let ContentName::Inside(file) = content else { return Ok(None) };
            let Some(entry) = self.source.find(&file.key)? else { return Ok(None) };
            sum = sum.saturating_add(entry.size);
        }
        Ok(Some(sum))
    }

    fn on_earth(&self) -> Option<Volume> {
        let is_placed = match self.volume {
            Volume::Region(_) => is_placed(&self.volume, &self.transform),
            _ => self.is_root_placed,
        };
        is_placed.then(|| self.volume.transformed(&self.transform))
    }

    /// The centre and the radius of a sphere around it, in the world.
    pub fn sphere(&self) -> Option<[f64; 4]> {
        let volume = Some(self.volume.transformed(&self.transform)).filter(|it| *it != Volume::Unknown)?;
        Some(enclose::centre(&volume).extend(enclose::radius(&volume)).to_array())
    }

    /// West, south, east and north in degrees.
    pub fn extent(&self) -> Option<[f64; 4]> {
        footprint::sides(&self.on_earth()?).map(|sides| sides.map(rounded))
    }

    pub fn to_json(&self) -> Result<Value> {
        Ok(json!({
            "depth": self.depth,
            "geometric_error": self.geometric_error,
            "refine": self.refine.name(),
            "keys": self.keys().collect::<Vec<_>>(),
            "bytes": self.bytes()?,
            "extent": self.extent(),
        }))
    }

    /// A GeoJSON feature. Its geometry is null if it is not on the Earth.
    pub fn to_feature(&self) -> Result<Value> {
        let mut rings = self.on_earth().map(|volume| footprint::rings(&volume)).unwrap_or_default();
        rings.iter_mut().flatten().for_each(|point| *point = point.map(rounded));
        let geometry = match &rings[..] {
            [] => Value::Null,
            [ring] => json!({"type": "Polygon", "coordinates": [ring]}),
            _ => json!({"type": "MultiPolygon", "coordinates": rings.chunks(1).collect::<Vec<_>>()}),
        };
        Ok(json!({"type": "Feature", "geometry": geometry, "properties": self.to_json()?}))
    }
}

/// To about a hundredth of a millimetre, which hides the noise of converting from radians.
fn rounded(degrees: f64) -> f64 {
    (degrees * 1e10).round() / 1e10
}

/// Gives `take` each tile, a parent before its children. A tileset that is used twice is listed twice.
pub fn tiles(subject: &Subject, job: &Job, take: &mut dyn FnMut(TileRow) -> Result<()>) -> Result<()> {
    let (top, location) = subject.tileset()?;
    let (archives, stated) = (LinkedArchives::new(&**top, location, job), StatedTiles::new(&**top));
    let mut lister = TileLister { top, job, archives, stated, is_root_placed: false, take };
    walk::walk(
        &**top,
        &Key::TILESET,
        walk::Options { listed: false, every_placement: true },
        job,
        &mut lister,
    )
}

struct TileLister<'a> {
    top: &'a Arc<dyn Source>,
    job: &'a Job,
    archives: LinkedArchives<'a>,
    stated: StatedTiles<'a>,
    is_root_placed: bool,
    take: &'a mut dyn FnMut(TileRow) -> Result<()>,
}

/// What a content is called, and whether it may hold more tiles.
fn name_of(source: &dyn Source, tileset: &Address, text: &str) -> Result<(ContentName, bool)> {
    // Only a URI that can be read in two ways needs a look into the container.
    let target = match uri::resolve(&tileset.key, text) {
        Target::Inside(key) if !text.contains(['%', '?', '#']) => Target::Inside(key),
        _ => uri::locate(&tileset.key, text, |key| source.find(key))?.0,
    };
    let from_top = |path: &str| uri::beneath(tileset.archive.as_deref().unwrap_or_default(), path);
    let name = match target {
        Target::Inside(key) => {
            let is_followed = may_be_tileset(&key);
            return Ok((ContentName::Inside(Address { archive: tileset.archive.clone(), key }), is_followed));
        }
        Target::Archive { archive, key } => format!("{}/{key}", from_top(&archive)),
        Target::Outside(path) => from_top(&path),
        Target::Inline => return Ok((ContentName::Elsewhere("data:".into()), false)),
        // A query may hold a token.
        Target::Absolute | Target::Invalid => crate::storage::without_secrets(uri::path_of(text)),
    };
    let is_followed = may_be_tileset(&name);
    Ok((ContentName::Elsewhere(name), is_followed))
}

impl Visitor for TileLister<'_> {
    fn contents(&mut self, anchor: &Anchor, uris: &mut Vec<String>) -> Result<()> {
        let (source, mut contents) = (anchor.container().unwrap_or(self.top), Vec::with_capacity(uris.len()));
        for text in std::mem::take(uris) {
            let (name, is_followed) = name_of(&**source, anchor.tileset(), &text)?;
            contents.push(name);
            uris.extend(is_followed.then_some(text));
        }
        let (depth, transform) = (anchor.tile().depth, anchor.transform.clone());
        let (volume, geometric_error) = self.stated.of(anchor)?;
        if depth == 0 {
            self.is_root_placed = is_placed(&volume, &transform);
        }
        let (refine, is_root_placed, source) = (anchor.refine, self.is_root_placed, source.clone());
        (self.take)(TileRow {
            depth,
            geometric_error,
            refine,
            transform,
            contents,
            volume,
            is_root_placed,
            source,
        })
    }

    fn subtree_file(&mut self, root: &Anchor, _: &Address) -> Result<()> {
        self.stated.subtree_file(root)
    }

    fn subtree(&mut self, file: &Address, root: &Tile<'_>, subtree: &Subtree) -> Result<()> {
        self.stated.subtree(file, root, subtree)
    }

    fn file(&mut self, link: &Link, _: &Address, _: &Entry) -> Result<Follow> {
        Ok(if matches!(link.role, Role::Content | Role::Subtree) { Follow::Read } else { Follow::Skip })
    }

    fn archive(&mut self, _: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        self.archives.open(path)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        take_unresolved(link, why, self.job)
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        take_finding(finding, self.job)
    }
}
