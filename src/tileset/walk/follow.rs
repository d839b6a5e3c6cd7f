//! Following links that have been looked up: ask the visitor, read the files, and queue what they refer to.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use super::buffers::SmallBuffer;
use super::cursor::{ExplicitCursor, ImplicitCursor, PendingLink, require_depth};
use super::load::{FileToRead, Loaded, load_all};
use super::place::{Place, PlacedTileset};
use super::state::{Frame, Located, Walker};
use super::{Address, Follow, Link, Unresolved, budget};
use crate::base::limits::MIB;
use crate::base::{Error, ErrorKind, Finding, Key, Result, Severity};
use crate::container::Entry;
use crate::tileset::scan::fault;
use crate::tileset::subtree::Subtree;
use crate::tileset::uri::{self, Target};
use crate::tileset::{Document, Kind, Reference, Role, Scan};

/// A round ends early at this many bytes to read, or this many links into archives, which each hold a file open.
const BYTES_PER_ROUND: u64 = 64 * MIB;
const ARCHIVES_PER_ROUND: usize = 32;
/// A lookup on a disk costs about as much as listing so many entries.
const TILES_PER_LOOKUP: u64 = 16;

impl<'a> Walker<'a> {
    pub(super) fn follow(&mut self, mut located: Located<'a>) -> Result<()> {
        let mut wanted: Vec<FileToRead> = Vec::new();
        let mut small_buffers = Vec::new();
        let mut positions = HashMap::<Address, usize>::default();
        let (mut bytes, mut archives) = (0u64, 0);
        while bytes < BYTES_PER_ROUND && archives < ARCHIVES_PER_ROUND {
            let Some((pending, (target, entry))) = located.next() else { break };
            archives += usize::from(matches!(target, Target::Archive { .. }));
            let Some((place, entry)) = self.find_target(&pending, target, entry)? else { continue };
            match (&pending.anchor, pending.link.role) {
                (Some(tile), Role::Content) => self.visitor.content(tile, &place.address)?,
                (Some(root), Role::Subtree) => self.visitor.subtree_file(root, &place.address)?,
                _ => {}
            }
            // An empty file has a finding of its own.
            if let Some(length) =
                pending.length.filter(|length| entry.size > 0 && !length.is_met_by(entry.size))
            {
                let (link, place, entry) = (pending.link.clone(), place.clone(), Entry::clone(&entry));
                small_buffers.push(SmallBuffer { link, place, entry, length });
            }
            let known = match self.visitor.file(&pending.link, &place.address, &entry)? {
                Follow::Skip => continue,
                Follow::Read
                    if !matches!(
                        pending.link.role,
                        Role::Content | Role::Model | Role::Subtree | Role::Extension
                    ) =>
                {
                    continue;
                }
                Follow::Read => None,
                Follow::Known(scan) => Some(scan),
            };
            if !self.needs_reading(&pending, &place.address)? {
                continue;
            }
            // A subtree means something else to each tree that uses it, so each reads it for itself.
            if pending.link.role != Role::Subtree {
                let position = *positions.entry(place.address.clone()).or_insert(wanted.len());
                if let Some(same) = wanted.get_mut(position) {
                    same.others.push(pending);
                    continue;
                }
            }
            bytes = bytes.saturating_add(if known.is_some() { 0 } else { entry.size });
            wanted.push(FileToRead {
                place,
                entry: entry.into_owned(),
                first: pending,
                others: Vec::new(),
                known,
            });
        }
        if located.len() > 0 {
            self.frames.push(Frame::Located(located));
        }
        self.check_buffers(small_buffers)?;
        let loaded = load_all(self.source, &mut wanted, self.job)?;
        let first_new = self.frames.len();
        for (loaded, file) in loaded.into_iter().zip(wanted) {
            match loaded {
                Ok(Loaded::File(scan)) if file.first.link.role == Role::Extension => {
                    self.take_named_file(file.place, &scan);
                }
                Ok(Loaded::File(scan)) => self.take_file(file, scan)?,
                Ok(Loaded::Subtree { buffers, subtree, bytes }) => {
                    self.budget.earn(bytes.saturating_mul(budget::SUBTREE_BYTE));
                    self.refer(&file.place, buffers);
                    self.take_subtree(file, subtree)?;
                }
                Err(error) => {
                    self.scanned.insert(file.place.address.clone());
                    self.report(&file, "entry-damaged", error)?;
                }
            }
        }
        self.frames[first_new..].reverse();
        Ok(())
    }

    /// The file that a link leads to, in another archive if need be. Tells the visitor if there is none.
    fn find_target(
        &mut self,
        pending: &PendingLink,
        target: Target,
        entry: Option<Cow<'a, Entry>>,
    ) -> Result<Option<(Place, Cow<'a, Entry>)>> {
        let from = &pending.from;
        let from_top = |path: &str| uri::beneath(from.address.archive.as_deref().unwrap_or_default(), path);
        let found = match target {
            Target::Inline => return Ok(None),
            Target::Inside(key) => {
                let address = Address { archive: from.address.archive.clone(), key };
                Ok((Place { address, container: from.container.clone() }, entry))
            }
            Target::Archive { archive, key } => {
                let in_archive =
                    from.address.archive.is_some() || self.source.format().capabilities.is_linkable;
                let paths = uri::archive_paths(&archive, in_archive);
                let (mut archive, mut container) = (from_top(&paths[0]), None);
                for path in paths.iter().map(|path| from_top(path)) {
                    container = self.visitor.archive(&pending.link, &path)?;
                    if container.is_some() {
                        archive = path;
                        break;
                    }
                }
                match container {
                    Some(container) => {
                        let entry = container.find(&key)?.map(Cow::Owned);
                        Ok((
                            Place {
                                address: Address { archive: Some(archive.into()), key },
                                container: Some(container),
                            },
                            entry,
                        ))
                    }
                    None => Err(Target::Archive { archive, key }),
                }
            }
            // From another archive, a path may climb back into the container that is walked.
            Target::Outside(path) => match Key::new(&from_top(&path)) {
                Ok(key) => {
                    let entry = self.source.find(&key)?.map(Cow::Owned);
                    Ok((Place { address: Address { archive: None, key }, container: None }, entry))
                }
                Err(_) => Err(Target::Outside(from_top(&path))),
            },
            other => Err(other),
        };
        let why = match found {
            Ok((place, Some(entry))) => return Ok(Some((place, entry))),
            Ok((place, None)) => Unresolved::Missing(place.address),
            Err(target) => Unresolved::Elsewhere(target),
        };
        if pending.link.role == Role::Extension && !why.is_outside() {
            return Ok(None);
        }
        if pending.anchor.as_ref().is_some_and(|anchor| anchor.cell.is_some()) {
            self.budget.spend(budget::UNRESOLVED_LINK);
        }
        self.visitor.unresolved(&pending.link, &why).map(|()| None)
    }

    /// Whether the file has to be read for this link, given what has been read before.
    fn needs_reading(&mut self, pending: &PendingLink, file: &Address) -> Result<bool> {
        match (pending.link.role, &pending.anchor) {
            (Role::Subtree, Some(anchor)) => {
                let cell = anchor.cell.unwrap_or_default();
                let tree = (file.clone(), anchor.tileset.place.address.clone(), anchor.index);
                let fresh = *self.subtrees.entry(tree).or_insert(cell) == cell;
                if !fresh {
                    let message = "it stands for several subtrees; put {level}, {x}, {y} and any {z} in the path of their template";
                    self.visitor
                        .finding(pending.link.about(file, Finding::error("subtree-invalid", message)))?;
                }
                Ok(fresh)
            }
            (Role::Content, _) if self.tilesets.contains(file) => {
                self.tilesets.add(pending.link.referrer.as_ref(), file);
                Ok(self.options.every_placement && !is_ancestor(pending, file))
            }
            (Role::Extension, _) if self.tilesets.contains(file) => Ok(false),
            _ => Ok(!self.scanned.contains(file)),
        }
    }

    /// Nothing says what a file that an extension names should be, so it has no faults. What it refers to is kept.
    fn take_named_file(&mut self, place: Place, scan: &Scan) {
        let of_tiles = scan.tileset.iter().flat_map(|tileset| &tileset.tiles).flat_map(|tiles| tiles.uris());
        let all = scan.references.iter().map(|reference| reference.uri.as_str()).chain(of_tiles);
        self.refer(&place, all.map(|uri| Reference::new(Role::Extension, uri)).collect());
        self.scanned.insert(place.address);
    }

    fn take_file(&mut self, file: FileToRead, mut scan: Scan) -> Result<()> {
        let FileToRead { place, first, others, .. } = file;
        let (address, link) = (&place.address, &first.link);
        let repeated = scan.tileset.is_some() && self.tilesets.contains(address);
        if !repeated {
            self.visitor.scanned(address, &scan)?;
            scan.findings.extend(wrong_kind(link, &address.key, &scan));
            let top = scan.tileset.as_ref().filter(|_| link.referrer.is_none());
            scan.findings.extend(top.and_then(|top| top.top_finding()));
            scan.findings
                .into_iter()
                .try_for_each(|finding| self.visitor.finding(link.about(address, finding)))?;
            if matches!(link.role, Role::Content | Role::Model) {
                self.refer(&place, scan.references);
            }
        }
        match scan.tileset {
            Some(document) if link.role == Role::Content => {
                self.take_tileset(&place, *document, repeated, std::iter::once(first).chain(others))
            }
            _ => {
                self.scanned.insert(place.address);
                Ok(())
            }
        }
    }

    fn take_tileset(
        &mut self,
        place: &Place,
        document: Document,
        mut repeated: bool,
        links: impl Iterator<Item = PendingLink>,
    ) -> Result<()> {
        let address = &place.address;
        if !repeated {
            self.visitor.tileset(address, &document)?;
        }
        let tiles = document.tiles.unwrap_or_default();
        // Listing an entry costs less than parsing a tile did, so with a tile for each entry a source should list.
        if self.listing.is_none() && place.container.is_none() && !self.source.is_remote() {
            self.source.expect_lookups(tiles.count() as u64 / TILES_PER_LOOKUP)?;
        }
        for pending in links.filter(|pending| pending.link.role == Role::Content) {
            self.tilesets.add(pending.link.referrer.as_ref(), address);
            let count = tiles.count() as u64;
            match (std::mem::replace(&mut repeated, true), self.options.every_placement) {
                (false, false) => {}
                (false, true) => self.budget.earn(count * 2 * budget::REREAD),
                (true, false) => continue,
                (true, true) => {
                    self.budget.spend(budget::REREAD + count);
                    if !self.budget.allows(0, self.source)? {
                        self.report_overrun(address)?;
                        continue;
                    }
                }
            }
            if let Err(error) = require_depth(pending.anchor.as_ref().map_or(0, |anchor| anchor.depth + 1)) {
                self.visitor.finding(pending.link.about(address, fault("limit-exceeded", &error)))?;
                continue;
            }
            let parent = pending.anchor.as_ref().map(|anchor| anchor.tileset.clone());
            let placed = Arc::new(PlacedTileset { place: place.clone(), tiles: tiles.clone(), parent });
            self.frames.push(Frame::Explicit(ExplicitCursor::new(placed, pending.anchor)));
        }
        Ok(())
    }

    fn take_subtree(&mut self, file: FileToRead, subtree: Result<Subtree>) -> Result<()> {
        let Some((root, tiling)) = file.first.anchor.as_ref().zip(file.first.tiling()) else { return Ok(()) };
        let address = &file.place.address;
        let cursor = match subtree {
            Ok(subtree) => {
                let levels = self.check_availability((&file.first.link, address), root, tiling, &subtree)?;
                ImplicitCursor::new(address.clone(), root.clone(), tiling, subtree, levels)
            }
            Err(error) => Err(error),
        };
        match cursor {
            Ok(cursor) if self.budget.allows(cursor.tiles_by_constant(), self.source)? => {
                self.visitor.subtree(address, &root.tile(), cursor.subtree())?;
                self.frames.push(Frame::Implicit(Box::new(cursor)));
                Ok(())
            }
            Ok(cursor) => {
                let cause = format!(
                    "it claims {} tiles, far more than the container's files account for",
                    cursor.tiles_by_constant()
                );
                self.report(&file, "limit-exceeded", Error::limit(cause))
            }
            // The link to the missing buffer reports it.
            Err(error) if error.kind() == ErrorKind::MissingKey => Ok(()),
            Err(error) => self.report(&file, "subtree-invalid", error),
        }
    }

    fn refer(&mut self, from: &Place, references: Vec<Reference>) {
        let pending = references.into_iter().map(|Reference { role, uri, length }| PendingLink {
            link: Link { referrer: Some(from.address.clone()), uri, role },
            from: from.clone(),
            anchor: None,
            length,
        });
        if pending.len() > 0 {
            self.frames.push(Frame::Links(pending.collect()));
        }
    }

    fn report(&mut self, file: &FileToRead, code: &'static str, error: Error) -> Result<()> {
        if !error.is_about_data() {
            return Err(error);
        }
        self.visitor.finding(file.first.link.about(&file.place.address, fault(code, &error)))
    }
}

/// Whether `tileset` is one of those on the way to the link.
fn is_ancestor(pending: &PendingLink, tileset: &Address) -> bool {
    let nearest = pending.anchor.as_ref().map(|anchor| &anchor.tileset);
    std::iter::successors(nearest, |placed| placed.parent.as_ref())
        .any(|placed| placed.place.address == *tileset)
}

/// The finding for a file that is valid, but is not of the kind that its link needs.
fn wrong_kind(link: &Link, key: &Key, scan: &Scan) -> Option<Finding> {
    if scan.findings.iter().any(|finding| finding.severity == Severity::Error) {
        return None;
    }
    let usable = scan.kind.is_tile() || matches!(scan.kind, Kind::Json | Kind::Glb);
    // An unknown format may suit some client. Zeros or an error page in place of a known one suit none.
    let unknown = |what: &str| {
        let is_misnamed = Kind::by_name(key).is_some_and(Kind::is_tileset_content);
        let (severity, advice) = match is_misnamed {
            true => (Severity::Error, "copy or export it again"),
            false => (Severity::Warning, "check that clients can read it"),
        };
        Some(Finding::new(severity, "content-unknown", format!("{what}; {advice}")))
    };
    match link.role {
        _ if link.referrer.is_none() && scan.tileset.is_none() => Some(Finding::error(
            "root-invalid",
            "it is not a tileset, which is a JSON object with a root tile; put one in its place",
        )),
        Role::Content | Role::Model if !usable => {
            unknown("its first bytes are not those of a tile, a glTF or a tileset")
        }
        Role::Content | Role::Model if scan.is_other_json => {
            unknown("it is JSON, but not a tileset or a glTF")
        }
        Role::Schema if scan.kind != Kind::Json => unknown("it is not JSON, as a schema is"),
        _ => None,
    }
}
