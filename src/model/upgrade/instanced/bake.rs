//! Applying a node's rotation and scale to the vertices of its mesh.
//!
//! An instance that stretches a slanted mesh shears it, which translation, rotation and scale cannot do.

use glam::{DMat3, DVec3};

use crate::base::{Error, Result};
use crate::formats::gltf::json::{self, list};
use crate::formats::gltf::{Accessor, Component, Document, Shape, Usage};
use crate::model::upgrade::conversion::Conversion;

/// Gives the number of the changed mesh, which is a copy if the old one `is_shared`. `linear` must not mirror.
pub fn mesh(
    document: &mut Document<'_>,
    index: usize,
    linear: DMat3,
    is_shared: bool,
    conversion: &mut Conversion<'_>,
) -> Result<usize> {
    document.load_buffers(conversion.fetch)?;
    document.decompress()?;
    let mut mesh = document.item("meshes", index)?.clone();
    // The inverse transpose, but for a factor. Unlike that, it exists for a transform that flattens.
    let DMat3 { x_axis, y_axis, z_axis } = linear;
    let of_normals = DMat3::from_cols(y_axis.cross(z_axis), z_axis.cross(x_axis), x_axis.cross(y_axis));
    for primitive in json::list_mut(&mut mesh, "primitives") {
        if !list(primitive, "targets").is_empty() {
            return Err(Error::unsupported("its instances shear a model that has morph targets"));
        }
        for (name, shape) in [("POSITION", Shape::Vec3), ("NORMAL", Shape::Vec3), ("TANGENT", Shape::Vec4)] {
            let Some(old) = document.attribute(primitive, name, shape.width())? else { continue };
            conversion.allowance.spend(old.count(), 4 * shape.width())?;
            let new = (0..old.count()).flat_map(|at| {
                let vector = DVec3::from(old.get(at));
                let new = match name {
                    "POSITION" => (linear * vector).extend(0.0),
                    "NORMAL" => (of_normals * vector).normalize_or(DVec3::Z).extend(0.0),
                    _ => (linear * vector).normalize_or(DVec3::X).extend(old.value(at, 3)),
                };
                new.to_array().into_iter().take(shape.width())
            });
            let new = Accessor::of(new, Component::F32, shape);
            let usage = if name == "POSITION" { Usage::Position } else { Usage::Vertex };
            primitive["attributes"][name] = document.adopt_accessor(new, usage).into();
        }
    }
    if is_shared {
        return Ok(json::push(&mut document.json, "meshes", mesh));
    }
    document.json["meshes"][index] = mesh;
    Ok(index)
}
