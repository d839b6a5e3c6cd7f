//! Where bytes lie: positioned reads of an input, and outputs that appear whole or not at all.

mod add_files;
mod add_tree;
mod blob;
mod edit_lock;
mod file;
mod flush;
mod folder_handle;
mod forward;
mod journal;
mod location;
mod output;
mod remote;
mod scratch_dir;
mod spool;
mod staging;
mod stamp;
mod swap;
mod temp_file;
mod version;

pub use add_files::add_files;
pub use add_tree::add_tree;
pub use blob::{Blob, Section};
pub use edit_lock::EditLock;
pub use file::{LocalFile, gone};
pub use folder_handle::FolderHandle;
pub use forward::Forward;
pub use journal::{Extent, Journal};
pub use location::Location;
pub use output::OutputFile;
pub use remote::{Access, Download, Host, RemoteFolder, WebAccess, WebUrl, without_secrets};
pub use scratch_dir::{ScratchDir, is_staging_name};
pub use spool::Spool;
pub use staging::{Destination, Staged};
pub use stamp::{Stamp, changed};
pub use temp_file::TempFile;
pub use version::Version;
