//! A glTF that is not cut, as the one tile of a tree.

use glam::DVec3;

use super::tree::{BuiltTile, Contents, Tree, box_around, box_corners};
use crate::base::{Error, ErrorKind, Result};
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Document, json};
use crate::model::UpAxis;
use crate::model::optimize::{Settings, Surroundings, optimize};

const NAME: &str = "0.glb";

/// A box around all that a glTF draws, with Z up. Its data is plain and loaded.
pub fn bounds(document: &Document<'_>, placed: &[Placed]) -> Result<[DVec3; 2]> {
    let (centre, turn) = (DVec3::from(document.rtc_center()?.unwrap_or_default()), UpAxis::Y.to_z_up());
    let (mut boxes, mut all) = (vec![None; document.list("meshes").len()], box_around([]));
    for &Placed { node, mesh, ref world } in placed {
        let json = document.item("meshes", mesh)?;
        if boxes[mesh].is_none() {
            let mut ends = Vec::new();
            for primitive in json::list(json, "primitives") {
                let positions = document.attribute(primitive, "POSITION", 3)?.filter(|it| it.count() > 0);
                ends.extend(positions.iter().flat_map(|it| box_around(it.iter().map(DVec3::from_array))));
            }
            boxes[mesh] = (!ends.is_empty()).then(|| box_corners(box_around(ends)));
        }
        let Some(corners) = boxes[mesh] else { continue };
        let (world, instances) = (turn.after(world), document.instances(document.item("nodes", node)?)?);
        for at in 0..instances.as_ref().map_or(1, |it| it.count) {
            let matrix = instances.as_ref().map_or(world, |it| world.after(&it.matrix(at)));
            let [low, high] = box_around(corners.map(|it| matrix.point(it) + centre));
            all = [all[0].min(low), all[1].max(high)];
        }
    }
    match all.iter().all(|end| end.is_finite()) {
        true => Ok(all),
        false => Err(Error::invalid("it draws nothing, or a vertex is not a finite number")),
    }
}

/// `stretch` is the most that the tile's transform stretches any length.
pub fn whole(
    glb: Vec<u8>,
    ([low, high], stretch): ([DVec3; 2], f64),
    settings: &Settings,
    contents: &mut Contents<'_>,
) -> Result<Tree> {
    let (glb, moved) = optimized(glb, settings, stretch)?;
    contents(NAME, glb)?;
    let (bounds, content) = ([low - moved, high + moved], Some(NAME.into()));
    Ok(Tree {
        is_additive: false,
        root: BuiltTile { bounds, geometric_error: 0.0, content, children: Vec::new() },
    })
}

/// A GLB with no side files as `optimize` leaves it, and the furthest that a vertex has moved.
pub(super) fn optimized(glb: Vec<u8>, settings: &Settings, stretch: f64) -> Result<(Vec<u8>, f64)> {
    if *settings == Settings::default() {
        return Ok((glb, 0.0));
    }
    let fetch = |uri: &str| Err(Error::invalid("this file is not part of the tile").in_entry(uri));
    match optimize(&glb, settings, &Surroundings { up: UpAxis::Y, stretch, buffer_uri: "", fetch: &fetch }) {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok((glb, 0.0)),
        new => new.map(|new| (new.bytes, new.moved)),
    }
}
