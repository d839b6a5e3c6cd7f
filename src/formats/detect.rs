//! Recognising an input by its content.

use std::fmt::Debug;
use std::sync::Arc;

use super::a3d::Buffers;
use super::cmpt::{self, CmptSource};
use super::{Opened, Probe, ReadOptions, bfast, foreign, registry, scan_or_mesh, zip};
use crate::base::{Error, Job, Result};
use crate::container::Source;
use crate::storage::Location;

/// What a file or folder is, by its first bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    Container,
    Bfast,
    Tile,
    Unknown,
}

pub fn signature(opened: &Opened) -> Signature {
    // A tar starts with the name of a file, which may be that of any other format.
    match &opened.head {
        _ if registry::ALL.iter().any(|container| (container.has_signature)(opened)) => Signature::Container,
        head if bfast::is_bfast(head) => Signature::Bfast,
        head if cmpt::is_tile(head) => Signature::Tile,
        _ => Signature::Unknown,
    }
}

/// Opens a location just as it is, with nothing tidied.
pub fn open(location: &Location, options: &ReadOptions, job: &Job) -> Result<Arc<dyn Source>> {
    read(&Opened::new(location)?, options, job)
}

/// The entries of a container, the buffers of a BFAST file, or the tiles in a tile.
pub fn read(opened: &Opened, options: &ReadOptions, job: &Job) -> Result<Arc<dyn Source>> {
    let is_unknown = match signature(opened) {
        Signature::Bfast => return Ok(Arc::new(Buffers::open(opened.blob()?)?)),
        Signature::Tile => return Ok(Arc::new(CmptSource::open(opened.blob()?)?)),
        // A .vdim may end in something like a zip.
        signature => signature == Signature::Unknown && !opened.head.starts_with(b"VD"),
    };
    let mut probe = Probe::new(opened, options, job);
    for container in registry::ALL {
        if ((container.has_signature)(opened) || is_unknown && container.has_trailer)
            && let Some(source) = (container.open)(&mut probe)?
        {
            return Ok(source);
        }
    }
    let blob = opened.blob()?;
    if blob.is_remote() && opened.head.trim_ascii_start().starts_with(b"{") {
        let cause = "not a container: it is JSON";
        return Err(Error::invalid(cause).in_file(blob.name()));
    }
    if let Some(format) = scan_or_mesh::identify(opened) {
        return Err(scan_or_mesh::refusal(opened, format));
    }
    if let Some(what) = foreign::identify(opened) {
        let cause = format!(
            "it is {what}, which this command does not read; it takes 3D Tiles, in a folder or an archive"
        );
        return Err(Error::invalid(cause).in_file(blob.name()));
    }
    Err(unrecognised(&opened.head, blob.size()).in_file(blob.name()))
}

/// The same input, with the damaged names that can be put right corrected.
pub fn mended(opened: Opened, options: &ReadOptions, job: &Job) -> Result<Opened> {
    if !(zip::CONTAINER.has_signature)(&opened) && signature(&opened) != Signature::Unknown {
        return Ok(opened);
    }
    match zip::mend::with_true_names(opened.blob()?, options, job)? {
        Some(blob) => opened.through(blob),
        None => Ok(opened),
    }
}

/// What is left of a container that `read` could not open or list, if anything is.
pub fn salvage(
    opened: &Opened,
    error: &Error,
    options: &ReadOptions,
    job: &Job,
) -> Result<Option<Arc<dyn Source>>> {
    let probe = Probe::new(opened, options, job);
    registry::ALL.iter().find_map(|container| (container.salvage)(&probe, error).transpose()).transpose()
}

fn unrecognised(head: &[u8], size: u64) -> Error {
    let what = match head {
        [] => "it is empty".into(),
        [0x1f, 0x8b, ..] => "it is gzipped; decompress it first".into(),
        [b'7', b'z', 0xbc, ..] | [b'R', b'a', b'r', b'!', ..] => {
            "it is a 7z or RAR archive; unpack it first".into()
        }
        [b'V', b'D', ..] => {
            "it is a Vitrine3D .vdim file, which is not a zip; save it from that application as .ddim or .zip"
                .into()
        }
        _ if head.starts_with(b"version https://git-lfs") => {
            "it is a Git LFS pointer; run `git lfs pull`".into()
        }
        _ if head.trim_ascii_start().starts_with(b"<") => {
            "it is HTML or XML, perhaps from a failed download".into()
        }
        _ if size < 22 => format!("it is too short, at {}", crate::base::text::count(size, "byte", "bytes")),
        _ => "its first bytes are not those of a zip, a tar, a SQLite file or any other format that tilecask reads"
            .into(),
    };
    Error::invalid(format!("not a container: {what}"))
}
