//! The feature table, batch table and glTF of a b3dm, i3dm or pnts.

use super::read::{Fault, Tile, TileType, walk, word};

/// An old, short header leaves text (`"`, or later in ASCII) in the top byte of what is now a length.
const TEXT_NOT_LENGTH: u32 = 0x2200_0000;

/// The parts of a tile, each with its padding. They follow the header in this order, without gaps.
#[derive(Clone, Copy, Debug)]
pub struct Tables<'a> {
    pub header_length: usize,
    /// Set for a b3dm with a 20- or 24-byte header, which holds this in place of a feature table.
    pub legacy_batch_length: Option<u32>,
    /// Set for an i3dm: 0 if the body is a URI, 1 if it is a GLB.
    pub gltf_format: Option<u32>,
    pub feature_json: &'a [u8],
    pub feature_binary: &'a [u8],
    pub batch_json: &'a [u8],
    pub batch_binary: &'a [u8],
    /// All that follows the tables.
    pub body: &'a [u8],
}

/// A tile's model, without padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gltf<'a> {
    Glb(&'a [u8]),
    /// Relative to the file that holds the tile.
    Uri(&'a str),
}

impl<'a> Tile<'a> {
    /// `None` for kinds other than b3dm, i3dm and pnts.
    pub fn tables(&self) -> Result<Option<Tables<'a>>, Fault> {
        let (kind, size) = (self.kind, self.bytes.len());
        let header_length = match kind {
            TileType::B3dm | TileType::Pnts => 28,
            TileType::I3dm => 32,
            _ => return Ok(None),
        };
        self.check_version()?;
        if size < header_length {
            return Err(Fault::length(format!("the {kind} states {size} bytes, less than its own header")));
        }
        let [a, b, c, d] = [12, 16, 20, 24].map(|at| word(self.bytes, at).unwrap_or(0));
        let tables = self.cut(header_length, None, [a, b, c, d]).or_else(|| match kind {
            TileType::B3dm if c >= TEXT_NOT_LENGTH => self.cut(20, Some(a), [0, 0, b, 0]),
            TileType::B3dm if d >= TEXT_NOT_LENGTH => self.cut(24, Some(c), [0, 0, a, b]),
            _ => None,
        });
        tables.map(Some).ok_or_else(|| {
            Fault::length(format!("the {kind} has {size} bytes, too few for tables of {a}, {b}, {c} and {d}"))
        })
    }

    fn cut(&self, header_length: usize, legacy: Option<u32>, lengths: [u32; 4]) -> Option<Tables<'a>> {
        let mut rest = self.bytes.get(header_length..)?;
        let [feature_json, feature_binary, batch_json, batch_binary] =
            lengths.map(|length| rest.split_off(..length as usize));
        Some(Tables {
            header_length,
            legacy_batch_length: legacy,
            gltf_format: word(self.bytes, 28).filter(|_| self.kind == TileType::I3dm),
            feature_json: feature_json?,
            feature_binary: feature_binary?,
            batch_json: batch_json?,
            batch_binary: batch_binary?,
            body: rest,
        })
    }

    /// The model of a b3dm or i3dm, or a GLB itself. Other kinds have none.
    pub fn gltf(&self) -> Result<Option<Gltf<'a>>, Fault> {
        let kind = self.kind;
        if kind == TileType::Glb {
            return Ok(Some(Gltf::Glb(self.bytes)));
        }
        let Some(tables) = self.tables()?.filter(|_| kind != TileType::Pnts) else { return Ok(None) };
        let fault = |what: &str| Fault::new("tile-gltf", format!("the {kind} {what}"));
        match tables.gltf_format {
            Some(0) => match str::from_utf8(unpadded(tables.body)).map(str::trim_ascii_start) {
                Ok("") => Err(fault("has an empty glTF URI")),
                Ok(uri) if !uri.contains('\0') => Ok(Some(Gltf::Uri(uri))),
                _ => Err(fault("has a glTF URI that is not UTF-8 text")),
            },
            Some(format @ 2..) => Err(fault(&format!("has gltfFormat {format}, which is neither 0 nor 1"))),
            _ if TileType::of(tables.body) != Some(TileType::Glb) => {
                Err(fault("has no GLB after its tables"))
            }
            _ => match Tile::parse(tables.body) {
                Ok(glb) => Ok(Some(Gltf::Glb(glb.bytes))),
                Err(inner) => Err(Fault::length(format!("in the {kind}, {}", inner.message))),
            },
        }
    }
}

/// Text without the spaces or NULs that follow it.
pub(super) fn unpadded(mut text: &[u8]) -> &[u8] {
    while let [rest @ .., b' ' | b'\t' | b'\r' | b'\n' | 0] = text {
        text = rest;
    }
    text
}

/// Visits the model of the tile in `bytes`, or of each tile inside it, until one is damaged.
pub fn gltfs<'a>(bytes: &'a [u8], mut visit: impl FnMut(Gltf<'a>)) -> Result<(), Fault> {
    walk(bytes, |_, tile| {
        tile.gltf()?.into_iter().for_each(&mut visit);
        Ok(())
    })
}
