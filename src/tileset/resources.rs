//! A glTF's lists of buffers, images and shaders: where the bytes of each are, and how many it needs.

use std::collections::HashMap;
use std::fmt;

use compact_str::{CompactString, ToCompactString};
use serde::de::{IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;

use super::uri;

/// An array in glTF 2.0, and an object by name in glTF 1.0.
#[derive(Debug, Default)]
pub struct Resources(pub Vec<Resource>);

#[derive(Debug)]
pub struct Resource {
    /// Its index or its name.
    pub id: CompactString,
    pub stored: Stored,
    /// Its `byteLength`, or 0.
    pub stated_length: u64,
}

#[derive(Debug)]
pub enum Stored {
    At(String),
    /// In a `data:` URI of so many bytes.
    Inline(u64),
    /// In the binary chunk, if it is the first buffer of a GLB.
    WithoutUri,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", expecting = "an object")]
struct ResourceJson<'a> {
    uri: Option<String>,
    #[serde(borrow)]
    byte_length: Option<&'a RawValue>,
    extensions: Option<ResourceExtensions>,
}

#[derive(Default, Deserialize)]
struct ResourceExtensions {
    #[serde(rename = "KHR_binary_glTF")]
    embedded: Option<IgnoredAny>,
    /// It marks a buffer that stands for decompressed data, and need not exist.
    #[serde(rename = "EXT_meshopt_compression")]
    meshopt: Option<IgnoredAny>,
    #[serde(rename = "KHR_meshopt_compression")]
    newer_meshopt: Option<IgnoredAny>,
}

impl Resource {
    pub fn uri(&self) -> Option<&str> {
        if let Stored::At(uri) = &self.stored { Some(uri) } else { None }
    }
}

impl Resources {
    fn add(&mut self, id: impl ToCompactString, json: ResourceJson<'_>) {
        let ResourceExtensions { embedded, meshopt, newer_meshopt } = json.extensions.unwrap_or_default();
        let stated = json.byte_length.filter(|_| meshopt.or(newer_meshopt).is_none());
        let stated_length = stated.and_then(|number| number.get().parse().ok()).unwrap_or(0.0f64) as u64;
        let stored = match json.uri {
            _ if embedded.is_some() => return,
            Some(text) if uri::is_inline(&text) => match text.split_once(',') {
                Some((kind, data)) if kind.ends_with(";base64") => {
                    Stored::Inline(data.trim_end_matches('=').len() as u64 * 3 / 4)
                }
                _ => return,
            },
            Some(text) => Stored::At(text),
            None if stated_length > 0 => Stored::WithoutUri,
            None => return,
        };
        self.0.push(Resource { id: id.to_compact_string(), stored, stated_length });
    }
}

/// How far the buffer views reach into each buffer, by its id. A view that makes no sense is passed over.
pub fn used_lengths(views: &str) -> HashMap<String, u64> {
    let views: Vec<Value> = match serde_json::from_str(views) {
        Ok(Value::Array(list)) => list,
        Ok(Value::Object(by_name)) => by_name.into_values().collect(),
        _ => Vec::new(),
    };
    let mut used = HashMap::new();
    for view in &views {
        let compressed =
            ["EXT_meshopt_compression", "KHR_meshopt_compression"].map(|it| &view["extensions"][it]);
        let view = compressed.into_iter().find(|it| it.is_object()).unwrap_or(view);
        let number = |name: &str| view[name].as_f64().unwrap_or(0.0) as u64;
        let id = view["buffer"].as_str().map_or_else(|| number("buffer").to_string(), String::from);
        let end: &mut u64 = used.entry(id).or_default();
        *end = number("byteOffset").saturating_add(number("byteLength")).max(*end);
    }
    used
}

impl<'de> Deserialize<'de> for Resources {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Resources {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of objects")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        let mut index = 0u64;
        while let Some(resource) = list.next_element()? {
            self.add(index, resource);
            index += 1;
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some((name, resource)) = list.next_entry::<String, _>()? {
            // These name the body of a binary glTF 1.0, whose URI is to be ignored.
            if !matches!(&*name, "binary_glTF" | "KHR_binary_glTF") {
                self.add(name, resource);
            }
        }
        Ok(self)
    }
}
