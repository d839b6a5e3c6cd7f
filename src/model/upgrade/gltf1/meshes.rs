//! The meshes of a glTF 1.0, each accessor in a view of its own.

use std::collections::HashMap;

use glam::DVec3;
use serde_json::{Value, json};

use super::accessors::{attribute, decode_matrix, semantic};
use super::source::{Source, copied, named};
use crate::base::Result;
use crate::formats::cmpt::Allowance;
use crate::formats::gltf::json::{self, fields, list};
use crate::formats::gltf::{Document, Usage};

/// A quantized mesh that starts further from its origin than so many metres gets an origin of its own.
const NEAR: f64 = 1024.0;

#[derive(Clone, Copy)]
pub struct NewMesh {
    pub number: usize,
    /// Where its node must move it.
    pub origin: DVec3,
}

/// For each old mesh the new one, or `None` if it draws nothing, which 2.0 does not allow.
pub fn add(
    source: &Source<'_>,
    document: &mut Document<'_>,
    allowance: &mut Allowance,
) -> Result<Vec<Option<NewMesh>>> {
    let (mut meshes, mut made) = (Vec::new(), HashMap::new());
    for (id, old) in source.all("meshes") {
        let (mut mesh, origin) = (named(id, old, &[]), origin(source, old)?);
        let mut accessor = |name: Option<&str>, id: &Value| -> Result<Value> {
            let origin = if name == Some("POSITION") { origin } else { DVec3::ZERO };
            let key = (
                name.map(String::from),
                source.number("accessors", id)?,
                origin.to_array().map(f64::to_bits),
            );
            if let Some(&done) = made.get(&key) {
                return Ok(Value::from(done));
            }
            let (json, stored) = (source.item("accessors", id)?, source.accessor(id, allowance)?);
            let index = match name {
                None => document.add_accessor(&stored, Usage::Index),
                Some(name) => {
                    let usage = if name == "POSITION" { Usage::Position } else { Usage::Vertex };
                    document.add_accessor(&attribute(name, json, stored, origin)?, usage)
                }
            };
            made.insert(key, index);
            Ok(index.into())
        };
        for old in list(old, "primitives").iter().filter(|primitive| !is_empty(source, primitive)) {
            let mut primitive = copied(old, &["mode", "extras"]);
            primitive["attributes"] = json!({});
            for (name, id) in fields(&old["attributes"]) {
                let name = semantic(name);
                primitive["attributes"][&name] = accessor(Some(&name), id)?;
            }
            if !old["indices"].is_null() {
                primitive["indices"] = accessor(None, &old["indices"])?;
            }
            source.link("materials", old, &mut primitive, "material")?;
            json::push(&mut mesh, "primitives", primitive);
        }
        let has_primitives = !mesh["primitives"].is_null();
        meshes.push(
            has_primitives
                .then(|| NewMesh { number: json::push(&mut document.json, "meshes", mesh), origin }),
        );
    }
    Ok(meshes)
}

fn is_empty(source: &Source<'_>, primitive: &Value) -> bool {
    let mut ids = fields(&primitive["attributes"]).map(|(_, id)| id).peekable();
    let has_no_elements =
        |id| source.item("accessors", id).is_ok_and(|it| json::as_whole(&it["count"]) == Some(0));
    ids.peek().is_none() || ids.chain([&primitive["indices"]]).any(has_no_elements)
}

/// The offset of quantized positions may be Earth-centred, which floats cannot hold. A skin ignores nodes.
fn origin(source: &Source<'_>, mesh: &Value) -> Result<DVec3> {
    let attributes = &mesh["primitives"][0]["attributes"];
    let Ok(positions) = source.item("accessors", &attributes["POSITION"]) else { return Ok(DVec3::ZERO) };
    let offset = decode_matrix(positions, 3)?.map(|matrix| DVec3::from_slice(&matrix[12..]));
    Ok(offset.filter(|it| it.length() > NEAR && source.all("skins").next().is_none()).unwrap_or_default())
}
