//! The options of every verb that writes.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use crate::base::Result;
use crate::codec::Compression;
use crate::container::Format;
use crate::formats::target;
use crate::storage::Location;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OutputOptions {
    /// When the output's name does not say.
    pub format: Option<String>,
    pub compression: Option<Method>,
    /// That of the entries' compression or, when they are not compressed, that of `--content gzip`.
    pub level: Option<i32>,
    pub overwrite: bool,
    pub content: Content,
    /// Whether to read the output back and compare it, before publishing.
    pub verify: bool,
    pub dry_run: bool,
}

impl OutputOptions {
    pub fn replacing(overwrite: bool) -> Self {
        Self { overwrite, ..Self::default() }
    }

    pub fn format_of(&self, output: &Location) -> Result<Format> {
        self.format.as_deref().map_or_else(|| target::by_name(output), target::named)
    }

    /// The one method that the user chose for every entry.
    pub fn method(&self) -> Option<Compression> {
        match self.compression? {
            Method::Keep => None,
            Method::Store => Some(Compression::Store),
            Method::Deflate => Some(Compression::Deflate),
            Method::Zstd => Some(Compression::Zstd),
        }
    }
}

/// What `--compression` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
pub enum Method {
    Store,
    Deflate,
    Zstd,
    /// Each entry's own.
    Keep,
}

impl TryFrom<String> for Method {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        match &*name {
            "store" => Ok(Self::Store),
            "deflate" => Ok(Self::Deflate),
            "zstd" => Ok(Self::Zstd),
            "keep" => Ok(Self::Keep),
            _ => Err(format!("unknown compression '{name}': choose store, deflate, zstd or keep")),
        }
    }
}

/// What becomes of the gzip layer of a tileset's own files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Content {
    #[default]
    Keep,
    Gzip,
    Plain,
}
