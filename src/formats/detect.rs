//! Recognising an input by its content.

use std::sync::Arc;

use super::a3d::{Buffers, Model};
use super::cmpt::{self, CmptSource};
use super::folder::FolderSource;
use super::package::{self, PackageSource};
use super::tz::{self, TzSource};
use super::zip::ZipSource;
use super::zip::directory::{Directory, is_about_content};
use super::{ReadOptions, archive3d, bfast};
use crate::base::{Error, Result};
use crate::codec::gzip;
use crate::container::{self, Source};
use crate::storage::{Blob, Location, Spool};

/// Opens a container just as it is, with nothing tidied.
pub fn open(location: &Location, options: &ReadOptions) -> Result<Arc<dyn Source>> {
    if let Some(path) = location.as_path().filter(|path| path.is_dir()) {
        return Ok(Arc::new(FolderSource::open(path, options)?));
    }
    let blob = location.open()?;
    let head = blob.read_up_to(0, 32)?;
    if head.starts_with(package::MAGIC) {
        let spool = Spool::new(location, &blob)?;
        return Ok(Arc::new(PackageSource::open(spool.path(), blob.name(), options)?.holding(spool)));
    }
    if bfast::is_bfast(&head) {
        return Ok(Arc::new(Buffers::new(Model::open(blob)?)?));
    }
    let unzipped_head = if gzip::is_gzip(&head) { &blob.read_up_to(0, 4096)? } else { &head };
    if cmpt::is_tile(unzipped_head) {
        return Ok(Arc::new(CmptSource::open(&blob)?));
    }
    if head.starts_with(b"VD") {
        return Err(unrecognised(&head, blob.size()).in_file(blob.name()));
    }
    match Directory::find(&*blob) {
        Ok(directory) => open_zip(blob, directory, &location.file_name(), options),
        Err(error) if head.starts_with(b"PK") || !is_about_content(&error) => Err(error),
        Err(_) if blob.is_remote() && head.trim_ascii_start().starts_with(b"{") => {
            let cause = "not a container: it is JSON, and loose files can only be read from a local folder";
            Err(Error::invalid(cause).in_file(blob.name()))
        }
        Err(_) => Err(unrecognised(&head, blob.size()).in_file(blob.name())),
    }
}

fn open_zip(
    blob: Arc<dyn Blob>,
    directory: Directory,
    file_name: &str,
    options: &ReadOptions,
) -> Result<Arc<dyn Source>> {
    if TzSource::ends_in_index(&directory) {
        return Ok(Arc::new(TzSource::open(blob, directory, options)?));
    }
    let zip = ZipSource::open(blob.clone(), &directory, options)?;
    if tz::has_extension(file_name) || container::search(zip.entries()?, tz::index::NAME).is_some() {
        return Ok(Arc::new(TzSource::from_zip(zip, blob, directory, options)));
    }
    Ok(Arc::new(archive3d::recognise(zip, &*blob, &directory, file_name, options)?))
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
        _ => "its first bytes are not those of a zip, a SQLite file or any other format that tilecask reads"
            .into(),
    };
    Error::invalid(format!("not a container: {what}"))
}
