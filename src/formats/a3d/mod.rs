//! A3D, a BFAST file of fifteen typed buffers, and A3DZ, the same with each buffer packed.
//!
//! docs/a3d.md has the rulings and the A3DZ layout.

pub mod a3dz;
mod check;
mod complete;
mod filter;
mod model;
pub mod packed;
mod placement;
mod scene;
mod schema;
mod source;
mod summary;

pub use check::{check, misfits, require_sound};
pub use complete::complete;
pub use filter::Filter;
pub use model::{Buffer, Model};
pub use placement::Placement;
pub use scene::{Scene, Span, spans};
pub use schema::{Attribute, Element};
pub use source::Buffers;
pub use summary::{Bounds, Summary, bounds, summarise};
