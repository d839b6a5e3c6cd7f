//! glTF 1.0 as 2.0.
//!
//! In 1.0 things have ids, not numbers, accessors have the stride, and materials are shaders.

mod accessors;
mod appearance;
mod meshes;
mod motion;
mod nodes;
mod source;

use serde_json::Value;

use self::source::{BINARY, QUANTIZED, Source, copied};
use super::conversion::Conversion;
use super::materials::COMMON;
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Result};
use crate::formats::gltf::Document;
use crate::formats::gltf::extensions::RTC;
use crate::formats::gltf::json::{self, list};

/// The JSON of a glTF of any version.
pub fn parse(text: &[u8]) -> Result<Value> {
    let text = decode_text(text)?;
    let text = text.trim_end_matches('\0');
    serde_json::from_str(text).map(Value::Object).map_err(|error| explain_syntax(text, &error))
}

/// Early exporters wrote the version as a number, or not at all.
pub fn is_old(json: &Value) -> bool {
    match &json["asset"]["version"] {
        Value::String(version) => version == "1" || version.starts_with("1."),
        Value::Null => json["version"].is_null() && json["meshes"].is_object(),
        version => version.as_f64().is_some_and(|version| (1.0..2.0).contains(&version)),
    }
}

/// `body` is what follows the JSON in a GLB. The result holds all its buffers.
pub fn convert(json: &Value, body: &[u8], conversion: &mut Conversion<'_>) -> Result<Document<'static>> {
    let mut used = list(json, "extensionsUsed").iter().filter_map(Value::as_str);
    if let Some(name) = used.find(|name| ![BINARY, QUANTIZED, COMMON, RTC].contains(name)) {
        return Err(Error::unsupported(format!("it is glTF 1.0 with the extension {name}")));
    }
    let source = Source::new(json, body, conversion.fetch)?;
    let mut document = Document::new(copied(json, &["extras"]), None);
    document.json["asset"] = copied(&json["asset"], &["copyright", "generator", "extras"]);
    document.json["asset"]["version"] = "2.0".into();
    if let Some(rtc) = json::extension(json, RTC) {
        json::set_extension(&mut document.json, RTC, rtc.clone());
    }
    appearance::add(&source, &mut document, conversion)?;
    let meshes = meshes::add(&source, &mut document, &mut conversion.allowance)?;
    nodes::add(&source, &mut document, &meshes)?;
    motion::add(&source, &mut document, &mut conversion.allowance)?;
    Ok(document)
}
