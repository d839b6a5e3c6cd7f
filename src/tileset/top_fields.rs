//! What clients read from the top tileset alone.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::document::parse;
use super::extension_uris::is_uri_member;
use super::tileset_header::value;
use super::uri::{self, Target};
use crate::base::{Context, Key, Result};
use crate::codec::digest::sha256;
use crate::container::Source;

pub const DRAFT_METADATA: &str = "3DTILES_metadata";

/// Those of one tileset. A field that it lacks is null.
pub struct TopFields {
    /// Where the tileset will lie, from the new root, with a final slash.
    pub folder: String,
    pub asset: Value,
    pub properties: Value,
    /// By name, as they must be written in the new root.
    pub extensions: Map<String, Value>,
    /// By name, each as it was written and with the digests of the files that it names, for comparing.
    pub meanings: Map<String, Value>,
    pub schema: Value,
    /// Set if the schema lies outside the container.
    pub schema_url: Value,
    pub groups: Value,
    pub metadata: Value,
    pub statistics: Value,
    pub contents: ContentKinds,
}

/// What a tileset's contents may be, going by their names.
#[derive(Clone, Copy, Default)]
pub struct ContentKinds {
    pub any: bool,
    /// A glTF, or a tile that holds one.
    pub model: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TopJson {
    asset: Option<Box<RawValue>>,
    properties: Option<Box<RawValue>>,
    extensions: Option<Box<RawValue>>,
    schema_uri: Option<Box<RawValue>>,
    groups: Option<Box<RawValue>>,
    metadata: Option<Box<RawValue>>,
    statistics: Option<Box<RawValue>>,
}

impl TopFields {
    /// `schema` is the tileset's own, as `TilesetHeader` finds it.
    pub fn read(source: &dyn Source, folder: &str, schema: Value, contents: ContentKinds) -> Result<Self> {
        let top: TopJson = parse(&source.read_document(&source.entry(&Key::TILESET)?)?)?;
        let read = |raw: Option<Box<RawValue>>| {
            raw.map_or(Ok(Value::Null), |raw| value(raw.get().as_bytes()).in_entry(Key::TILESET))
        };
        let mut extensions = read(top.extensions)?.as_object().cloned().unwrap_or_default();
        let draft = extensions.shift_remove(DRAFT_METADATA).unwrap_or_default();
        let either =
            |raw, name: &str| if draft[name].is_null() { read(raw) } else { Ok(draft[name].clone()) };
        let mut meanings = Map::new();
        for (name, extension) in &mut extensions {
            let mut meaning = vec![extension.clone()];
            rebase(extension, source, folder, &mut meaning)?;
            meanings.insert(name.clone(), meaning.into());
        }
        Ok(Self {
            folder: folder.into(),
            asset: read(top.asset)?,
            properties: read(top.properties)?,
            extensions,
            meanings,
            schema_url: if schema.is_null() { either(top.schema_uri, "schemaUri")? } else { Value::Null },
            schema,
            groups: either(top.groups, "groups")?,
            metadata: either(top.metadata, "tileset")?,
            statistics: either(top.statistics, "statistics")?,
            contents,
        })
    }
}

/// Puts `folder` before each URI in an extension that leads to a file, and notes that file's digest.
fn rebase(extension: &mut Value, source: &dyn Source, folder: &str, digests: &mut Vec<Value>) -> Result<()> {
    let members: Vec<(bool, &mut Value)> = match extension {
        Value::Array(items) => items.iter_mut().map(|item| (false, item)).collect(),
        Value::Object(members) => members.iter_mut().map(|(name, it)| (is_uri_member(name), it)).collect(),
        _ => Vec::new(),
    };
    for member in members {
        match member {
            (true, Value::String(text)) => match uri::locate(&Key::TILESET, text, |key| source.find(key))? {
                (Target::Archive { .. }, _) => {
                    digests.push(folder.into());
                    text.insert_str(0, folder);
                }
                (_, Some(file)) => {
                    digests.push(if file.is_large() {
                        folder.into()
                    } else {
                        sha256(&source.read(&file)?).into()
                    });
                    text.insert_str(0, folder);
                }
                _ => {}
            },
            (_, inner) => rebase(inner, source, folder, digests)?,
        }
    }
    Ok(())
}
