//! The skins and animations of a glTF 1.0.

use std::collections::HashMap;

use glam::DMat4;
use serde_json::{Value, json};

use super::accessors::decoded;
use super::source::{Source, named};
use crate::base::{Error, Result};
use crate::formats::cmpt::Allowance;
use crate::formats::gltf::json::{self, fields, list, numbers};
use crate::formats::gltf::{Accessor, Component, Document, Shape, Usage};

pub fn add(source: &Source<'_>, document: &mut Document<'_>, allowance: &mut Allowance) -> Result<()> {
    let nodes = source.all("nodes").enumerate();
    let joints: HashMap<_, _> =
        nodes.filter_map(|(at, (_, node))| Some((node["jointName"].as_str()?, at))).collect();
    for (id, old) in source.all("skins") {
        let skin = skin(source, document, named(id, old, &[]), old, &joints, allowance)?;
        json::push(&mut document.json, "skins", skin);
    }
    for (id, old) in source.all("animations").filter(|(_, old)| !list(old, "channels").is_empty()) {
        let animation = animation(source, document, named(id, old, &[]), old, allowance)?;
        json::push(&mut document.json, "animations", animation);
    }
    Ok(())
}

fn skin(
    source: &Source<'_>,
    document: &mut Document<'_>,
    mut skin: Value,
    old: &Value,
    joints: &HashMap<&str, usize>,
    allowance: &mut Allowance,
) -> Result<Value> {
    for name in list(old, "jointNames") {
        let joint = name.as_str().and_then(|name| joints.get(name));
        let joint = joint.ok_or_else(|| Error::invalid(format!("no node is the joint {name}")))?;
        json::push(&mut skin, "joints", (*joint).into());
    }
    // 2.0 has no bind shape matrix, but it can be part of each inverse bind matrix.
    let shape = numbers(old, "bindShapeMatrix")?.map_or(DMat4::IDENTITY, |it| DMat4::from_cols_array(&it));
    let inverses = source.accessor(&old["inverseBindMatrices"], allowance)?.of_width(16)?;
    let products =
        inverses.iter().flat_map(|inverse| (DMat4::from_cols_array(&inverse) * shape).to_cols_array());
    let products = Accessor::of(products, Component::F32, Shape::Mat4);
    skin["inverseBindMatrices"] = document.add_accessor(&products, Usage::Other).into();
    Ok(skin)
}

fn animation(
    source: &Source<'_>,
    document: &mut Document<'_>,
    mut animation: Value,
    old: &Value,
    allowance: &mut Allowance,
) -> Result<Value> {
    let mut samplers = HashMap::new();
    for (id, sampler) in fields(&old["samplers"]) {
        let mut new = json!({});
        for end in ["input", "output"] {
            // It names a parameter, which names the accessor.
            let id =
                sampler[end].as_str().and_then(|name| old["parameters"].get(name)).unwrap_or(&sampler[end]);
            let stored = source.accessor(id, allowance)?;
            let floats = Accessor::of(
                decoded(source.item("accessors", id)?, &stored)?,
                Component::F32,
                stored.shape(),
            );
            let index = document.add_accessor(&floats, Usage::Other);
            floats.describe(&mut document.json["accessors"][index], end == "input");
            new[end] = index.into();
        }
        if sampler["interpolation"] == "STEP" {
            new["interpolation"] = "STEP".into();
        }
        samplers.insert(id.as_str(), json::push(&mut animation, "samplers", new));
    }
    for channel in list(old, "channels") {
        let sampler = channel["sampler"].as_str().and_then(|id| samplers.get(id));
        let sampler = sampler.ok_or_else(|| Error::invalid("an animation's channel has no sampler"))?;
        let (node, path) = (source.number("nodes", &channel["target"]["id"])?, &channel["target"]["path"]);
        json::push(
            &mut animation,
            "channels",
            json!({"sampler": sampler, "target": {"node": node, "path": path}}),
        );
    }
    Ok(animation)
}
