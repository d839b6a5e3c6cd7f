//! Objects behind `http(s)://` and `s3://` URLs.

mod access;
mod fault;
mod object;
mod profile;
mod read;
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
