//! A file on this machine for a reader that needs a path, as SQLite does.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::scratch_dir::ScratchDir;
use super::{Blob, Location, Section};
use crate::base::{Context, Error, Result, waiting};

/// A local file itself, or a temporary copy of any other, which goes when this is dropped.
pub struct Spool {
    path: PathBuf,
    _slot: Option<ScratchDir>,
}

impl Spool {
    /// `blob` is what `location` opened.
    pub fn new(location: &Location, blob: &Arc<dyn Blob>) -> Result<Self> {
        if let Some(path) = location.as_path() {
            return Ok(Self { path: path.into(), _slot: None });
        }
        let slot = ScratchDir::temporary().in_file(location)?;
        let path = slot.folder().join("copy");
        let cannot = |error: io::Error| {
            let doing = format!("cannot copy it to {}", std::env::temp_dir().display());
            Error::from(error).during(doing).in_file(location)
        };
        let mut copy = File::create_new(&path).map_err(cannot)?;
        let (mut stream, mut buffer) = (Section::stream(blob, 0, blob.size())?, vec![0; 1 << 20]);
        while let count @ 1.. = stream.read(&mut buffer)? {
            waiting::check()?;
            copy.write_all(&buffer[..count]).map_err(cannot)?;
        }
        Ok(Self { path, _slot: Some(slot) })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}
