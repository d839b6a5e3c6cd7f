//! What each file of a container is to its tileset. It is found by a walk that reads no tile.

use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::{Context, Error, Finding, Job, Key, Result, text};
use crate::container::{Entry, Source};
use crate::model::UpAxis;
use crate::tileset::copy_faults::is_inherited;
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::{self, Address, Anchor, Follow, Link, Unresolved, Visitor};
use crate::tileset::{Document, Kind, Role, TilesetHeader};

/// Something that is known of a file. The walk sets the first five, and the workers the rest.
#[derive(Clone, Copy)]
pub enum Mark {
    Content,
    /// The content of an implicit tile, which a template names.
    Templated,
    Tileset,
    /// A file that an extension of a tileset names, by a URI that is not rewritten.
    Named,
    /// A file that the output refers to.
    Needed,
    /// A file that a changed file referred to, and no longer does.
    Abandoned,
    Changed,
    /// A tile that could not be upgraded.
    Kept,
    /// The glTF of an i3dm.
    Model,
    Texture,
    /// An image whose pixels are feature ids or properties.
    Data,
}

/// What the walk is to find out, beyond the marks.
#[derive(Clone, Copy)]
pub struct Wanted {
    /// Where each content lies.
    pub placements: bool,
    /// Whether a missing file is an error. It is not when the user has left files out.
    pub every_file: bool,
}

pub struct Inventory<'a> {
    pub entries: &'a [Entry],
    /// As the top tileset states it. CesiumJS ignores what external tilesets say.
    pub up: UpAxis,
    /// The first content that lies outside the container.
    pub outward: Option<String>,
    marks: Vec<AtomicU16>,
    /// Each content's number in `entries` with a tile that has it, sorted.
    placements: Vec<(usize, Anchor)>,
}

impl<'a> Inventory<'a> {
    pub fn take(source: &'a dyn Source, wanted: Wanted, job: &Job) -> Result<Self> {
        let entries = source.list(job)?;
        let marks = entries.iter().map(|_| AtomicU16::new(0)).collect();
        let inventory = Self { entries, up: UpAxis::Y, outward: None, marks, placements: Vec::new() };
        let wanted = Wanted { every_file: wanted.every_file && !source.doubts().may_lack_files, ..wanted };
        let mut taker = Taker { inventory, wanted, outward: 0 };
        let options = walk::Options { listed: true, every_placement: wanted.placements };
        walk::walk(source, &Key::TILESET, options, job, &mut taker)?;
        let Taker { mut inventory, outward, .. } = taker;
        inventory.placements.sort_by_key(|(file, _)| *file);
        inventory.up = up_axis(source).in_entry(Key::TILESET).in_file(source.name())?;
        job.note_all(inventory.outward.as_ref().map(|first| {
            let count = text::count(outward, "content lies", "contents lie");
            Finding::warning(
                "content-outside",
                format!("{count} outside the input, unchanged; the first is '{first}'"),
            )
        }));
        Ok(inventory)
    }

    pub fn number(&self, key: &Key) -> Option<usize> {
        self.entries.binary_search_by(|entry| entry.key.cmp(key)).ok()
    }

    /// The file that a URI in `referrer` leads to, if the container has it.
    pub fn locate(&self, referrer: &Key, text: &str) -> Option<usize> {
        uri::locate(referrer, text, |key| Ok(self.number(key))).ok()?.1
    }

    pub fn mark(&self, file: usize, mark: Mark) {
        self.marks[file].fetch_or(1 << mark as u16, Relaxed);
    }

    pub fn is(&self, file: usize, mark: Mark) -> bool {
        self.marks[file].load(Relaxed) & 1 << mark as u16 != 0
    }

    pub fn all(&self, mark: Mark) -> impl Iterator<Item = usize> {
        (0..self.entries.len()).filter(move |&file| self.is(file, mark))
    }

    /// Whether it is a tile's content, and no external tileset.
    pub fn is_tile(&self, file: usize) -> bool {
        self.is(file, Mark::Content) && !self.is(file, Mark::Tileset)
    }

    /// The tiles that have a file as their content.
    pub fn placements(&self, file: usize) -> impl Iterator<Item = &Anchor> {
        let first = self.placements.partition_point(|(other, _)| *other < file);
        self.placements[first..].iter().take_while(move |(other, _)| *other == file).map(|(_, tile)| tile)
    }
}

fn up_axis(source: &dyn Source) -> Result<UpAxis> {
    match TilesetHeader::read(source, &source.entry(&Key::TILESET)?)?.asset.gltf_up_axis {
        None => Ok(UpAxis::Y),
        Some(name) => UpAxis::named(&name)
            .ok_or_else(|| Error::invalid(format!("its gltfUpAxis is '{name}', and not X, Y or Z"))),
    }
}

struct Taker<'a> {
    inventory: Inventory<'a>,
    wanted: Wanted,
    outward: u64,
}

impl Taker<'_> {
    fn mark(&self, file: &Address, mark: Mark) {
        self.inventory.number(&file.key).into_iter().for_each(|file| self.inventory.mark(file, mark));
    }

    /// What a tile refers to is found when it is changed.
    fn is_from_tile(&self, link: &Link) -> bool {
        let referrer = link.referrer.as_ref().and_then(|referrer| self.inventory.number(&referrer.key));
        referrer.is_some_and(|referrer| self.inventory.is_tile(referrer))
    }
}

impl Visitor for Taker<'_> {
    fn tileset(&mut self, file: &Address, _: &Document) -> Result<()> {
        self.mark(file, Mark::Tileset);
        Ok(())
    }

    fn content(&mut self, tile: &Anchor, file: &Address) -> Result<()> {
        let Some(file) = self.inventory.number(&file.key) else { return Ok(()) };
        self.inventory.mark(file, Mark::Content);
        if tile.tiling().is_some() {
            self.inventory.mark(file, Mark::Templated);
        }
        if self.wanted.placements {
            self.inventory.placements.push((file, tile.clone()));
        }
        Ok(())
    }

    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        if link.role == Role::Content {
            let is_tile = Kind::by_name(&file.key).is_some_and(|kind| kind.is_tile() || kind == Kind::Glb);
            return Ok(if is_tile || file.key.has_suffix(".gltf") { Follow::Skip } else { Follow::Read });
        }
        if self.is_from_tile(link) {
            return Ok(Follow::Skip);
        }
        self.mark(file, Mark::Needed);
        if link.role == Role::Extension {
            self.mark(file, Mark::Named);
        }
        Ok(Follow::Read)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        match why {
            Unresolved::Missing(_) if !self.wanted.every_file && link.referrer.is_some() => Ok(()),
            Unresolved::Elsewhere(Target::Absolute | Target::Outside(_) | Target::Archive { .. }) => {
                if link.role == Role::Content {
                    self.outward += 1;
                    // A query may hold a token.
                    self.inventory.outward.get_or_insert_with(|| uri::path_of(&link.uri).into());
                }
                Ok(())
            }
            _ if self.is_from_tile(link) => Ok(()),
            _ => self.finding(why.finding(link)),
        }
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        // UTF-16 can be read, and is rewritten as UTF-8.
        let goes_on = finding.code == "json-encoding" || is_inherited(&finding);
        if goes_on { Ok(()) } else { walk::fail_on_error(finding) }
    }
}
