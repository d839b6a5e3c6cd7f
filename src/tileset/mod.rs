//! Tilesets: the kinds of their files, the references between those, the walker, and edits to the tile tree.

mod carry;
mod copy_policy;
mod document;
mod extension_uris;
mod kind;
pub mod merge;
mod reference;
mod referenced_keys;
mod referenced_names;
pub mod relink;
pub mod reshape;
mod resources;
pub mod rework;
mod rewrite;
mod scan;
mod size_limits;
pub mod stated_tiles;
mod streams;
pub mod subset;
pub mod subtree;
mod tile_faults;
mod tile_reader;
pub mod tiles;
mod tileset_header;
mod top_fields;
pub mod uri;
pub mod walk;

use self::copy_policy::CopyPolicy;
use self::tileset_header::TilesetHeader;
pub use document::{Document, is_tileset};
pub use kind::{Kind, SNIFF_BYTES, kind_within, sniff};
pub use reference::{BufferLength, Reference, Role};
pub use referenced_keys::referenced_keys;
pub use referenced_names::{mentioned_names, mentioned_spellings, root_candidates};
pub use scan::{Scan, looks_like_json, read_kind};
pub use size_limits::expansion_limit;
