//! A3D, a BFAST file of fifteen typed buffers, and A3DZ, the same with each buffer packed.
//!
//! docs/a3d.md has the rulings and the A3DZ layout.

pub mod a3dz;
mod buffer;
mod check;
mod complete;
mod extras;
mod filter;
pub mod id;
mod model;
pub mod packed;
mod placement;
mod scene;
mod schema;
mod select;
mod source;
mod spans;
mod summary;

pub use buffer::Buffer;
pub use check::{check, misfits};
pub use complete::complete;
pub use extras::{Extras, NameList, is_extra};
pub use filter::Filter;
pub use model::{Model, require_sound};
pub use placement::Placement;
pub use scene::Scene;
pub use schema::{Attribute, Element};
pub use select::select;
pub use source::Buffers;
pub use spans::{Span, spans};
pub use summary::{Bounds, Summary, bounds, summarise};
