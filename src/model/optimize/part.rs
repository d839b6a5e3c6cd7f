//! The vertices and corners of a primitive, read out of its document so that they can be rewritten.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::kept::{in_place, would_not_shrink};
use crate::base::{Error, Result};
use crate::formats::gltf::extensions::{MESH_FEATURES, METADATA};
use crate::formats::gltf::json::{self, field, required, whole};
use crate::formats::gltf::{Accessor, Document, Mode};

/// Primitives that share vertices each get a copy. This many times the document's data cannot shrink again.
const MOST_COPIES: usize = 16;
const FREE_BYTES: usize = 4 << 20;

pub struct Attribute {
    pub name: String,
    /// The morph target that it belongs to, if any.
    pub target: Option<usize>,
    /// The accessor that it came from.
    pub source: usize,
    pub values: Accessor<'static>,
}

/// The geometry of one primitive, or of several that have the same.
pub struct Part {
    /// Each primitive's mesh, and its place there.
    pub users: Vec<(usize, usize)>,
    /// Strips and fans have become `Triangles`.
    pub mode: Mode,
    /// The first is `POSITION`. Unless `keeps_order`, they hold only the vertices that are drawn.
    pub attributes: Vec<Attribute>,
    /// `None` for points and lines that are drawn in the order of their vertices.
    pub corners: Option<Vec<u32>>,
    pub corners_source: Option<usize>,
    /// Whether the number of a vertex means something: a feature id, or its place in a morph target.
    pub keeps_order: bool,
    /// Whether its texture coordinates look up feature ids or properties.
    pub has_data_texture: bool,
}

impl Part {
    pub fn positions(&self) -> &Accessor<'static> {
        &self.attributes[0].values
    }

    pub fn has_targets(&self) -> bool {
        self.attributes.iter().any(|attribute| attribute.target.is_some())
    }

    /// Changes the JSON of each of its primitives.
    pub fn edit(&self, document: &mut Document<'_>, mut change: impl FnMut(&mut Value)) {
        for &(mesh, at) in &self.users {
            let primitive = &mut document.json["meshes"][mesh]["primitives"][at];
            if self.mode == Mode::Triangles {
                json::remove(primitive, "mode");
            }
            change(primitive);
        }
    }
}

impl Attribute {
    pub fn point_at(&self, primitive: &mut Value, accessor: usize) {
        let owner = match self.target {
            Some(target) => &mut primitive["targets"][target],
            None => &mut primitive["attributes"],
        };
        *field(owner, &self.name) = accessor.into();
    }
}

/// The JSON of an accessor that replaces `source`. It keeps the name, extras and extensions, and has no view yet.
pub fn successor(document: &Document<'_>, source: Option<usize>) -> Value {
    let mut accessor = source.map_or(json!({}), |source| document.list("accessors")[source].clone());
    for stale in ["bufferView", "byteOffset", "sparse"] {
        json::remove(&mut accessor, stale);
    }
    accessor
}

/// The extras of the buffer view that holds an accessor.
pub fn view_extras<'a>(document: &'a Document<'_>, accessor: usize) -> Option<&'a Value> {
    let view = json::as_whole(&document.list("accessors")[accessor]["bufferView"])?;
    document.list("bufferViews").get(view)?.get("extras")
}

/// Every primitive that draws something. `can_reorder_targets` says whether the codec stores morph targets too.
pub fn read_parts(document: &Document<'_>, can_reorder_targets: bool) -> Result<Vec<Part>> {
    let (mut parts, mut seen) = (Vec::<Part>::new(), HashMap::new());
    let mut room = FREE_BYTES + MOST_COPIES * document.held_bytes();
    for (mesh, json) in document.list("meshes").iter().enumerate() {
        for (at, primitive) in json::list(json, "primitives").iter().enumerate() {
            let key = ["attributes", "indices", "mode", "targets", "extensions"]
                .map(|it| primitive[it].to_string());
            if !seen.contains_key(&key) {
                let part = read_part(document, primitive, can_reorder_targets, &mut room);
                let part = part.map_err(|error| in_place(error, "mesh", mesh))?;
                seen.insert(key.clone(), part.is_some().then_some(parts.len()));
                parts.extend(part);
            }
            seen[&key].into_iter().for_each(|part| parts[part].users.push((mesh, at)));
        }
    }
    Ok(parts)
}

fn read_part(
    document: &Document<'_>,
    primitive: &Value,
    can_reorder_targets: bool,
    room: &mut usize,
) -> Result<Option<Part>> {
    let Some(positions) = document.attribute(primitive, "POSITION", 3)? else { return Ok(None) };
    let (count, mut mode, corners_source) =
        (positions.count(), Mode::of(primitive)?, whole(primitive, "indices")?);
    let mut spend =
        |bytes: usize| room.checked_sub(bytes).map(|rest| *room = rest).ok_or_else(would_not_shrink);
    let mut corners = document.corners(corners_source, count)?;
    spend(corners.len())?;
    if matches!(mode, Mode::TriangleStrip | Mode::TriangleFan) {
        // A triangle with one vertex twice only joins two strips.
        let all = mode.triangles(corners)?;
        let drawn = all.as_chunks().0.iter().filter(|[a, b, c]| a != b && b != c && a != c);
        (corners, mode) = (drawn.flatten().copied().collect(), Mode::Triangles);
    }
    if corners.is_empty() || (mode == Mode::Triangles && corners.len() % 3 != 0) {
        return Ok(None);
    }

    let targets = json::list(primitive, "targets");
    let ids = json::list(&primitive["extensions"][MESH_FEATURES], "featureIds");
    let keeps_order = ids.iter().any(|it| it["attribute"].is_null() && it["texture"].is_null())
        || (!targets.is_empty() && !can_reorder_targets);
    let is_indexed = mode == Mode::Triangles || corners_source.is_some();
    let drawn = (is_indexed && !keeps_order).then(|| renumber(&mut corners, count));

    let mut attributes = Vec::new();
    let targets = targets.iter().enumerate().map(|(target, json)| (Some(target), json));
    for (target, owner) in [(None, &primitive["attributes"])].into_iter().chain(targets) {
        for (name, _) in json::fields(owner).filter(|(_, index)| !index.is_null()) {
            let source = required(owner, name)?;
            let values = document.accessor(source)?;
            if values.count() != count {
                return Err(Error::invalid("the attributes of a primitive differ in count"));
            }
            spend(drawn.as_ref().map_or(count, Vec::len) * values.element_size())?;
            let values = match &drawn {
                Some(drawn) => values.select(drawn.iter().map(|&vertex| vertex as usize)),
                None => values.into_owned(),
            };
            attributes.push(Attribute { name: name.clone(), target, source, values });
        }
    }
    attributes.sort_by_key(|it| it.target.is_some() || it.name != "POSITION");
    Ok(Some(Part {
        users: Vec::new(),
        mode,
        attributes,
        corners: is_indexed.then_some(corners),
        corners_source,
        keeps_order,
        has_data_texture: ids.iter().any(|it| !it["texture"].is_null())
            || !primitive["extensions"][METADATA]["propertyTextures"].is_null(),
    }))
}

/// Numbers vertices in the order in which `corners` first use them. The result is the old number of each.
pub fn renumber(corners: &mut [u32], vertices: usize) -> Vec<u32> {
    // Zero means unused, so that only the pages that a small primitive uses of a large accessor are touched.
    let (mut numbers, mut old) = (vec![0u32; vertices], Vec::new());
    for corner in corners {
        let number = &mut numbers[*corner as usize];
        if *number == 0 {
            old.push(*corner);
            *number = old.len() as u32;
        }
        *corner = *number - 1;
    }
    old
}
