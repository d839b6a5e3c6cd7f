//! The images, textures and materials of a glTF 1.0.

use serde_json::{Map, Value, json};

use super::source::{BINARY, Source, named};
use crate::base::Result;
use crate::formats::gltf::Document;
use crate::formats::gltf::json::{self, fields, list};
use crate::model::upgrade::conversion::Conversion;
use crate::model::upgrade::materials::{self, COMMON};

/// WebGL's codes for the states that a technique enables.
const BLEND: u64 = 3042;
const CULL_FACE: u64 = 2884;

pub fn add(source: &Source<'_>, document: &mut Document<'_>, conversion: &mut Conversion<'_>) -> Result<()> {
    for (id, old) in source.all("images") {
        let mut image = named(id, old, &["uri"]);
        if let Some(embedded) = json::extension(old, BINARY) {
            let bytes = source.view(&embedded["bufferView"])?;
            conversion.allowance.spend(1, bytes.len())?;
            json::remove(&mut image, "uri");
            image["bufferView"] = document.add_view(bytes.to_vec()).into();
            image["mimeType"] = match bytes {
                [0x89, b'P', ..] => "image/png".into(),
                [0xff, 0xd8, ..] => "image/jpeg".into(),
                _ => embedded["mimeType"].clone(),
            };
        }
        json::push(&mut document.json, "images", image);
    }
    for (id, old) in source.all("samplers") {
        json::push(
            &mut document.json,
            "samplers",
            named(id, old, &["magFilter", "minFilter", "wrapS", "wrapT"]),
        );
    }
    for (id, old) in source.all("textures") {
        let mut texture = named(id, old, &[]);
        source.link("images", old, &mut texture, "source")?;
        source.link("samplers", old, &mut texture, "sampler")?;
        json::push(&mut document.json, "textures", texture);
    }
    for (id, old) in source.all("materials") {
        json::push(&mut document.json, "materials", material(source, id, old, conversion)?);
    }
    materials::declare_unlit(document);
    Ok(())
}

fn material(source: &Source<'_>, id: &str, old: &Value, conversion: &mut Conversion<'_>) -> Result<Value> {
    let mut material = named(id, old, &[]);
    // A string is the id of a texture, and may stand alone in an array.
    let resolved = |(name, value): (&String, &Value)| {
        let texture = [value, &value[0]].into_iter().find_map(|id| source.number("textures", id).ok());
        (name.clone(), texture.map_or_else(|| value.clone(), |index| json!({"index": index})))
    };
    if let Some(common) = json::extension(old, COMMON) {
        let mut common = common.clone();
        common["values"] = Value::Object(fields(&common["values"]).map(resolved).collect());
        materials::from_common(&mut material, &common, conversion);
        return Ok(material);
    }
    let own = old.get("instanceTechnique").unwrap_or(old);
    let technique = if own["technique"].is_null() {
        &Value::Null
    } else {
        source.item("techniques", &own["technique"])?
    };
    let defaults = fields(&technique["parameters"]).map(|(name, parameter)| (name, &parameter["value"]));
    let mut values: Map<_, _> = defaults.chain(fields(&own["values"])).map(resolved).collect();
    for (uniform, parameter) in fields(&technique["uniforms"]) {
        let Some(parameter) = parameter.as_str() else { continue };
        let is_diffuse = technique["parameters"][parameter]["semantic"] == "_3DTILESDIFFUSE";
        let value = values.get(parameter).cloned().unwrap_or_default();
        values.insert(if is_diffuse { "u_diffuse".into() } else { uniform.clone() }, value);
    }
    materials::from_technique(&mut material, &values, conversion);
    let enables = |state: u64| list(&technique["states"], "enable").iter().any(|it| it == state);
    if enables(BLEND) {
        material["alphaMode"] = "BLEND".into();
    }
    if technique["states"].is_object() && !enables(CULL_FACE) {
        material["doubleSided"] = true.into();
    }
    Ok(material)
}
