//! A glTF's JSON and its buffers.
//!
//! The schema is the `gltf` crate's, but for nodes: it rounds their transforms to float32, which would hide
//! the very loss that import must measure.

use std::collections::BTreeMap;

use gltf::json;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::INSTANCING;
use crate::base::json::decode_text;
use crate::base::{Error, Result};
use crate::formats::gltf::{Glb, MAGIC};
use crate::geometry::Matrix;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Document {
    pub accessors: Vec<json::Accessor>,
    pub animations: Vec<IgnoredAny>,
    pub buffers: Vec<json::Buffer>,
    pub buffer_views: Vec<json::buffer::View>,
    pub cameras: Vec<IgnoredAny>,
    pub extensions: RootExtensions,
    pub extensions_used: Vec<String>,
    pub materials: Vec<json::Material>,
    pub meshes: Vec<json::Mesh>,
    pub nodes: Vec<Node>,
    pub scene: Option<usize>,
    pub scenes: Vec<Scene>,
    pub skins: Vec<IgnoredAny>,
    pub textures: Vec<IgnoredAny>,
}

#[derive(Default, Deserialize)]
pub struct RootExtensions {
    #[serde(rename = "CESIUM_RTC")]
    pub rtc: Option<Rtc>,
}

#[derive(Deserialize)]
pub struct Rtc {
    /// Added last, with Z already up.
    pub center: [f64; 3],
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Scene {
    pub nodes: Vec<usize>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Node {
    pub children: Vec<usize>,
    pub mesh: Option<usize>,
    matrix: Option<Box<[f64; 16]>>,
    translation: [f64; 3],
    rotation: Option<[f64; 4]>,
    scale: Option<[f64; 3]>,
    pub name: Option<IgnoredAny>,
    pub extras: Option<IgnoredAny>,
    pub extensions: NodeExtensions,
}

#[derive(Default, Deserialize)]
pub struct NodeExtensions {
    #[serde(rename = "EXT_mesh_gpu_instancing")]
    pub instancing: Option<Instancing>,
}

#[derive(Deserialize)]
pub struct Instancing {
    pub attributes: BTreeMap<String, usize>,
}

impl Node {
    /// Whether its matrix, if it has one, ends in the row 0, 0, 0, 1.
    pub fn is_affine(&self) -> bool {
        self.matrix
            .as_ref()
            .is_none_or(|it| [it[3], it[7], it[11], it[15] - 1.0].iter().all(|off| off.abs() < 1e-4))
    }

    pub fn transform(&self) -> Matrix {
        let Some(matrix) = &self.matrix else {
            let rotation = self.rotation.unwrap_or([0.0, 0.0, 0.0, 1.0]);
            return Matrix::from_trs(self.translation, rotation, self.scale.unwrap_or([1.0; 3]));
        };
        // `is_affine` allows a last row that is a little off, which is dropped here.
        let given = Matrix::from_columns(matrix);
        Matrix::new(given.linear(), given.translation())
    }
}

/// The item that another refers to.
pub fn item<'a, T>(items: &'a [T], index: usize, kind: &str) -> Result<&'a T> {
    items
        .get(index)
        .ok_or_else(|| Error::invalid(format!("it refers to {kind} {index}, which does not exist")))
}

/// Whether import acts on the extension.
pub fn is_understood(extension: &str) -> bool {
    [INSTANCING, "KHR_mesh_quantization", "CESIUM_RTC"].contains(&extension)
}

/// What decides whether the rest can be parsed at all.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Preamble {
    asset: Asset,
    #[serde(default)]
    extensions_used: Vec<String>,
    #[serde(default)]
    extensions_required: Vec<String>,
}

#[derive(Deserialize)]
struct Asset {
    version: String,
}

impl Preamble {
    fn require_readable(&self) -> Result<()> {
        if !self.asset.version.starts_with("2.") {
            return Err(Error::unsupported(format!(
                "it is glTF {}; only 2.0 can be read",
                self.asset.version
            )));
        }
        for extension in self.extensions_used.iter().chain(&self.extensions_required) {
            let codec = match extension.as_str() {
                "KHR_draco_mesh_compression" => "Draco",
                "EXT_meshopt_compression" | "KHR_meshopt_compression" => "meshopt",
                _ => continue,
            };
            return Err(Error::unsupported(format!(
                "its geometry is compressed with {codec} ({extension}); save it without compression first"
            )));
        }
        let is_about_appearance =
            |name: &str| ["_texture_", "_materials_", "_lights_"].iter().any(|it| name.contains(it));
        match self.extensions_required.iter().find(|name| !is_understood(name) && !is_about_appearance(name))
        {
            Some(name) => {
                Err(Error::unsupported(format!("it requires the extension {name}, which is unknown")))
            }
            None => Ok(()),
        }
    }
}

/// Whether a JSON file is a glTF. A tileset has an `asset` too.
pub fn is_gltf(file: &[u8]) -> bool {
    let names = |text: &str| serde_json::from_str::<BTreeMap<String, IgnoredAny>>(text).ok();
    decode_text(file).ok().and_then(|text| names(&text)).is_some_and(|names| {
        let has = |name: &str| names.contains_key(name);
        has("asset") && !has("root") && ["scenes", "nodes", "meshes"].into_iter().any(has)
    })
}

/// The document in a GLB or a .gltf, and the binary chunk if there is one.
pub fn parse(file: &[u8]) -> Result<(Document, Option<&[u8]>)> {
    let Glb { json, binary } =
        if file.starts_with(MAGIC) { Glb::parse(file)? } else { Glb { json: file, binary: None } };
    let text = decode_text(json)?;
    // Some exporters pad the JSON with NULs.
    let text = text.trim_end_matches('\0');
    let invalid = |error| Error::invalid(format!("it is not valid glTF: {error}"));
    serde_json::from_str::<Preamble>(text).map_err(invalid)?.require_readable()?;
    let document = serde_json::from_str(text).or_else(|error| parse_loosely(text).ok_or(error));
    Ok((document.map_err(invalid)?, binary))
}

/// glTF lets an integer be written as `3.0`, and some exporters write `null` for an absent field.
fn parse_loosely(text: &str) -> Option<Document> {
    fn tidy(value: &mut Value) {
        match value {
            Value::Array(items) => items.iter_mut().for_each(tidy),
            Value::Object(fields) => {
                fields.retain(|_, field| !field.is_null());
                fields.values_mut().for_each(tidy);
            }
            _ => {
                if let Some(whole) = value.as_f64().filter(|it| f64::from(*it as u32) == *it) {
                    *value = (whole as u32).into();
                }
            }
        }
    }
    let mut root = serde_json::from_str(text).ok()?;
    tidy(&mut root);
    serde_json::from_str(&root.to_string()).ok()
}
