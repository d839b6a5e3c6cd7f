//! A JSON file of a tileset, read for its tiles and its references. All else in it is skipped.

use std::fmt;

use serde::de::{DeserializeOwned, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::tiles::Tiles;
use super::{Reference, Role, uri};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Result, limits};

/// A tileset, a glTF or a subtree: their fields do not clash, so one pass reads whichever it is.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", expecting = "an object")]
pub struct Document {
    /// Set in a tileset, and in nothing else.
    #[serde(rename = "root")]
    pub tiles: Option<Tiles>,
    asset: Option<Asset>,
    geometric_error: Option<IgnoredAny>,
    extensions_used: Option<Vec<String>>,
    extensions_required: Option<Vec<String>>,
    schema_uri: Option<String>,
    buffers: Uris,
    images: Uris,
    shaders: Uris,
    extensions: Option<Extensions>,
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
    version: Option<Box<serde_json::value::RawValue>>,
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
    shaders: Uris,
}

impl Document {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let document: Self = parse(bytes)?;
        if document.tiles.as_ref().is_some_and(|tiles| tiles.is_too_deep) {
            return Err(Error::limit(format!(
                "its tiles nest deeper than the limit of {} levels",
                limits::TILE_DEPTH
            )));
        }
        Ok(document)
    }

    /// Whether it is meant as a tileset, but has no tiles.
    pub fn lacks_root(&self) -> bool {
        self.tiles.is_none() && self.asset.is_some() && self.geometric_error.is_some()
    }

    /// Whether it is of a kind that a tile can have as its content.
    pub fn is_content(&self) -> bool {
        let marks = [self.features, self.geometry, self.geometries, self.coordinates, self.voxel_table];
        let is_gltf = self.asset.is_some() || !self.buffers.0.is_empty();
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
        let mut lists = vec![
            (Role::Schema, self.schema_uri.as_slice()),
            (Role::Buffer, &self.buffers.0),
            (Role::Image, &self.images.0),
            (Role::Shader, &self.shaders.0),
        ];
        for extension in extensions.flatten() {
            lists.extend([
                (Role::Schema, extension.schema_uri.as_slice()),
                (Role::Shader, &extension.shaders.0),
            ]);
        }
        let all = lists.into_iter().flat_map(|(role, uris)| uris.iter().map(move |uri| (role, uri)));
        all.filter(|(_, uri)| !uri::is_inline(uri))
            .map(|(role, uri)| Reference { role, uri: uri.clone() })
            .collect()
    }
}

/// Parses a JSON object in any encoding that `decode_text` takes. Binary formats may pad theirs with NULs.
///
/// There is no limit on depth, so `T` must not be recursive unless it guards itself.
pub(super) fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let text = decode_text(bytes)?;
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

fn explain(text: &str, error: &serde_json::Error) -> Error {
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

/// The URIs in a list of objects: an array in glTF 2.0, and an object by name in glTF 1.0.
#[derive(Debug, Default)]
struct Uris(Vec<String>);

#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Resource {
    uri: Option<String>,
    extensions: Option<ResourceExtensions>,
}

#[derive(Deserialize)]
struct ResourceExtensions {
    #[serde(rename = "KHR_binary_glTF")]
    embedded: Option<IgnoredAny>,
}

impl Uris {
    fn add(&mut self, resource: Resource) {
        if resource.extensions.is_none_or(|extensions| extensions.embedded.is_none()) {
            self.0.extend(resource.uri.filter(|uri| !uri::is_inline(uri)));
        }
    }
}

impl<'de> Deserialize<'de> for Uris {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Uris {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of objects")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(resource) = list.next_element()? {
            self.add(resource);
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some((name, resource)) = list.next_entry::<String, _>()? {
            // These name the body of a binary glTF 1.0, whose URI is to be ignored.
            if !matches!(&*name, "binary_glTF" | "KHR_binary_glTF") {
                self.add(resource);
            }
        }
        Ok(self)
    }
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
