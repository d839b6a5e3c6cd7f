//! A JSON file of a tileset, read for its tiles and its references. All else in it is skipped.

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::value::RawValue;

use super::extension_uris::extension_uris;
use super::resources::{Resource, Resources, Stored, used_lengths};
use super::tile_faults::is_no_error;
use super::tiles::Tiles;
use super::{BufferLength, Reference, Role, uri};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Finding, Result, limits};

/// A tileset, a glTF or a subtree: their fields do not clash, so one pass reads whichever it is.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "an object")]
pub struct Document {
    /// Set in a tileset, and in nothing else.
    #[serde(rename = "root")]
    pub tiles: Option<Tiles>,
    asset: Option<Asset>,
    geometric_error: Option<Box<RawValue>>,
    extensions_used: Option<Vec<String>>,
    extensions_required: Option<Vec<String>>,
    schema_uri: Option<String>,
    buffers: Resources,
    /// Parsed only if a buffer is external or too short.
    buffer_views: Option<Box<RawValue>>,
    images: Resources,
    shaders: Resources,
    extensions: Option<Extensions>,
    /// The URIs in its extensions, but for those of its tiles.
    #[serde(skip)]
    extension_uris: Vec<String>,
    // Extensions allow GeoJSON and voxels as content.
    features: Option<IgnoredAny>,
    geometry: Option<IgnoredAny>,
    geometries: Option<IgnoredAny>,
    coordinates: Option<IgnoredAny>,
    voxel_table: Option<IgnoredAny>,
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
        let text = decode_text(bytes)?;
        let mut document: Self = parse_text(&text)?;
        if document.tiles.as_ref().is_some_and(|tiles| tiles.is_too_deep) {
            return Err(Error::limit(format!(
                "its tiles nest deeper than the limit of {} levels",
                limits::TILE_DEPTH
            )));
        }
        for (tile, uri) in extension_uris(&text) {
            match tile.zip(document.tiles.as_mut()) {
                Some((tile, tiles)) => tiles.add_extension_uri(tile, uri),
                None => document.extension_uris.push(uri),
            }
        }
        Ok(document)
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
            .is_some_and(is_no_error)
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
        let used = LazyCell::new(|| self.buffer_views.as_deref().map_or_else(HashMap::new, used_lengths));
        move |buffer| BufferLength {
            stated: buffer.stated_length,
            used: used.get(&buffer.id).copied().unwrap_or(0),
        }
    }

    /// Whether it is meant as a tileset, but has no tiles.
    pub fn lacks_root(&self) -> bool {
        self.tiles.is_none() && self.asset.is_some() && self.geometric_error.is_some()
    }

    /// Whether it is of a kind that a tile can have as its content.
    pub fn is_content(&self) -> bool {
        let marks = [self.features, self.geometry, self.geometries, self.coordinates, self.voxel_table];
        let is_gltf = self.asset.is_some() || self.buffers.0.iter().any(|it| it.uri().is_some());
        self.tiles.is_some() || is_gltf || marks.iter().any(Option::is_some)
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
        let schema = |uri: &Option<String>| {
            uri.as_ref().filter(|uri| !uri::is_inline(uri)).map(|uri| Reference::new(Role::Schema, uri))
        };
        let listed = |role, list: &Resources| -> Vec<_> {
            let with_length =
                |it: &Resource| (role == Role::Buffer && it.stated_length > 0).then(|| length_of(it));
            let external = list.0.iter().filter_map(|it| Some((it.uri()?, it)));
            external.map(|(uri, it)| Reference { role, uri: uri.into(), length: with_length(it) }).collect()
        };
        found.extend(schema(&self.schema_uri));
        found.extend(listed(Role::Buffer, &self.buffers));
        found.extend(listed(Role::Image, &self.images));
        found.extend(listed(Role::Shader, &self.shaders));
        for extension in extensions.flatten() {
            found.extend(schema(&extension.schema_uri));
            found.extend(listed(Role::Shader, &extension.shaders));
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
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Outline {
        root: Option<Object>,
        asset: Option<IgnoredAny>,
        geometric_error: Option<IgnoredAny>,
    }
    #[derive(Deserialize)]
    struct Object {}
    parse(document).is_ok_and(|top: Outline| {
        top.root.is_some() && (top.asset.is_some() || top.geometric_error.is_some())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::ErrorKind;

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
