//! What the user may say of how to reach a bucket or a web host.

use super::web::WebAccess;

/// How to reach a bucket, beside what the `AWS_*` variables say.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Access {
    pub endpoint_url: Option<String>,
    /// Whether requests go unsigned.
    pub anonymous: bool,
    pub web: WebAccess,
}
