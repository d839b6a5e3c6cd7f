//! Why the geometry of a glTF must stay as it is.

use serde_json::Value;

use crate::base::{Error, ErrorKind, Result};
use crate::formats::gltf::extensions::{MESH_FEATURES, METADATA, OUTLINE, is_about_appearance, is_known};
use crate::formats::gltf::{Document, json};

const NAMES_VERTICES: [&str; 2] = [OUTLINE, "EXT_mesh_primitive_edge_visibility"];

pub fn would_not_shrink() -> Error {
    Error::unsupported("it would not shrink")
}

/// Whether an error is a reason to keep the tile, and not a fault.
pub fn is_reason(error: &Error) -> bool {
    error.kind() == ErrorKind::Unsupported
}

/// Names where a fault is. A reason stays as it is, since tiles are counted by it.
pub fn in_place(error: Error, kind: &str, index: usize) -> Error {
    if is_reason(&error) { error } else { error.during(format_args!("{kind} {index}")) }
}

/// Fails with the reason, unless its meshes may be quantised and reordered.
pub fn ensure_compressible(document: &Document<'_>) -> Result<()> {
    let meshes = document.list("meshes");
    let primitives = meshes.iter().flat_map(|mesh| json::list(mesh, "primitives"));
    let geometry =
        primitives.chain(meshes).chain(document.list("accessors")).chain(document.list("bufferViews"));
    let is_harmless = |name: &str| {
        [MESH_FEATURES, METADATA, "KHR_xmp_json_ld"].contains(&name) || is_about_appearance(name)
    };
    let mut on_geometry =
        geometry.flat_map(|it| json::fields(&it["extensions"])).map(|(name, _)| name.as_str());
    let mut required = document.list("extensionsRequired").iter().filter_map(Value::as_str);
    let reason = if document.extensions().any(|name| name.contains("gaussian_splatting")) {
        "it holds Gaussian splats".into()
    } else if document.is_compressed() {
        "it is compressed already".into()
    } else if let Some(name) = on_geometry.find(|name| !is_harmless(name)) {
        let depends = if NAMES_VERTICES.contains(&name) { "depends" } else { "may depend" };
        format!("its extension {} {depends} on the order of vertices", name.escape_debug())
    } else if let Some(name) = required.find(|name| !is_known(name)) {
        format!("it requires the extension {}, which is unknown", name.escape_debug())
    } else {
        return Ok(());
    };
    Err(Error::unsupported(reason))
}
