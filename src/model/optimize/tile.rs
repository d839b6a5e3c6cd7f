//! Optimizing a tile of any format, by way of the glTFs inside it.

use glam::DMat3;

use super::gltf;
use super::kept::{is_reason, would_not_shrink};
use super::movement::Movement;
use super::outcome::{Optimized, Shared, Surroundings};
use super::settings::{Codec, Settings};
use super::textures::are_data;
use crate::base::{Error, Result};
use crate::formats::cmpt::{FeatureTable, Gltf, Tile, TileType, edit_leaves, walk, with_glb};
use crate::formats::gltf::{MAGIC, is_gltf, json_chunk};
use crate::geometry::Matrix;

pub fn optimize(file: &[u8], settings: &Settings, around: &Surroundings<'_>) -> Result<Optimized> {
    let (new, movement) = if TileType::of(file).is_some() {
        of_tiles(file, settings, around)?
    } else if is_json_of_another_kind(file) {
        return Err(Error::unsupported("its format cannot be optimized"));
    } else {
        gltf::optimize(file, settings, around)?
    };
    Ok(Optimized { moved: movement.furthest, hull: movement.hull, ..new })
}

/// GeoJSON, say. What is no JSON at all is a damaged tile.
fn is_json_of_another_kind(file: &[u8]) -> bool {
    !is_gltf(file) && serde_json::from_slice::<serde::de::IgnoredAny>(file).is_ok()
}

/// A Composite changes if any tile inside it does. Otherwise the first of them gives the reason.
fn of_tiles(file: &[u8], settings: &Settings, around: &Surroundings<'_>) -> Result<(Optimized, Movement)> {
    let (mut all, mut movement, mut reason) = (Optimized::default(), Movement::default(), None);
    let new = edit_leaves(file, &mut |tile| match of_leaf(tile, settings, around, &mut movement) {
        Ok(new) => {
            all.absorbed += new.absorbed;
            all.textures += new.textures;
            Ok(Some(new.bytes))
        }
        Err(error) if is_reason(&error) => {
            reason.get_or_insert(error);
            Ok(None)
        }
        Err(error) => Err(error),
    })?;
    all.bytes = new.ok_or_else(|| reason.unwrap_or_else(would_not_shrink))?;
    // Mending the padding can cost more than a small tile has saved.
    let may_grow = all.textures > 0 || settings.geometry == Some(Codec::Plain);
    if !may_grow && all.bytes.len() as u64 >= file.len() as u64 + all.absorbed {
        return Err(would_not_shrink());
    }
    Ok((all, movement))
}

fn of_leaf(
    tile: Tile<'_>,
    settings: &Settings,
    around: &Surroundings<'_>,
    movement: &mut Movement,
) -> Result<Optimized> {
    let table = FeatureTable::read(&tile)?;
    let reason = match (tile.gltf()?, &table, settings.geometry) {
        (Some(Gltf::Glb(glb)), ..) => {
            let places = places(table.as_ref())?;
            let around = Surroundings { stretch: around.stretch * stretch(&places), ..*around };
            let (new, own) = gltf::optimize(glb, settings, &around)?;
            let bytes = with_glb(tile, new.bytes)?;
            movement.add_placed(&own, places.into_iter());
            return Ok(Optimized { bytes, ..new });
        }
        (Some(Gltf::Uri(_)), ..) => "its model is a file of its own",
        (None, Some(points), Some(Codec::Plain)) => match points.without_draco()? {
            Some(bytes) => return Ok(Optimized { bytes, ..Optimized::default() }),
            None => "it is not compressed",
        },
        (None, Some(_), Some(_)) => "a pnts is compressed only with --upgrade",
        (None, Some(_), None) => return Err(would_not_shrink()),
        (None, None, _) => "its format cannot be optimized",
    };
    Err(Error::unsupported(reason))
}

/// Each place where a tile draws its glTF, once that has Z up.
fn places(table: Option<&FeatureTable<'_>>) -> Result<Vec<Matrix>> {
    let Some(table) = table else { return Ok(vec![Matrix::IDENTITY]) };
    let centre = Matrix::new(DMat3::IDENTITY, table.rtc_center()?);
    match table.kind {
        TileType::I3dm => Ok(table.instances()?.iter().map(|it| centre.after(&it.matrix())).collect()),
        _ => Ok(vec![centre]),
    }
}

/// A model that is drawn nowhere, or at no size, is taken at its own.
fn stretch(places: &[Matrix]) -> f64 {
    places.iter().map(Matrix::stretch).reduce(f64::max).filter(|&most| most > 0.0).unwrap_or(1.0)
}

/// The files that a tile names itself. It must be quick for a tile that names none.
pub fn shared_files(file: &[u8]) -> Result<Vec<Shared>> {
    if TileType::of(file).is_none() {
        return if is_gltf(file) { images(file) } else { Ok(Vec::new()) };
    }
    let (mut models, mut shared) = (Vec::new(), Vec::new());
    walk(file, |_, tile| tile.gltf().map(|model| models.extend(model.map(|model| (tile, model)))))?;
    for (tile, model) in models {
        match model {
            Gltf::Glb(glb) => shared.extend(images(glb)?),
            Gltf::Uri(uri) => {
                let stretch = stretch(&places(FeatureTable::read(&tile)?.as_ref())?);
                shared.push(Shared::Model { uri: uri.into(), stretch });
            }
        }
    }
    Ok(shared)
}

fn images(file: &[u8]) -> Result<Vec<Shared>> {
    if file.starts_with(MAGIC) && memchr::memmem::find(json_chunk(file)?, b"\"uri\"").is_none() {
        return Ok(Vec::new());
    }
    let document = match gltf::parse(file) {
        Err(error) if is_reason(&error) => return Ok(Vec::new()),
        document => document?,
    };
    let uris =
        document.list("images").iter().map(|image| image["uri"].as_str().filter(|uri| gltf::is_file(uri)));
    let image = |(uri, is_data): (Option<&str>, bool)| Some(Shared::Image { uri: uri?.into(), is_data });
    Ok(uris.zip(are_data(&document)).filter_map(image).collect())
}
