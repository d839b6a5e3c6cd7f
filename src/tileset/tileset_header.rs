//! A tileset JSON's own fields, such as its asset and schema, without its tile tree.

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::document::parse;
use super::uri;
use crate::base::json::decode_text;
use crate::base::{Context, Error, Key, Result};
use crate::container::{Entry, Source};

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct TilesetHeader {
    pub asset: Asset,
    pub geometric_error: Option<f64>,
    pub root: Root,
    schema: Option<Box<RawValue>>,
    schema_uri: Option<String>,
    extensions: Option<Extensions>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Asset {
    pub gltf_up_axis: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Root {
    pub geometric_error: Option<f64>,
    pub refine: Option<String>,
}

#[derive(Deserialize)]
struct Extensions {
    #[serde(rename = "3DTILES_metadata")]
    metadata: Option<Metadata>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    schema: Option<Box<RawValue>>,
    schema_uri: Option<String>,
}

impl TilesetHeader {
    pub fn read(source: &dyn Source, entry: &Entry) -> Result<Self> {
        parse(&source.read_document(entry)?).in_entry(&entry.key)
    }

    /// The metadata schema of the tileset `key`, from wherever it lies in the container. Null if there is none.
    pub fn schema(&self, source: &dyn Source, key: &Key) -> Result<Value> {
        let extension = self.extensions.as_ref().and_then(|all| all.metadata.as_ref());
        if let Some(schema) = self.schema.as_ref().or(extension.and_then(|it| it.schema.as_ref())) {
            return value(schema.get().as_bytes()).in_entry(key);
        }
        let Some(text) = self.schema_uri.as_ref().or(extension.and_then(|it| it.schema_uri.as_ref())) else {
            return Ok(Value::Null);
        };
        match uri::locate(key, text, |key| source.find(key))? {
            (_, Some(entry)) => value(&source.read_document(&entry)?).in_entry(&entry.key),
            (_, None) => Ok(Value::Null),
        }
    }
}

/// Parses JSON that is not deep, in any encoding that `decode_text` takes.
pub(super) fn value(bytes: &[u8]) -> Result<Value> {
    serde_json::from_str(decode_text(bytes)?.trim_end_matches(['\0', ' ']))
        .map_err(|error| Error::invalid(format!("it is not valid JSON: {error}")))
}
