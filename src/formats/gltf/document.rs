//! A glTF 2.0 in memory: all of its JSON, and the buffers that have been loaded.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use serde_json::{Value, json};

use super::json::{self, list};
use super::read::{Chunk, Glb, MAGIC};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, JsonReader, Result};

/// Gives the bytes of the file that a URI in the document names.
pub type Fetch<'a> = &'a dyn Fn(&str) -> Result<Vec<u8>>;

#[derive(Clone)]
pub struct Document<'a> {
    /// An object. Change anything in it but the length and order of `buffers`, which `data` follows.
    pub json: Value,
    /// For each buffer, its bytes if they are held. Those with no `uri` are saved in the binary chunk.
    pub(super) data: Vec<Option<Cow<'a, [u8]>>>,
    /// The chunks of a GLB that are neither its JSON nor its buffer.
    pub(super) other_chunks: Vec<Chunk<'a>>,
    /// Whether saving leaves out the bytes that no buffer view covers.
    pub(super) is_pruned: bool,
}

impl Default for Document<'_> {
    fn default() -> Self {
        Self::new(json!({"asset": {"version": "2.0"}}), None)
    }
}

impl<'a> Document<'a> {
    /// `binary` is the first buffer, if that has no `uri`.
    pub fn new(mut json: Value, binary: Option<Cow<'a, [u8]>>) -> Self {
        json::object(&mut json);
        let buffers = list(&json, "buffers");
        let mut data = vec![None; buffers.len()];
        if buffers.first().is_some_and(|first| first["uri"].is_null()) {
            data[0] = binary;
        }
        Self { json, data, other_chunks: Vec::new(), is_pruned: false }
    }

    /// A GLB or a .gltf, without a gzip layer. Buffers that have a URI wait for `load_buffers`.
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        let glb = if file.starts_with(MAGIC) {
            Glb::parse(file)?
        } else {
            Glb { json: file, binary: None, others: Vec::new() }
        };
        let text = decode_text(glb.json)?;
        // Some exporters pad the JSON with NULs.
        let text = text.trim_end_matches('\0');
        let json: Value = serde_json::from_str(text).map_err(|error| explain_syntax(text, &error))?;
        match json["asset"]["version"].as_str() {
            Some(version) if version.starts_with("2.") => {}
            Some(version) => {
                return Err(Error::unsupported(format!("it is glTF {version}; only 2.0 can be read")));
            }
            None => return Err(Error::invalid("it is not valid glTF: it has no asset.version")),
        }
        Ok(Self { other_chunks: glb.others, ..Self::new(json, glb.binary.map(Cow::Borrowed)) })
    }

    /// Loads the buffers that have a URI. `fetch` is not asked for `data:` URIs, nor for meshopt's fallbacks.
    pub fn load_buffers(&mut self, fetch: Fetch<'_>) -> Result<()> {
        for (buffer, data) in list(&self.json, "buffers").iter().zip(&mut self.data) {
            let is_fallback = json::fields(&buffer["extensions"]).any(|(_, it)| it["fallback"] == true);
            if let Some(uri) = buffer["uri"].as_str().filter(|_| data.is_none() && !is_fallback) {
                *data = Some(data_uri(uri).unwrap_or_else(|| fetch(uri))?.into());
            }
        }
        Ok(())
    }

    /// Makes the loaded buffers part of the document, so that it no longer needs their files.
    pub fn embed_buffers(&mut self) {
        for (buffer, data) in json::list_mut(&mut self.json, "buffers").iter_mut().zip(&self.data) {
            if data.is_some() {
                json::remove(buffer, "uri");
            }
        }
    }

    /// Adds a buffer, and gives its index. Without `data` it lies at the `uri` in `json`, or is a fallback.
    pub fn add_buffer(&mut self, json: Value, data: Option<Cow<'a, [u8]>>) -> usize {
        self.data.push(data);
        json::push(&mut self.json, "buffers", json)
    }

    /// With a copy of each buffer that it borrows, and without the other chunks of its GLB.
    pub fn into_owned(self) -> Document<'static> {
        let data = self.data.into_iter().map(|data| Some(data?.into_owned().into())).collect();
        Document { json: self.json, data, other_chunks: Vec::new(), is_pruned: self.is_pruned }
    }

    /// The JSON, and for each buffer its bytes if they are held.
    pub fn into_parts(self) -> (Value, Vec<Option<Cow<'a, [u8]>>>) {
        (self.json, self.data)
    }

    pub fn buffer(&self, index: usize) -> Result<&[u8]> {
        let json = json::item(&self.json, "buffers", index)?;
        self.data.get(index).and_then(Option::as_deref).ok_or_else(|| match json["uri"] {
            Value::Null => Error::invalid(format!("buffer {index} has no URI and no binary chunk")),
            _ => Error::unsupported(format!("buffer {index} lies in a file that has not been read")),
        })
    }

    /// The bytes of all the buffers that are held.
    pub fn held_bytes(&self) -> usize {
        self.data.iter().flatten().map(|data| data.len()).sum()
    }

    /// One of the arrays at the top, such as `meshes`.
    pub fn list(&self, name: &str) -> &[Value] {
        list(&self.json, name)
    }

    pub fn item(&self, name: &str, index: usize) -> Result<&Value> {
        json::item(&self.json, name, index)
    }

    /// The extensions that it declares as used or as required. A name may come twice.
    pub fn extensions(&self) -> impl Iterator<Item = &str> {
        self.list("extensionsUsed").iter().chain(self.list("extensionsRequired")).filter_map(Value::as_str)
    }

    pub fn uses(&self, extension: &str) -> bool {
        self.extensions().any(|name| name == extension)
    }

    pub fn declare(&mut self, extension: &str, is_required: bool) {
        for name in &["extensionsUsed", "extensionsRequired"][..1 + usize::from(is_required)] {
            if !self.list(name).iter().any(|listed| listed == extension) {
                json::push(&mut self.json, name, extension.into());
            }
        }
    }

    pub fn undeclare(&mut self, extension: &str) {
        for name in ["extensionsUsed", "extensionsRequired"] {
            let rest = self.list(name).iter().filter(|listed| *listed != extension).cloned().collect();
            json::set_list(&mut self.json, name, rest);
        }
    }
}

/// Whether a JSON file is a glTF. A tileset has an `asset` too.
pub fn is_gltf(file: &[u8]) -> bool {
    JsonReader::of_bytes(file).and_then(is_gltf_json).unwrap_or(false)
}

/// `is_gltf`, without holding the file. It fails for JSON that is not valid, and at once for a tileset.
pub fn is_gltf_json(mut json: JsonReader<'_>) -> Result<bool> {
    let (mut has_asset, mut has_scene) = (false, false);
    json.document(|json, name| {
        if name == "root" {
            return Err(Error::invalid("it is a tileset"));
        }
        has_asset |= name == "asset";
        has_scene |= matches!(name, "scenes" | "nodes" | "meshes");
        json.skip()
    })?;
    Ok(has_asset && has_scene)
}

/// The bytes that a `data:` URI holds. `None` for any other URI.
pub fn data_uri(uri: &str) -> Option<Result<Vec<u8>>> {
    uri.get(..5).filter(|scheme| scheme.eq_ignore_ascii_case("data:"))?;
    let invalid = |cause| Error::invalid(format!("a data: URI is damaged: {cause}"));
    let Some((kind, text)) = uri.split_once(',') else { return Some(Err(invalid("it has no comma".into()))) };
    let mut bytes: Cow<'_, [u8]> = percent_encoding::percent_decode_str(text).into();
    if !kind.ends_with(";base64") {
        return Some(Ok(bytes.into_owned()));
    }
    if bytes.contains(&b'\n') {
        bytes.to_mut().retain(|byte| !byte.is_ascii_whitespace());
    }
    Some(STANDARD_PAD_INDIFFERENT.decode(bytes).map_err(|error| invalid(error.to_string())))
}
