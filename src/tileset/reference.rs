//! A reference from one file of a tileset to another.

use std::io::{self, Read};

use crate::base::{Finding, Result};
use crate::codec::gzip;

/// What a file is to the one that refers to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A tile's content, which may be another tileset.
    Content,
    Subtree,
    /// The glTF that an i3dm instances.
    Model,
    Buffer,
    Image,
    Shader,
    Schema,
    /// What an extension names, and all that this refers to. A URI that leads to no file may be a mere identifier.
    Extension,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub role: Role,
    /// As written.
    pub uri: String,
    /// Set for a buffer.
    pub length: Option<BufferLength>,
}

impl Reference {
    pub fn new(role: Role, uri: impl Into<String>) -> Self {
        Self { role, uri: uri.into(), length: None }
    }
}

/// How many bytes a buffer should have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BufferLength {
    pub stated: u64,
    /// How far its views reach. Clients need only this much.
    pub used: u64,
}

impl BufferLength {
    /// The finding if a buffer of `size` bytes is too short. `subject` names it.
    pub fn check(self, subject: &str, size: u64) -> Option<Finding> {
        let Self { stated, used } = self;
        if size < used {
            let message =
                format!("{subject} has {size} bytes, and {used} are needed; copy or export it again");
            return Some(Finding::error("buffer-short", message));
        }
        let message =
            || format!("{subject} has {size} bytes, not the {stated} stated; correct its byteLength");
        (size < stated).then(|| Finding::warning("buffer-short", message()))
    }

    /// Whether a file of this size needs no closer look.
    pub fn is_met_by(self, size: u64) -> bool {
        size >= self.stated.max(self.used)
    }

    /// Checks a buffer's file, which may have a gzip layer that expands up to `limit`.
    pub fn check_stream(self, file: impl Read + Send, limit: u64) -> Result<Option<Finding>> {
        Ok(self.check("it", io::copy(&mut gzip::remove_layer_from(file, limit)?, &mut io::sink())?))
    }
}
