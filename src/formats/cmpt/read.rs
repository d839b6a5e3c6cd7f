//! The header that every tile starts with, and the inner tiles of a Composite.

use std::fmt::{self, Display};

use serde::{Serialize, Serializer};

use crate::base::{Error, ErrorKind, Result};
use crate::formats::gltf;

/// How many Composites may lie one inside another.
pub const MAX_NESTING: usize = 64;

/// Magic, version and length.
const COMMON_HEADER: usize = 12;
pub(super) const COMPOSITE_HEADER: usize = 16;
const NESTING: &str = "tile-nesting";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TileType {
    B3dm,
    I3dm,
    Pnts,
    Cmpt,
    Glb,
    Vctr,
    Geom,
}

impl TileType {
    /// The kind of tile that starts with these bytes, if any does.
    pub fn of(head: &[u8]) -> Option<Self> {
        Some(match head.first_chunk()? {
            b"b3dm" => Self::B3dm,
            b"i3dm" => Self::I3dm,
            b"pnts" => Self::Pnts,
            b"cmpt" => Self::Cmpt,
            gltf::MAGIC => Self::Glb,
            b"vctr" => Self::Vctr,
            b"geom" => Self::Geom,
            _ => return None,
        })
    }

    /// Also the file extension.
    pub fn name(self) -> &'static str {
        match self {
            Self::B3dm => "b3dm",
            Self::I3dm => "i3dm",
            Self::Pnts => "pnts",
            Self::Cmpt => "cmpt",
            Self::Glb => "glb",
            Self::Vctr => "vctr",
            Self::Geom => "geom",
        }
    }
}

impl Display for TileType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for TileType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// Why a tile cannot be read. It becomes an `Error`, or a `Finding` with this code.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub code: &'static str,
    pub message: String,
}

impl Fault {
    pub(super) fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub(super) fn length(message: impl Into<String>) -> Self {
        Self::new("tile-length", message)
    }

    /// Names the inner tile by its index in each Composite on the way to it.
    pub(super) fn within(mut self, path: &[u32]) -> Self {
        if !path.is_empty() {
            let path: Vec<_> = path.iter().map(u32::to_string).collect();
            self.message = format!("inner tile {}: {}", path.join("/"), self.message);
        }
        self
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::new(if fault.code == NESTING { ErrorKind::Limit } else { ErrorKind::Invalid }, fault.message)
    }
}

pub(super) fn word(bytes: &[u8], at: usize) -> Option<u32> {
    bytes.get(at..)?.first_chunk().copied().map(u32::from_le_bytes)
}

pub(super) fn length_field(length: usize) -> Result<[u8; 4]> {
    let length = u32::try_from(length).map_err(|_| Error::unsupported("a tile cannot reach 4 GiB"))?;
    Ok(length.to_le_bytes())
}

/// The length of the whole tile, as the header at the start of `head` states it.
pub fn declared_length(head: &[u8]) -> Option<u64> {
    word(head, 8).map(u64::from)
}

/// Where the parts of the tile at the start of `bytes` end, if all are there and clients would find them.
///
/// Clients ignore the stated length of a pnts or a Composite, and read a GLB's binary chunk past it.
fn end_of_parts(bytes: &[u8]) -> Option<usize> {
    let after_tables = |header: usize| {
        [12, 16, 20, 24].into_iter().try_fold(header, |end, at| end.checked_add(word(bytes, at)? as usize))
    };
    let end = match TileType::of(bytes)? {
        TileType::Pnts if word(bytes, 12)? > 0 => after_tables(28)?,
        kind @ (TileType::B3dm | TileType::I3dm) => {
            let start = after_tables(if kind == TileType::B3dm { 28 } else { 32 })?;
            let glb = bytes.get(start..).filter(|_| start.is_multiple_of(4))?;
            let least = start as u64 + gltf::binary_chunk_start(glb)?;
            let is_readable = (least..=bytes.len() as u64).contains(&declared_length(bytes)?);
            start.checked_add(gltf::declared_length(glb).filter(|_| is_readable)? as usize)?
        }
        TileType::Cmpt => (0..word(bytes, 12)?).rev().try_fold(COMPOSITE_HEADER, |at, following| {
            let rest = bytes.get(at..)?;
            let may_be_longer = following == 0 && TileType::of(rest) != Some(TileType::Cmpt);
            let tile = if may_be_longer { Tile::parse(rest) } else { Tile::as_stated(rest) };
            Some(at + tile.ok()?.bytes.len())
        })?,
        _ => return None,
    };
    (end <= bytes.len()).then_some(end)
}

/// A tile that lies within the bytes that it was read from.
#[derive(Clone, Copy, Debug)]
pub struct Tile<'a> {
    pub kind: TileType,
    pub version: u32,
    /// From the start of the outermost tile.
    pub offset: usize,
    /// The header included. As many as that states, unless the tile `is_misstated`.
    pub bytes: &'a [u8],
}

impl<'a> Tile<'a> {
    /// The tile at the start of `bytes`. What follows it is ignored.
    ///
    /// If its stated length is wrong in a way that clients do not notice, it has the length of its parts.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Fault> {
        let stated = Self::as_stated(bytes);
        match (TileType::of(bytes), word(bytes, 4), end_of_parts(bytes)) {
            (Some(kind), Some(1), Some(end))
                if !stated.as_ref().is_ok_and(|tile| tile.bytes.len() >= end) =>
            {
                Ok(Self {
                    kind,
                    version: 1,
                    offset: 0,
                    bytes: &bytes[..end.next_multiple_of(8).min(bytes.len())],
                })
            }
            _ => stated,
        }
    }

    /// Whether the length in its header is not its own.
    pub fn is_misstated(&self) -> bool {
        declared_length(self.bytes) != Some(self.bytes.len() as u64)
    }

    fn as_stated(bytes: &'a [u8]) -> Result<Self, Fault> {
        let there = bytes.len();
        let (Some(version), Some(length)) = (word(bytes, 4), word(bytes, 8)) else {
            return Err(Fault::length(format!("{there} bytes are too few for a tile's header")));
        };
        let Some(kind) = TileType::of(bytes) else {
            let magic = bytes[..4].escape_ascii();
            let known = "b3dm, i3dm, pnts, cmpt, GLB, vctr or geom";
            return Err(Fault::new(
                "tile-type",
                format!("it starts with '{magic}', so is not a {known} tile"),
            ));
        };
        let least = if kind == TileType::Cmpt { COMPOSITE_HEADER } else { COMMON_HEADER };
        match bytes.get(..length as usize) {
            Some(bytes) if bytes.len() >= least => Ok(Self { kind, version, offset: 0, bytes }),
            Some(_) => {
                Err(Fault::length(format!("the {kind} states {length} bytes, less than its own header")))
            }
            None => {
                Err(Fault::length(format!("the {kind} states {length} bytes, but only {there} are there")))
            }
        }
    }

    /// Fails for a version whose layout is unknown.
    pub fn check_version(&self) -> Result<(), Fault> {
        let (kind, version) = (self.kind, self.version);
        if version == 1 || (kind, version) == (TileType::Glb, 2) {
            return Ok(());
        }
        Err(Fault::new("tile-version", format!("there is no version {version} of {kind}")))
    }

    /// The bytes of a Composite that follow its last inner tile. There should be none.
    pub(super) fn after_children(&self) -> &'a [u8] {
        let mut children = self.children();
        children.by_ref().for_each(drop);
        children.rest
    }

    /// The tiles directly inside a Composite. Other kinds have none.
    pub fn children(&self) -> Children<'a> {
        let composite = self.bytes.get(COMPOSITE_HEADER..).filter(|_| self.kind == TileType::Cmpt);
        Children {
            count: composite.and_then(|_| word(self.bytes, 12)).unwrap_or(0),
            index: 0,
            rest: composite.unwrap_or_default(),
            offset: self.offset + COMPOSITE_HEADER,
        }
    }
}

/// Ends after the first fault, since nothing then says where the next tile starts.
pub struct Children<'a> {
    count: u32,
    index: u32,
    rest: &'a [u8],
    offset: usize,
}

impl<'a> Iterator for Children<'a> {
    type Item = Result<Tile<'a>, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        let Self { count, index, offset, .. } = *self;
        if index == count {
            return None;
        }
        let child = match self.rest {
            [] => Err(Fault::length(format!("the cmpt states {count} inner tiles, but ends after {index}"))),
            rest if index + 1 == count => Tile::parse(rest),
            // Clients find the next tile by this one's stated length.
            rest => Tile::as_stated(rest),
        };
        let child = child.map(|tile| Tile { offset, ..tile });
        let (index, length) =
            child.as_ref().map_or((count, self.rest.len()), |tile| (index + 1, tile.bytes.len()));
        *self = Self { count, index, rest: &self.rest[length..], offset: offset + length };
        Some(child)
    }
}

/// Visits the tile in `bytes` and every tile inside it, parents first, until one is damaged.
///
/// `visit` also gets the tile's index in each Composite on the way to it.
pub fn walk<'a>(
    bytes: &'a [u8],
    mut visit: impl FnMut(&[u32], Tile<'a>) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut path = Vec::new();
    let mut parents = Vec::new();
    let mut next = Tile::parse(bytes);
    loop {
        let tile =
            next.and_then(|tile| visit(&path, tile).map(|()| tile)).map_err(|fault| fault.within(&path))?;
        if tile.kind == TileType::Cmpt {
            if parents.len() == MAX_NESTING {
                let message = format!("Composites are nested past the limit of {MAX_NESTING} levels");
                return Err(Fault::new(NESTING, message));
            }
            parents.push(tile.children());
        }
        next = loop {
            let depth = parents.len();
            let Some(siblings) = parents.last_mut() else { return Ok(()) };
            path.truncate(depth - 1);
            path.push(siblings.index);
            match siblings.next() {
                Some(child) => break child,
                None => parents.pop(),
            };
        };
    }
}
