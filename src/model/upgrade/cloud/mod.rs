//! A pnts as one primitive of points.

mod appearance;
mod positions;
mod properties;

use std::ops::Range;

use serde_json::json;

pub use self::properties::PointProperties;
use super::conversion::{Part, TableUser};
use super::{frame, materials, metadata};
use crate::base::Result;
use crate::formats::cmpt::FeatureTable;
use crate::formats::gltf::extensions::MESH_FEATURES;
use crate::formats::gltf::{Mode, Usage};
use crate::geometry::Matrix;
use crate::model::UpAxis;

/// Fills an empty part, and gives the transform of its root. `rows` are its own in the table, if it has any.
pub fn convert<'a>(
    part: &mut Part<'a>,
    features: &FeatureTable<'a>,
    properties: PointProperties<'a>,
    rows: Option<Range<usize>>,
) -> Result<Matrix> {
    let (document, placement) = (&mut part.document, frame::turn_and_move(UpAxis::Z, features.rtc_center()?));
    if features.count == 0 {
        return Ok(placement);
    }
    let (position, local) = positions::add(document, features.positions()?)?;
    let mut primitive =
        json!({"attributes": {"POSITION": position}, "mode": Mode::Points as u8, "material": 0});
    let (colors, normals) = (features.colors()?, features.normals()?);
    document.json["materials"] = vec![appearance::material(colors.as_ref(), normals.is_some())].into();
    materials::declare_unlit(document);
    if let Some(normals) = normals {
        let normals = appearance::normals(normals, local.linear().diagonal());
        primitive["attributes"]["NORMAL"] = document.adopt_accessor(normals, Usage::Vertex).into();
    }
    if let Some(colors) = colors.as_ref().and_then(appearance::colors) {
        primitive["attributes"]["COLOR_0"] = document.adopt_accessor(colors, Usage::Vertex).into();
    }
    for (name, values) in properties.into_attributes() {
        primitive["attributes"][name] = document.adopt_accessor(values, Usage::Vertex).into();
    }
    if let Some(rows) = rows {
        let ids = features.batch_ids()?.unwrap_or_else(|| (0..features.count as u32).collect());
        let accessor = metadata::id_accessor(ids.iter().map(|&id| rows.start + id as usize));
        let accessor = document.adopt_accessor(accessor, Usage::Vertex);
        metadata::add_ids(&mut primitive, MESH_FEATURES, None, accessor, metadata::distinct(ids));
        document.declare(MESH_FEATURES, false);
        part.users.push(TableUser::Primitive { mesh: 0, primitive: 0 });
    }
    document.json["meshes"] = json!([{"primitives": []}]);
    document.json["meshes"][0]["primitives"] = vec![primitive].into();
    document.json["nodes"] = json!([{"mesh": 0}]);
    Ok(placement.after(&local))
}
