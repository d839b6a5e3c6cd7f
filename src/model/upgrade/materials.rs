//! Standard materials in place of shader techniques and `KHR_materials_common`, much as CesiumJS reads those.
//!
//! A colour is an array in sRGB, and a texture is an object with its `index`.

use serde_json::{Map, Value, json};

use super::conversion::Conversion;
use super::srgb;
use crate::formats::gltf::Document;
use crate::formats::gltf::extensions::{TECHNIQUES, UNLIT};
use crate::formats::gltf::json::{self, field, fields};

pub const COMMON: &str = "KHR_materials_common";
const BLEND: &str = "KHR_blend";

const LOST_SHADING: &str =
    "a material keeps its diffuse colour or texture, but not its highlights, glow or other textures";

/// What exporters call the diffuse texture and colour, without `u_`, the likeliest first.
const TEXTURE_NAMES: [&str; 4] = ["diffuse", "diffuse_tex", "tex", "emission"];
const COLOR_NAMES: [&str; 2] = ["diffuse", "diffuse_mat"];

/// For a glTF 2.0.
pub fn replace_extensions(document: &mut Document<'_>, conversion: &mut Conversion<'_>) {
    if !document.uses(TECHNIQUES)
        && !document.uses(COMMON)
        && json::extension(&document.json, TECHNIQUES).is_none()
    {
        return;
    }
    let shared = json::remove_extension(&mut document.json, TECHNIQUES).unwrap_or_default();
    json::remove_extension(&mut document.json, COMMON);
    for material in json::list_mut(&mut document.json, "materials") {
        if let Some(own) = json::remove_extension(material, TECHNIQUES) {
            let technique =
                json::as_whole(&own["technique"]).map_or(&Value::Null, |at| &shared["techniques"][at]);
            let defaults = fields(&technique["uniforms"]).map(|(name, uniform)| (name, &uniform["value"]));
            let values =
                defaults.chain(fields(&own["values"])).map(|(name, value)| (name.clone(), value.clone()));
            from_technique(material, &values.collect(), conversion);
        }
        if let Some(common) = json::remove_extension(material, COMMON) {
            from_common(material, &common, conversion);
        }
        json::remove_extension(material, BLEND);
    }
    for node in json::list_mut(&mut document.json, "nodes") {
        json::remove_extension(node, COMMON);
    }
    [TECHNIQUES, COMMON, BLEND].iter().for_each(|name| document.undeclare(name));
    declare_unlit(document);
    document.prune();
}

pub fn declare_unlit(document: &mut Document<'_>) {
    if document.list("materials").iter().any(|material| json::extension(material, UNLIT).is_some()) {
        document.declare(UNLIT, false);
    }
}

/// `values` are those of the technique's uniforms, by name.
pub fn from_technique(material: &mut Value, values: &Map<String, Value>, conversion: &mut Conversion<'_>) {
    let named =
        |name: &&str| [format!("u_{name}"), name.to_string()].into_iter().filter_map(|it| values.get(&it));
    let mut textures = TEXTURE_NAMES.iter().flat_map(named).filter(|value| is_texture(value));
    let color = COLOR_NAMES.iter().flat_map(named).find(|value| color(value).is_some());
    let is_standard = material["pbrMetallicRoughness"].is_object();
    let texture = textures.next().or_else(|| {
        let mut all = values.values().filter(|value| is_texture(value) && color.is_none() && !is_standard);
        all.next().filter(|first| all.all(|other| other == *first))
    });
    if texture.is_some() || color.is_some() || !is_standard {
        make_matte(material);
        texture.into_iter().chain(color).for_each(|value| set_base_color(material, value));
    }
    let mut extra =
        ["specular", "emission"].iter().flat_map(named).chain(values.values().filter(|it| is_texture(it)));
    if !is_standard && extra.any(|value| shines(value) && Some(value) != texture) {
        conversion.lose(LOST_SHADING);
    }
}

pub fn from_common(material: &mut Value, common: &Value, conversion: &mut Conversion<'_>) {
    let values = &common["values"];
    if shines(&values["specular"]) {
        conversion.lose(LOST_SHADING);
    }
    make_matte(material);
    if common["technique"] == "CONSTANT" {
        json::set_extension(material, UNLIT, json!({}));
        set_base_color(material, &values["emission"]);
        Some(&values["ambient"])
            .filter(|it| shines(it))
            .into_iter()
            .for_each(|it| set_base_color(material, it));
    } else {
        set_base_color(material, &values["diffuse"]);
        if is_texture(&values["emission"]) {
            material["emissiveTexture"] = values["emission"].clone();
            material["emissiveFactor"] = json!([1, 1, 1]);
        } else if let Some(glow) = color(&values["emission"]).or(color(&values["ambient"])) {
            material["emissiveFactor"] = glow[..3].into();
        }
    }
    if let Some(opacity) = values["transparency"].as_f64().or(values["transparency"][0].as_f64()) {
        let factor = &mut material["pbrMetallicRoughness"]["baseColorFactor"];
        let [red, green, blue, alpha] = color(factor).unwrap_or([1.0; 4]);
        *factor = json!([red, green, blue, alpha * opacity.clamp(0.0, 1.0)]);
    }
    // The specification has these among the values, and exporters put them beside those.
    let is_set = |name: &str| common[name] == true || values[name] == true;
    if is_set("doubleSided") {
        material["doubleSided"] = true.into();
    }
    if is_set("transparent") {
        material["alphaMode"] = "BLEND".into();
    }
}

fn is_texture(value: &Value) -> bool {
    value["index"].is_number()
}

/// Whether it is a texture, or a colour other than black.
fn shines(value: &Value) -> bool {
    is_texture(value) || color(value).is_some_and(|it| it[..3] != [0.0; 3])
}

fn color(value: &Value) -> Option<[f64; 4]> {
    let channel = |at: usize| value[at].as_f64().map(|it| it.clamp(0.0, 1.0));
    Some([channel(0)?, channel(1)?, channel(2)?, channel(3).unwrap_or(1.0)])
}

fn make_matte(material: &mut Value) {
    let standard = field(material, "pbrMetallicRoughness");
    *field(standard, "metallicFactor") = 0.into();
    standard["roughnessFactor"] = 1.into();
}

fn set_base_color(material: &mut Value, value: &Value) {
    let standard = field(material, "pbrMetallicRoughness");
    if is_texture(value) {
        *field(standard, "baseColorTexture") = value.clone();
    } else if let Some([red, green, blue, alpha]) = color(value) {
        let [red, green, blue] = [red, green, blue].map(srgb::to_linear);
        *field(standard, "baseColorFactor") = json!([red, green, blue, alpha]);
    }
}
