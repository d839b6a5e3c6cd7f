//! Objects behind `http(s)://` and `s3://` URLs.

mod access;
mod container_role;
mod endpoint;
mod fault;
mod list;
mod media;
mod object;
mod profile;
mod range;
mod read;
mod redirect;
mod retry;
mod runtime;
mod s3;
mod transport;
mod upload;
mod url;

pub use access::Access;
pub use object::Object;
pub use read::RemoteFile;
pub use upload::upload;
pub use url::{is_url, without_secrets};
