//! A subtree file taken apart into its JSON and its buffer views, and put together again with fewer tiles.

use std::collections::HashMap;

use bytes::Bytes;
use serde_json::{Map, Value, json};

use crate::base::{Error, Result, limits};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::formats::gltf::json::as_whole;
use crate::formats::metadata::{PropertyColumn, Schema};
use crate::tileset::subtree::{self, Availability};
use crate::tileset::tileset_header::value;
use crate::tileset::{Kind, sniff, uri};

pub struct Parts<'a> {
    source: &'a dyn Source,
    entry: &'a Entry,
    pub json: Value,
    pub is_gzipped: bool,
    /// Absent in a JSON subtree.
    binary: Option<Bytes>,
    fetched: HashMap<String, Bytes>,
}

/// A new availability of `size` bits, of which `count` are set.
pub struct Bits {
    /// They end with the last bit that is set.
    bytes: Vec<u8>,
    pub count: u64,
    pub size: u64,
}

impl Bits {
    pub fn none_of(size: u64) -> Self {
        Self { bytes: Vec::new(), count: 0, size }
    }

    /// Sets a bit that has not been set before.
    pub fn set(&mut self, index: u64) {
        let byte = (index / 8) as usize;
        if byte >= self.bytes.len() {
            self.bytes.resize(byte + 1, 0);
        }
        self.bytes[byte] |= 1 << (index % 8);
        self.count += 1;
    }
}

/// What is left of a subtree.
pub struct Kept {
    pub tiles: Bits,
    pub contents: Vec<Bits>,
    pub children: Bits,
}

impl<'a> Parts<'a> {
    /// The walker has read the file before, and found it sound.
    pub fn read(source: &'a dyn Source, entry: &'a Entry) -> Result<Self> {
        let file = source.read(entry)?;
        let is_gzipped = gzip::is_gzip(&file);
        let bytes = Bytes::from(gzip::remove_layer(file, limits::DOCUMENT)?);
        let (json, binary) = match sniff(&bytes) {
            Kind::Subtree => subtree::chunks(&bytes).map(|(json, binary)| (json, Some(binary)))?,
            _ => (bytes, None),
        };
        Ok(Self { source, entry, json: value(&json)?, is_gzipped, binary, fetched: HashMap::new() })
    }

    fn view(&mut self, index: usize) -> Result<Bytes> {
        let absent = || Error::invalid(format!("buffer view {index} is absent, or overruns its buffer"));
        let view = self.json["bufferViews"].get(index).ok_or_else(absent)?;
        let buffer =
            as_whole(&view["buffer"]).and_then(|at| self.json["buffers"].get(at)).ok_or_else(absent)?;
        let bytes = match buffer["uri"].as_str() {
            None => self.binary.as_ref().ok_or_else(absent)?,
            Some(text) if self.fetched.contains_key(text) => &self.fetched[text],
            Some(text) => {
                let (_, entry) = uri::locate(&self.entry.key, text, |key| self.source.find(key))?;
                let bytes = subtree::read_buffer(self.source, &entry.ok_or_else(absent)?)?;
                self.fetched.entry(text.into()).or_insert(bytes.into())
            }
        };
        let (offset, length) = (as_whole(&view["byteOffset"]).unwrap_or(0), as_whole(&view["byteLength"]));
        length.and_then(|length| subtree::part(bytes, offset as u64, length as u64)).ok_or_else(absent)
    }

    pub fn table(&self, index: &Value) -> Result<Value> {
        let table = as_whole(index).and_then(|index| self.json["propertyTables"].get(index));
        let table = table.filter(|table| table.is_object()).cloned();
        table.ok_or_else(|| Error::invalid(format!("it has no property table {index}")))
    }

    pub fn column(&mut self, table: &Value, name: &str, schema: &Schema) -> Result<PropertyColumn<Bytes>> {
        let class = table["class"].as_str().unwrap_or_default();
        let property = schema.class(class).and_then(|class| class.property(name));
        property
            .and_then(|it| PropertyColumn::new(&table["properties"][name], it, &mut |index| self.view(index)))
            .map_err(|error| error.during(format_args!("property '{name}' of class '{class}'")))
    }

    /// The new file. A JSON subtree comes with a buffer, if it needs one, that it refers to as `buffer_uri`.
    pub fn rebuild(
        mut self,
        old: &subtree::Subtree,
        kept: &Kept,
        schema: &Schema,
        buffer_uri: &str,
    ) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
        if self.json["extensions"].get("3DTILES_metadata").is_some() {
            let cause =
                "its metadata follows a draft of 3DTILES_metadata; upgrade the tileset to 3D Tiles 1.1";
            return Err(Error::unsupported(cause));
        }
        let (mut new, mut json) = (Builder::default(), self.json.clone());
        new.availability(&mut json["tileAvailability"], &kept.tiles)?;
        new.availability(&mut json["childSubtreeAvailability"], &kept.children)?;
        let of_extension = "/extensions/3DTILES_multiple_contents/contentAvailability";
        let path = if json.pointer(of_extension).is_some() { of_extension } else { "/contentAvailability" };
        let contents = match json.pointer_mut(path) {
            Some(Value::Array(list)) => &mut list[..],
            one => one.map(std::slice::from_mut).unwrap_or_default(),
        };
        contents
            .iter_mut()
            .zip(&kept.contents)
            .try_for_each(|(stated, bits)| new.availability(stated, bits))?;

        let Value::Object(mut json) = json else { return Err(Error::invalid("it is not a JSON object")) };
        if let Some(index) = json.get_mut("tileMetadata") {
            *index = new.table(&mut self, index, &Ranks::new(&old.tiles).of(&kept.tiles), schema)?;
        }
        if kept.contents.iter().all(|bits| bits.count == 0) {
            json.shift_remove("contentMetadata");
        }
        if let Some(Value::Array(indices)) = json.get_mut("contentMetadata") {
            indices.truncate(kept.contents.len());
            for ((index, old), bits) in indices.iter_mut().zip(&old.contents).zip(&kept.contents) {
                // A table cannot be empty, nor left out while another content has one.
                let rows = if bits.count == 0 { vec![0] } else { Ranks::new(old).of(bits) };
                *index = new.table(&mut self, index, &rows, schema)?;
            }
        }
        Ok(new.finish(json, self.binary.is_none().then_some(buffer_uri)))
    }
}

/// Which row of a table belongs to each available tile or content.
pub struct Ranks {
    available: Availability,
    /// How many bits are set before each run of `STRIDE` bytes.
    before: Vec<usize>,
}

const STRIDE: usize = 64;

fn ones(bytes: &[u8]) -> usize {
    bytes.iter().map(|byte| byte.count_ones() as usize).sum()
}

impl Ranks {
    pub fn new(available: &Availability) -> Self {
        let bytes = if let Availability::Bits(bytes) = available { &bytes[..] } else { &[] };
        let sums = bytes.chunks(STRIDE).scan(0, |sum, run| Some(std::mem::replace(sum, *sum + ones(run))));
        Self { before: sums.collect(), available: available.clone() }
    }

    /// `index` lies within the availability.
    pub fn row(&self, index: u64) -> usize {
        let Availability::Bits(bytes) = &self.available else { return index as usize };
        let byte = (index / 8) as usize;
        self.before[byte / STRIDE]
            + ones(&bytes[byte / STRIDE * STRIDE..byte])
            + ones(&[bytes[byte] & ((1 << (index % 8)) - 1)])
    }

    fn of(&self, bits: &Bits) -> Vec<usize> {
        Availability::Bits(bits.bytes.clone().into())
            .ones(0..bits.size)
            .map(|index| self.row(index))
            .collect()
    }
}

#[derive(Default)]
struct Builder {
    binary: Vec<u8>,
    views: Vec<Value>,
    tables: Vec<Value>,
}

impl Builder {
    fn view(&mut self, bytes: &[u8]) -> Value {
        // A view cannot be empty.
        let (start, length) = (self.binary.len(), bytes.len().max(1));
        self.views.push(json!({"buffer": 0, "byteOffset": start, "byteLength": length}));
        self.binary.extend(bytes);
        self.binary.resize((start + length).next_multiple_of(8), 0);
        (self.views.len() - 1).into()
    }

    fn availability(&mut self, stated: &mut Value, Bits { bytes, count, size }: &Bits) -> Result<()> {
        let mut fields = stated.as_object().cloned().unwrap_or_default();
        let name = if fields.contains_key("bufferView") { "bufferView" } else { "bitstream" };
        fields.retain(|name, _| matches!(&**name, "extras" | "extensions"));
        if *count == 0 || count == size {
            fields.insert("constant".into(), u8::from(*count > 0).into());
        } else if (self.binary.len() as u64).saturating_add(size / 8) > limits::ALWAYS_EXPANDED {
            return Err(Error::limit(format!("cut, it would need a bitstream of {size} bits")));
        } else {
            let mut bytes = bytes.clone();
            bytes.resize(size.div_ceil(8) as usize, 0);
            fields.insert(name.into(), self.view(&bytes));
        }
        fields.insert("availableCount".into(), (*count).into());
        *stated = fields.into();
        Ok(())
    }

    /// Adds a table with some rows of an old one, and gives its index.
    fn table(
        &mut self,
        old: &mut Parts<'_>,
        index: &Value,
        rows: &[usize],
        schema: &Schema,
    ) -> Result<Value> {
        let before = old.table(index)?;
        let mut table = before.clone();
        table["count"] = rows.len().into();
        for (name, stated) in table.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten()
        {
            let views = old.column(&before, name, schema)?.with_rows(rows);
            let views = views.map_err(|error| error.during(format_args!("property '{name}'")))?;
            let Some(stated) = stated.as_object_mut() else { continue };
            // `min` and `max` were those of the old rows.
            stated.retain(|field, _| !matches!(&**field, "min" | "max" | "arrayOffsets" | "stringOffsets"));
            stated.extend(views.iter().map(|(field, bytes)| (field.to_string(), self.view(bytes))));
            if self.binary.len() as u64 > limits::DOCUMENT {
                return Err(Error::limit("cut, its metadata would pass the limit for a document"));
            }
        }
        self.tables.push(table);
        Ok((self.tables.len() - 1).into())
    }

    fn finish(self, mut json: Map<String, Value>, buffer_uri: Option<&str>) -> (Vec<u8>, Option<Vec<u8>>) {
        let mut buffer = json!({"byteLength": self.binary.len()});
        if let Some(uri) = buffer_uri {
            buffer["uri"] = uri.into();
        }
        let buffers = if self.binary.is_empty() { Vec::new() } else { vec![buffer] };
        for (name, list) in
            [("buffers", buffers), ("bufferViews", self.views), ("propertyTables", self.tables)]
        {
            if list.is_empty() {
                json.shift_remove(name)
            } else {
                json.insert(name.into(), list.into())
            };
        }
        let mut text = Value::from(json).to_string().into_bytes();
        if buffer_uri.is_some() {
            return (text, Some(self.binary).filter(|binary| !binary.is_empty()));
        }
        text.resize(text.len().next_multiple_of(8), b' ');
        let lengths = [text.len(), self.binary.len()].map(|length| (length as u64).to_le_bytes());
        ([b"subt\x01\0\0\0", lengths.as_flattened(), &text, &self.binary].concat(), None)
    }
}
