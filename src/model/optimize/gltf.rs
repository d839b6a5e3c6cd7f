//! Optimizing one GLB or .gltf.

use glam::DMat3;

use super::geometry;
use super::kept::{ensure_compressible, is_reason, would_not_shrink};
use super::movement::Movement;
use super::outcome::{Optimized, Surroundings};
use super::settings::{Codec, Settings};
use super::textures::shrink_inside;
use super::tolerance::Precision;
use crate::base::{Error, Result};
use crate::formats::gltf::{Document, MAGIC, json};
use crate::geometry::Matrix;

/// Without `--precision`: a millimetre, and this much of a mesh's size.
const DEFAULT_METRES: f64 = 0.001;
const DEFAULT_SHARE_OF_SIZE: f64 = 1.0 / 16384.0;

pub fn parse(file: &[u8]) -> Result<Document<'_>> {
    Document::parse(file).map_err(|error| match error {
        _ if is_reason(&error) => Error::unsupported("it is not glTF 2.0; --upgrade converts glTF 1.0"),
        error => error,
    })
}

/// The new file, and its movement with Z up. `around.stretch` counts the instances of an i3dm too.
pub fn optimize(
    file: &[u8],
    settings: &Settings,
    around: &Surroundings<'_>,
) -> Result<(Optimized, Movement)> {
    let mut document = parse(file)?;
    let codec = match settings.geometry {
        None => Err(would_not_shrink()),
        Some(Codec::Plain) if !document.is_compressed() => Err(Error::unsupported("it is not compressed")),
        Some(Codec::Plain) => Ok(Codec::Plain),
        Some(codec) => ensure_compressible(&document).map(|()| codec),
    };
    let has_images = settings.changes_textures() && !document.list("images").is_empty();
    if !has_images {
        codec.clone()?;
    }
    document.load_buffers(around.fetch)?;
    let packing = Packing { is_glb: file.starts_with(MAGIC), absorbed: bytes_in_files(&document), around };
    document.embed_buffers();
    let textures = if has_images { shrink_inside(&mut document, settings)? } else { 0 };
    // New textures are taken whatever becomes of the geometry.
    let with_textures = (textures > 0).then(|| packing.save(document.clone())).transpose()?;
    let to_beat = with_textures.as_ref().map_or(file.len() + packing.absorbed, size);

    let with_geometry = codec.and_then(|codec| {
        if codec == Codec::Plain {
            document.decompress()?;
            return Ok((packing.save(document)?, Movement::default()));
        }
        let precision = Precision {
            distance: settings.precision.unwrap_or(DEFAULT_METRES) / around.stretch,
            share_of_size: settings.precision.is_none().then_some(DEFAULT_SHARE_OF_SIZE),
        };
        let (mut new, mut turned) = (document.clone(), Movement::default());
        let movement = geometry::compress(&document, &mut new, codec, precision)?;
        let centre = Matrix::new(DMat3::IDENTITY, document.rtc_center()?.unwrap_or_default().into());
        turned.add_placed(&movement, [centre.after(&around.up.to_z_up())].into_iter());
        Some((packing.save(new)?, turned)).filter(|(new, _)| size(new) < to_beat).ok_or_else(would_not_shrink)
    });
    let (new, movement) = match (with_geometry, with_textures) {
        (Err(error), Some(new)) if is_reason(&error) => (new, Movement::default()),
        (result, _) => result?,
    };
    Ok((Optimized { textures, ..new }, movement))
}

pub fn is_file(uri: &str) -> bool {
    !uri.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("data:"))
}

fn size(new: &Optimized) -> usize {
    new.bytes.len() + new.buffer.as_ref().map_or(0, Vec::len)
}

/// How much the views use of the buffers that are files of their own. Other tiles may use the rest.
fn bytes_in_files(document: &Document<'_>) -> usize {
    let mut used = vec![0usize; document.list("buffers").len()];
    for view in document.list("bufferViews") {
        for range in json::fields(&view["extensions"]).map(|(_, it)| it).chain([view]) {
            let sum = json::as_whole(&range["buffer"]).and_then(|buffer| used.get_mut(buffer));
            sum.into_iter()
                .for_each(|sum| *sum = sum.saturating_add(json::as_whole(&range["byteLength"]).unwrap_or(0)));
        }
    }
    let files =
        document.list("buffers").iter().enumerate().filter(|(_, it)| it["uri"].as_str().is_some_and(is_file));
    files.map(|(at, _)| used[at].min(document.buffer(at).map_or(0, <[u8]>::len))).sum()
}

/// How the old file held its data, which the new one follows.
struct Packing<'a> {
    is_glb: bool,
    absorbed: usize,
    around: &'a Surroundings<'a>,
}

impl Packing<'_> {
    fn save(&self, mut document: Document<'_>) -> Result<Optimized> {
        document.prune();
        let (bytes, buffer) = match (self.is_glb, self.absorbed) {
            (true, _) => (document.into_glb()?, None),
            (false, 0) => (document.into_text()?, None),
            (false, _) => {
                let (json, binary) = document.into_gltf(self.around.buffer_uri)?;
                (json.to_string().into_bytes(), Some(binary).filter(|it| !it.is_empty()))
            }
        };
        Ok(Optimized { bytes, buffer, absorbed: self.absorbed as u64, ..Optimized::default() })
    }
}
