//! What files mean: their kinds, the references between them, and the tilesets that they make.

mod copy_policy;
mod document;
mod kind;
pub mod merge;
mod referenced_names;
mod scan;
mod streams;
pub mod subset;
pub mod subtree;
pub mod tiles;
mod tileset_header;
pub mod uri;
pub mod walk;

use self::copy_policy::CopyPolicy;
use self::tileset_header::TilesetHeader;
pub use document::{Document, is_tileset};
pub use kind::{Kind, SNIFF_BYTES, kind_within, sniff};
pub use referenced_names::{mentioned_names, mentioned_spellings, root_candidates};
pub use scan::{Reference, Role, Scan, expansion_limit, read_kind};
