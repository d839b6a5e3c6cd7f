//! What files mean: their kinds, the references between them, and the tilesets that they make.

mod bbox;
pub mod bridge;
mod document;
pub mod earth;
mod enclose;
mod extent;
mod heading;
mod kind;
mod mentions;
pub mod merge;
mod reach;
mod scan;
mod streams;
pub mod subset;
pub mod subtree;
pub mod tiles;
pub mod uri;
mod volume;
pub mod walk;

pub use bbox::Bbox;
pub use document::{Document, is_tileset};
pub use enclose::enclose;
pub use extent::extent;
use heading::Heading;
pub use kind::{Kind, SNIFF_BYTES, sniff};
pub use mentions::{mentioned_names, mentioned_spellings, root_candidates};
use reach::Reach;
pub use scan::{Reference, Role, Scan, expansion_limit, read_kind};
pub use volume::{Transform, Volume};
