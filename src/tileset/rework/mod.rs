//! What a tileset needs when its tiles are upgraded or optimized: new names, larger volumes, and new JSON.

mod edit;
mod growth;
mod inventory;
mod names;

pub use edit::{Changes, edit};
pub use growth::{Growth, Moved};
pub use inventory::{Inventory, Mark, Wanted};
pub use names::GlbNames;
