//! The one walker: from a root tileset to every tile, and to every file that those tiles need.
//!
//! It goes in rounds. Cursors step through tiles until they have a batch of links, workers look the links up,
//! the visitor says which files to read, workers read them, and what they hold becomes new cursors and links.
//! It asks the source only for what it visits, and never recurses.

mod availability;
mod budget;
mod buffers;
mod cursor;
mod cycles;
mod follow;
mod load;
mod place;
mod rounds;
mod state;
mod visitor;

pub use self::place::{Address, Anchor, Tile};
pub use self::rounds::walk;
pub use self::state::Options;
pub(super) use self::state::in_parallel;
pub use self::visitor::{Follow, Link, Unresolved, Visitor, fail_on_error};
