//! A tileset that lies loose on a web host, and is known only by the URL of its root.
//!
//! A host cannot be listed, so it takes two steps. The walker first goes through a `Mirror`, which fetches each file
//! that it is asked for, under a provisional key. When all are there, `naming` settles the keys that users see.

mod addresses;
mod crawl;
mod fetch;
mod mirror;
mod naming;
mod source;

pub use fetch::{is_named_as_root, root_digest};
pub use source::Hosted;
