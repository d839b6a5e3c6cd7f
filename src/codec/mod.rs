//! Compression: the zip entry methods, and the gzip layer that a file itself may have.

mod decode;
pub mod deflate;
pub mod digest;
pub mod gzip;
pub mod zstd;

use std::fmt::{self, Debug, Display};

use serde::{Serialize, Serializer};

use crate::base::{Error, Result};

pub use decode::{Checked, decode};

/// How a container stores an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    Store,
    Deflate,
    Zstd,
    /// Read, never written.
    Deflate64,
    /// Listed, never read.
    Encrypted,
    /// Another zip method: listed, never read.
    Other(u16),
}

impl Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Store => "store",
            Self::Deflate => "deflate",
            Self::Zstd => "zstd",
            Self::Deflate64 => "deflate64",
            Self::Encrypted => "encrypted",
            Self::Other(12) => "bzip2",
            Self::Other(14) => "lzma",
            Self::Other(95) => "xz",
            Self::Other(98) => "ppmd",
            Self::Other(method) => return f.pad(&format!("method-{method}")),
        })
    }
}

impl Serialize for Compression {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Compression {
    /// Fails, saying why, if we cannot decode it.
    pub fn require_readable(self) -> Result<()> {
        match self {
            Self::Encrypted => {
                Err(Error::unsupported("it is encrypted; decrypt the zip with the tool that made it"))
            }
            Self::Other(_) => Err(Error::unsupported(format!(
                "it is compressed with {self}; only store, deflate, deflate64 and zstd can be read"
            ))),
            _ => Ok(()),
        }
    }
}

/// A method that we write, with its level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Store,
    Deflate(i32),
    Zstd(i32),
}

impl Encoding {
    /// Checks `level` against the method's range, or takes the method's default.
    pub fn new(compression: Compression, level: Option<i32>) -> Result<Self> {
        let within = |default, most| match level.unwrap_or(default) {
            level if (1..=most).contains(&level) => Ok(level),
            level => {
                Err(Error::usage(format!("level {level} is out of range: {compression} takes 1 to {most}")))
            }
        };
        match compression {
            Compression::Store if level.is_none() => Ok(Self::Store),
            Compression::Store => {
                Err(Error::usage("--level needs --compression deflate or zstd, or --content gzip"))
            }
            Compression::Deflate => within(deflate::DEFAULT_LEVEL, deflate::MAX_LEVEL).map(Self::Deflate),
            Compression::Zstd => within(zstd::DEFAULT_LEVEL, zstd::MAX_LEVEL).map(Self::Zstd),
            _ => Err(Error::usage(format!("{compression} cannot be written"))),
        }
    }

    pub fn compression(self) -> Compression {
        match self {
            Self::Store => Compression::Store,
            Self::Deflate(_) => Compression::Deflate,
            Self::Zstd(_) => Compression::Zstd,
        }
    }

    /// Appends `bytes` to `out`, compressed if that makes them smaller, and says how they went in.
    pub fn append(self, bytes: &[u8], out: &mut Vec<u8>) -> Result<Compression> {
        let start = out.len();
        match self {
            Self::Store => {}
            Self::Deflate(level) => deflate::compress(bytes, level, out)?,
            Self::Zstd(level) => zstd::compress(bytes, level, out)?,
        }
        if self != Self::Store && out.len() - start < bytes.len() {
            return Ok(self.compression());
        }
        out.truncate(start);
        out.extend_from_slice(bytes);
        Ok(Compression::Store)
    }
}
