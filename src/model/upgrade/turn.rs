//! Turning a glTF of either version to Y up, and changing nothing else.

use glam::DVec3;
use serde_json::Value;

use super::{frame, gltf1, rebase};
use crate::base::Result;
use crate::formats::cmpt::Gltf;
use crate::formats::gltf::json::{self, field};
use crate::formats::gltf::{self, Document, Fetch};
use crate::model::UpAxis;

/// The model of a tile as a GLB. One in a file of its own is embedded, since other tiles may need it as it is.
pub fn glb(model: Gltf<'_>, up: UpAxis, fetch: Fetch<'_>) -> Result<Vec<u8>> {
    let loaded;
    let file = match model {
        Gltf::Glb(glb) => glb,
        Gltf::Uri(uri) => {
            loaded = rebase::load(uri, fetch)?;
            &loaded
        }
    };
    let (text, body) = gltf::json_and_body(file)?;
    let mut json = turned(gltf1::parse(text)?, up)?;
    if let Gltf::Uri(uri) = model {
        rebase::rebase(&mut json, uri);
    }
    let is_old = if file.starts_with(gltf::MAGIC) { file[4] == 1 } else { gltf1::is_old(&json) };
    gltf::with_json(if is_old { 1 } else { 2 }, &json, body)
}

pub fn text(file: &[u8], up: UpAxis) -> Result<Vec<u8>> {
    Ok(turned(gltf1::parse(file)?, up)?.to_string().into_bytes())
}

fn turned(mut json: Value, up: UpAxis) -> Result<Value> {
    let turn = frame::turn_and_move(up, DVec3::ZERO);
    if !gltf1::is_old(&json) {
        let mut document = Document::new(json, None);
        frame::place(&mut document, turn, Default::default())?;
        return Ok(document.json);
    }
    let scenes: Vec<_> = json::fields(&json["scenes"]).map(|(id, _)| id.clone()).collect();
    for scene in scenes {
        let mut id = format!("{scene}_up");
        while !json["nodes"][&id].is_null() {
            id.push('_');
        }
        let mut node = frame::node(turn);
        node["children"] = json::list(&json["scenes"][&scene], "nodes").into();
        *field(&mut json["scenes"][&scene], "nodes") = vec![id.as_str()].into();
        *field(field(&mut json, "nodes"), &id) = node;
    }
    Ok(json)
}
