//! Objects behind `http(s)://` and `s3://` URLs.

mod access;
mod compare;
mod container_role;
mod endpoint;
mod fault;
mod folder;
mod list;
mod loose;
mod media;
mod object;
mod parts;
mod profile;
mod range;
mod read;
mod redirect;
mod retry;
mod runtime;
mod s3;
mod transport;
mod upload;
mod upload_folder;
mod url;

pub use access::Access;
pub use folder::RemoteFolder;
pub use object::Object;
pub use read::RemoteFile;
pub use upload::upload;
pub use upload_folder::FolderUpload;
pub use url::{is_url, without_secrets};
