//! One tile of 3D Tiles 1.0, or one old glTF, to what 3D Tiles 1.1 wants.
//!
//! Files come and go without a gzip layer, and `fetch` takes URIs that are relative to the file. An `Unsupported`
//! error means that the tile is sound but must be kept. Its cause is the reason, and tiles are counted by it.

mod batched;
mod cloud;
mod compose;
mod conversion;
mod frame;
mod gltf1;
mod instanced;
mod materials;
mod metadata;
mod model;
mod rebase;
pub mod srgb;
mod turn;

use self::conversion::Conversion;
pub use self::metadata::add_property_attribute;
use super::UpAxis;
use crate::base::{Error, Result};
use crate::formats::cmpt::{self, TileType};
use crate::formats::gltf::{self, Document, Fetch};

pub struct Upgraded {
    /// A GLB with Y up. A .gltf stays JSON, with any new data in a `data:` URI.
    pub bytes: Vec<u8>,
    /// What could not be carried over. Tiles are counted by these texts too.
    pub losses: Vec<String>,
}

/// `None` if the file needs no change.
pub fn upgrade(file: &[u8], up: UpAxis, fetch: Fetch<'_>) -> Result<Option<Upgraded>> {
    let mut conversion = Conversion::new(file.len(), up, fetch);
    let bytes = match TileType::of(file) {
        None if !gltf::is_gltf(file) => return Err(no_model(file)),
        kind @ (None | Some(TileType::Glb)) => {
            if up == UpAxis::Y && model::is_current(file)? {
                return Ok(None);
            }
            let mut document = model::read(file, None, &mut conversion)?;
            let placement = frame::placement(&mut document, up, glam::DVec3::ZERO)?;
            frame::place(&mut document, placement, Default::default())?;
            if kind.is_some() { document.into_glb()? } else { document.into_text()? }
        }
        Some(_) => compose::to_glb(file, &mut conversion)?,
    };
    Ok(Some(Upgraded { bytes, losses: conversion.into_losses() }))
}

/// A tile that is kept, with Y up in each of its glTFs, since the tileset loses its `gltfUpAxis`.
///
/// `None` if it has no glTF.
pub fn turn(file: &[u8], up: UpAxis, fetch: Fetch<'_>) -> Result<Option<Vec<u8>>> {
    match TileType::of(file) {
        _ if up == UpAxis::Y => Ok(None),
        Some(_) => cmpt::replace_gltfs(file, &mut |model| turn::glb(model, up, fetch)),
        None if gltf::is_gltf(file) => turn::text(file, up).map(Some),
        None => Ok(None),
    }
}

/// A glTF 1.0 as a document of 2.0, with its own up axis and `CESIUM_RTC`. `None` for any other file.
pub fn read_old(file: &[u8], fetch: Fetch<'_>) -> Option<Result<Document<'static>>> {
    let (text, body) = gltf::json_and_body(file).ok()?;
    let json = gltf1::parse(text).ok().filter(gltf1::is_old)?;
    Some(gltf1::convert(&json, body, &mut Conversion::new(file.len(), UpAxis::Y, fetch)))
}

/// Voxels and GeoJSON are sound contents. Anything else, such as an empty file or a web page, is damage.
fn no_model(file: &[u8]) -> Error {
    if file.starts_with(b"voxl") || gltf1::parse(file).is_ok() {
        return Error::unsupported("its format cannot be converted");
    }
    match &file[..file.len().min(4)] {
        [] => Error::invalid("it is empty"),
        head => Error::invalid(format!(
            "it starts with '{}', and is no tile, GLB or valid JSON",
            head.escape_ascii()
        )),
    }
}
