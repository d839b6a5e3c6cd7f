//! The options of `serve`.

use std::path::PathBuf;

use serde::Deserialize;

use crate::input::OpenOptions;

#[derive(Clone, Debug, Deserialize)]
pub struct ServeOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    pub host: String,
    /// Zero takes any free one.
    pub port: u16,
    pub cors: bool,
    /// Names that a request may give as its `Host`, beside addresses and `localhost`.
    pub allow_host: Vec<String>,
    /// A local build of CesiumJS.
    pub cesium: Option<PathBuf>,
}
