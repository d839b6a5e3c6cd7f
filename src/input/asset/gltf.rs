//! A glTF that is read whole.

use serde_json::Value;

use crate::base::{Context, Error, ErrorKind, Job, Result, limits};
use crate::formats::Opened;
use crate::formats::gltf::{Document, Fetch};
use crate::input::gltf::{read_document, side_file};
use crate::input::mesh::Opener;

/// Lends it with its buffers loaded and decompressed, and with a way to the files that it names.
pub fn with_document<T>(
    file: &Opened,
    open: Opener<'_>,
    job: &Job,
    work: impl FnOnce(&Document<'_>, Fetch<'_>) -> Result<T>,
) -> Result<T> {
    let fetch = |uri: &str| match side_file(&file.location, uri, open, job) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Err(Error::invalid(format!("it needs '{uri}', which is not beside it")))
        }
        bytes => bytes,
    };
    let bytes = read_document(file, limits::GUNZIPPED, job)?;
    let done = Document::parse(&bytes).and_then(|mut document| {
        document.load_buffers(&fetch)?;
        document.decompress()?;
        work(&document, &fetch)
    });
    done.in_file(&file.location)
}

pub fn is_splats(primitive: &Value) -> bool {
    primitive["extensions"].get("KHR_gaussian_splatting").is_some()
}
