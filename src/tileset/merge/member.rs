//! What the new root must know of each input, and the walk that finds it out.

use std::sync::Arc;

use super::tree::{Leaf, stated};
use crate::base::{Finding, Job, Key, Result, text};
use crate::container::{Entry, Source};
use crate::geometry::{Matrix, Volume, is_placed};
use crate::storage::Location;
use crate::tileset::carry::add_new;
use crate::tileset::tiles::Refine;
use crate::tileset::top_fields::{ContentKinds, TopFields};
use crate::tileset::walk::{self, Address, Follow, Link, Options, Tile, Unresolved, Visitor};
use crate::tileset::{CopyPolicy, Document, Role, Sampling, Scan, TilesetHeader, uri};

/// One tileset, or some lone tiles.
pub struct Member {
    pub(super) leaves: Vec<Leaf>,
    pub(super) top: TopFields,
    pub(super) needs: Needs,
    /// The URI of the first absolute reference that was met, without its query, and the file that holds it.
    pub absolute: Option<(String, String)>,
}

/// What a client must support.
#[derive(Default)]
pub(super) struct Needs {
    pub is_past_1_0: bool,
    pub used: Vec<String>,
    pub required: Vec<String>,
}

/// How much of an input is read.
#[derive(Clone, Copy)]
pub enum Reach<'a> {
    /// All of it, to fail if any reference would not work in a copy.
    Whole(Option<&'a Sampling>),
    /// Its root JSON, and what the top of that names.
    Root,
}

struct Surveyor<'a> {
    is_whole: bool,
    /// The root's volume, in its own frame, and its transform.
    root: Option<(Volume, Matrix)>,
    contents: ContentKinds,
    needs: Needs,
    policy: CopyPolicy<'a>,
}

impl Member {
    /// Walks the tileset at `tileset.json`, which the new root will refer to as `uri`.
    pub fn survey(
        source: &dyn Source,
        location: &Location,
        uri: String,
        reach: Reach<'_>,
        job: &Job,
    ) -> Result<Self> {
        let (is_whole, sampling) = match reach {
            Reach::Whole(sampling) => (true, sampling),
            Reach::Root => (false, None),
        };
        if is_whole {
            source.list(job)?;
        }
        let (contents, needs) = Default::default();
        let policy = CopyPolicy::new(source, location, sampling, job);
        let mut surveyor = Surveyor { is_whole, root: None, contents, needs, policy };
        walk::walk(
            source,
            &Key::TILESET,
            Options { listed: is_whole, ..Options::default() },
            job,
            &mut surveyor,
        )?;
        let (own_volume, transform) = surveyor.root.unwrap_or((Volume::Unknown, Matrix::IDENTITY));
        let volume = own_volume.transformed(&transform);
        stated(&volume)?;

        let header = TilesetHeader::read(source, &source.entry(&Key::TILESET)?)?;
        let folder = uri.rfind('/').map_or("", |slash| &uri[..=slash]);
        let top = TopFields::read(source, folder, header.schema(source, &Key::TILESET)?, surveyor.contents)?;
        // Rounding must not show in the errors of a tileset that is only turned and moved.
        let scale = Some(transform.largest_scale()).filter(|&scale| scale > 1.000_001).unwrap_or(1.0);
        let errors = [header.geometric_error, header.root.geometric_error];
        // A root that does not say is taken to replace, and must not inherit ADD from ours.
        let adds = header.root.refine.is_some_and(|how| how.eq_ignore_ascii_case("ADD"));
        let leaf = Leaf {
            uri,
            volume,
            error: (errors.into_iter().flatten().fold(0.0, f64::max) * scale).min(f64::MAX),
            refine: if adds { Refine::Add } else { Refine::Replace },
            is_placed: is_placed(&own_volume, &transform),
            shows_alone: header.geometric_error.is_some_and(|error| error > 0.0),
        };
        Ok(Self { leaves: vec![leaf], top, needs: surveyor.needs, absolute: surveyor.policy.absolute })
    }

    /// Makes the new root require an extension.
    pub fn requiring(mut self, extension: &str) -> Self {
        add_new(&mut self.needs.used, &[extension.into()]);
        add_new(&mut self.needs.required, &[extension.into()]);
        self
    }
}

impl Surveyor<'_> {
    fn note_content(&mut self, name: &str) {
        self.contents.any = true;
        self.contents.model |= !text::ends_with_ignore_case(name, ".pnts");
    }
}

impl Visitor for Surveyor<'_> {
    fn tileset(&mut self, _: &Address, document: &Document) -> Result<()> {
        self.needs.is_past_1_0 |= !matches!(document.version(), Some("0.0" | "1.0"));
        add_new(&mut self.needs.used, document.extensions_used());
        add_new(&mut self.needs.required, document.extensions_required());
        // An external tileset that goes unread may hold anything.
        if let Some(tiles) = document.tiles.as_ref().filter(|_| !self.is_whole) {
            let uris = (0..tiles.count()).flat_map(|tile| tiles.contents(tile));
            uris.for_each(|it| self.note_content(uri::path_of(it)));
        }
        Ok(())
    }

    fn tile(&mut self, tile: &Tile<'_>) -> Result<bool> {
        self.root.get_or_insert((tile.volume, *tile.transform));
        Ok(self.is_whole)
    }

    fn file(&mut self, link: &Link, file: &Address, entry: &Entry) -> Result<Follow> {
        if link.role == Role::Content && !file.key.has_suffix(".json") {
            self.note_content(&file.key);
        }
        if self.is_whole || link.referrer.is_none() {
            self.policy.file(link, file, entry)
        } else {
            Ok(Follow::Skip)
        }
    }

    fn scanned(&mut self, file: &Address, scan: &Scan) -> Result<()> {
        self.policy.scanned(file, scan)
    }

    fn archive(&mut self, link: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        self.policy.archive(link, path)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        match why {
            // What stays where it is keeps its neighbours.
            Unresolved::Elsewhere(_) if !self.is_whole => Ok(()),
            _ => self.policy.unresolved(link, why),
        }
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        self.policy.finding(finding)
    }
}
