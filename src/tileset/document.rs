//! A JSON file of a tileset, read for its tiles and its references. All else in it is skipped.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::io::Read;
use std::sync::Arc;

use compact_str::CompactString;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::extension_uris::UriSearch;
use super::resources::{Resource, Resources, Stored, used_lengths};
use super::streams::FailureRecorder;
use super::tile_faults::is_no_error;
use super::tiles::Tiles;
use super::{BufferLength, Reference, Role, uri};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Finding, JsonReader, Result};

/// A tileset, a glTF or a subtree: their fields do not clash, so one pass reads whichever it is.
#[derive(Debug, Default)]
pub struct Document {
    /// Set in a tileset, and in nothing else.
    pub tiles: Option<Arc<Tiles>>,
    asset: Option<Asset>,
    geometric_error: Option<Box<RawValue>>,
    extensions_used: Option<Vec<String>>,
    extensions_required: Option<Vec<String>>,
    schema_uri: Option<String>,
    buffers: Resources,
    /// Parsed only if a buffer is external or too short.
    buffer_views: String,
    images: Resources,
    shaders: Resources,
    extensions: Option<Extensions>,
    /// The URIs in its extensions, but for those of its tiles.
    extension_uris: Vec<String>,
    /// Extensions allow these as content.
    is_geojson_or_voxels: bool,
}

#[derive(Debug, Deserialize)]
#[serde(expecting = "an object")]
struct Asset {
    /// Old exporters write a number.
    version: Option<Box<RawValue>>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, expecting = "an object of extensions")]
struct Extensions {
    #[serde(rename = "3DTILES_metadata")]
    tileset_metadata: Option<Extension>,
    #[serde(rename = "EXT_structural_metadata")]
    structural_metadata: Option<Extension>,
    #[serde(rename = "EXT_feature_metadata")]
    feature_metadata: Option<Extension>,
    #[serde(rename = "KHR_techniques_webgl")]
    techniques: Option<Extension>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "an object")]
struct Extension {
    schema_uri: Option<String>,
    shaders: Resources,
}

impl Document {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Self::read(JsonReader::of_bytes(bytes)?)
    }

    pub fn read(mut json: JsonReader<'_>) -> Result<Self> {
        let (mut document, mut seen) = (Self::default(), Vec::<CompactString>::new());
        let search = UriSearch::of(&json);
        json.document(|json, name| {
            let is_used = document.read_member(json, name, search)?;
            if name != "root" {
                search.in_last(json, name, |uri| document.extension_uris.push(uri));
            }
            if is_used && seen.iter().any(|other| other == name) {
                return Err(json.wrong_shape(&format!("duplicate field `{name}`")));
            }
            if is_used {
                seen.push(name.into());
            }
            Ok(())
        })?;
        Ok(document)
    }

    /// False for a member that is only passed.
    fn read_member(&mut self, json: &mut JsonReader<'_>, name: &str, search: UriSearch) -> Result<bool> {
        match name {
            "root" if json.null()? => {}
            "root" => self.tiles = Some(Arc::new(Tiles::read(json, search)?)),
            "asset" => self.asset = json.value()?,
            "geometricError" => self.geometric_error = json.value()?,
            "extensionsUsed" => self.extensions_used = json.value()?,
            "extensionsRequired" => self.extensions_required = json.value()?,
            "schemaUri" => self.schema_uri = json.value()?,
            "buffers" => self.buffers = json.value()?,
            "bufferViews" => self.buffer_views = json.text()?.into(),
            "images" => self.images = json.value()?,
            "shaders" => self.shaders = json.value()?,
            "extensions" => self.extensions = json.value()?,
            "features" | "geometry" | "geometries" | "coordinates" | "voxelTable" => {
                self.is_geojson_or_voxels |= json.text()? != "null";
            }
            _ => return json.text().map(|_| false),
        }
        Ok(true)
    }

    /// What is wrong with it as a tileset, wherever it lies in the tree.
    pub fn tileset_findings(&self) -> Vec<Finding> {
        let Some(tiles) = &self.tiles else { return Vec::new() };
        let fault = match self.asset.as_ref().and_then(|asset| asset.version.as_ref()).map(|it| it.get()) {
            Some(r#""0.0""# | r#""1.0""# | r#""1.1""#) => None,
            Some(other) => Some(format!("its asset.version is {other:.40}")),
            None => Some("it has no asset.version".into()),
        };
        let message =
            fault.map(|fault| format!(r#"{fault}, so clients refuse it; make that "1.0" or "1.1""#));
        message
            .map(|message| Finding::error("asset-invalid", message))
            .into_iter()
            .chain(tiles.findings())
            .collect()
    }

    /// The tileset's own.
    pub fn geometric_error(&self) -> Option<f64> {
        self.geometric_error.as_deref()?.get().parse().ok()
    }

    /// What is wrong with it only as the top tileset.
    pub fn top_finding(&self) -> Option<Finding> {
        let message = "the tileset's own geometricError is not above 0, so CesiumJS draws nothing; \
            raise it to about the tileset's size";
        self.geometric_error
            .as_deref()
            .is_some_and(|error| is_no_error(error.get()))
            .then(|| Finding::warning("geometric-error-zero", message))
    }

    /// The finding for the worst of a glTF's own buffers that is too short. `chunk` is the size of a GLB's binary chunk.
    pub fn short_buffer(&self, chunk: Option<u64>) -> Option<Finding> {
        let length_of = self.buffer_lengths();
        let findings = self.buffers.0.iter().filter_map(|buffer| {
            let size = match buffer.stored {
                Stored::Inline(size) => size,
                Stored::WithoutUri if buffer.id == "0" => chunk?,
                _ => return None,
            };
            (size < buffer.stated_length)
                .then(|| length_of(buffer).check(&format!("its buffer {}", buffer.id), size))?
        });
        findings.max_by_key(|finding| finding.severity)
    }

    fn buffer_lengths(&self) -> impl Fn(&Resource) -> BufferLength {
        let used = LazyCell::new(|| used_lengths(&self.buffer_views));
        move |buffer| BufferLength {
            stated: buffer.stated_length,
            used: used.get(&*buffer.id).copied().unwrap_or(0),
        }
    }

    /// Whether it is meant as a tileset, but has no tiles.
    pub fn lacks_root(&self) -> bool {
        self.tiles.is_none() && self.asset.is_some() && self.geometric_error.is_some()
    }

    /// Whether it is of a kind that a tile can have as its content.
    pub fn is_content(&self) -> bool {
        let is_gltf = self.asset.is_some() || self.buffers.0.iter().any(|it| it.uri().is_some());
        self.tiles.is_some() || is_gltf || self.is_geojson_or_voxels
    }

    /// `asset.version`, which tilesets and glTFs have.
    pub fn version(&self) -> Option<&str> {
        Some(self.asset.as_ref()?.version.as_ref()?.get().trim_matches('"'))
    }

    pub fn extensions_used(&self) -> &[String] {
        self.extensions_used.as_deref().unwrap_or_default()
    }

    pub fn extensions_required(&self) -> &[String] {
        self.extensions_required.as_deref().unwrap_or_default()
    }

    /// Every reference but those of its tiles.
    pub fn references(&self) -> Vec<Reference> {
        let extensions = self.extensions.iter().flat_map(|all| {
            [&all.tileset_metadata, &all.structural_metadata, &all.feature_metadata, &all.techniques]
        });
        let (mut found, length_of) = (Vec::new(), self.buffer_lengths());
        let mut add = |schema: &Option<String>, lists: &[(Role, &Resources)]| {
            if let Some(uri) = schema.as_ref().filter(|uri| !uri::is_inline(uri)) {
                found.push(Reference::new(Role::Schema, uri));
            }
            for &(role, list) in lists {
                for (uri, resource) in list.0.iter().filter_map(|it| Some((it.uri()?, it))) {
                    let has_length = role == Role::Buffer && resource.stated_length > 0;
                    found.push(Reference {
                        role,
                        uri: uri.into(),
                        length: has_length.then(|| length_of(resource)),
                    });
                }
            }
        };
        add(
            &self.schema_uri,
            &[(Role::Buffer, &self.buffers), (Role::Image, &self.images), (Role::Shader, &self.shaders)],
        );
        for extension in extensions.flatten() {
            add(&extension.schema_uri, &[(Role::Shader, &extension.shaders)]);
        }
        if !self.extension_uris.is_empty() {
            let mut known: HashSet<_> = found.iter().map(|reference| reference.uri.clone()).collect();
            let others = self.extension_uris.iter().filter(|uri| known.insert(uri.to_string()));
            found.extend(others.map(|uri| Reference::new(Role::Extension, uri)));
        }
        found
    }
}

/// Parses a JSON object in any encoding that `decode_text` takes. Binary formats may pad theirs with NULs.
///
/// There is no limit on depth, so `T` must not be recursive unless it guards itself.
pub(super) fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    parse_text(&decode_text(bytes)?)
}

pub(super) fn parse_text<T: DeserializeOwned>(text: &str) -> Result<T> {
    let text = text.trim_end_matches(['\0', ' ']);
    match text.trim_ascii_start().chars().next() {
        Some('{') => {}
        Some(other) => {
            return Err(Error::invalid(format!("it is not a JSON object: it starts with {other:?}")));
        }
        None => return Err(Error::invalid("it is empty")),
    }
    let mut parser = serde_json::Deserializer::from_str(text);
    parser.disable_recursion_limit();
    T::deserialize(&mut parser)
        .and_then(|value| parser.end().map(|()| value))
        .map_err(|error| explain(text, &error))
}

pub(super) fn explain(text: &str, error: &serde_json::Error) -> Error {
    let cause = error.to_string();
    if error.is_data() {
        return Error::invalid(format!("its JSON has the wrong shape: {cause}"));
    }
    explain_syntax(text, error)
}

/// Whether `document`, which has no gzip layer, is the JSON of a tileset. Its tiles are not examined.
pub fn is_tileset(document: &[u8]) -> bool {
    JsonReader::of_bytes(document).and_then(has_root_and_head).unwrap_or(false)
}

/// `is_tileset`, without holding the file. It fails only if the stream does.
pub fn is_tileset_stream(document: impl Read) -> Result<bool> {
    let mut recorder = FailureRecorder { stream: document, failure: None };
    let verdict = JsonReader::of_stream(&mut recorder).and_then(has_root_and_head).unwrap_or(false);
    recorder.failure.map_or(Ok(verdict), Err)
}

fn has_root_and_head(mut json: JsonReader<'_>) -> Result<bool> {
    let (mut has_root, mut has_head) = (false, false);
    json.document(|json, name| {
        has_root |= name == "root" && json.peek()? == Some(b'{');
        has_head |= matches!(name, "asset" | "geometricError") && json.peek()? != Some(b'n');
        json.skip()
    })?;
    Ok(has_root && has_head)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::{ErrorKind, limits};

    fn nested(levels: u32) -> Vec<u8> {
        let (open, close) = (r#"{"children":["#.repeat(levels as usize), "]}".repeat(levels as usize));
        format!(r#"{{"asset":{{}},"root":{open}{close}}}"#).into_bytes()
    }

    #[test]
    fn depth_is_limited_by_the_rule_and_not_by_the_stack() {
        let deepest = Document::parse(&nested(limits::TILE_DEPTH)).unwrap();
        assert_eq!(deepest.tiles.unwrap().count(), limits::TILE_DEPTH as usize);
        assert_eq!(Document::parse(&nested(200_000)).unwrap_err().kind(), ErrorKind::Limit);
        assert!(is_tileset(&nested(200_000)));
    }

    #[test]
    fn both_versions_of_gltf_give_their_references() {
        let uris = |json: &str| -> Vec<String> {
            Document::parse(json.as_bytes())
                .unwrap()
                .references()
                .into_iter()
                .map(|found| found.uri)
                .collect()
        };
        assert_eq!(
            uris(r#"{"buffers":[{},{"uri":"a"}],"images":[{"uri":"data:,"},{"uri":"b"}]}"#),
            ["a", "b"]
        );
        assert_eq!(uris(r#"{"buffers":{"binary_glTF":{"uri":"x"}},"shaders":{"s":{"uri":"c"}}}"#), ["c"]);
        assert_eq!(uris(r#"{"extensions":{"EXT_structural_metadata":{"schemaUri":"d"}}}"#), ["d"]);
    }
}
