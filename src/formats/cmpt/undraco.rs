//! A pnts with Draco's attributes back in the binary bodies of its tables.

use serde_json::Value;

use super::edit;
use super::feature_table::{DRACO, FeatureTable, parse};
use super::numbers::{NumberType, Numbers};
use crate::base::{Error, Result};
use crate::formats::gltf::Shape;
use crate::formats::gltf::json::{self, field, required};

/// The semantics that Draco may hold, in the types that a plain tile has them in.
fn plain_type(name: &str) -> Option<(NumberType, Shape)> {
    Some(match name {
        "POSITION" | "NORMAL" => (NumberType::F32, Shape::Vec3),
        "RGB" => (NumberType::U8, Shape::Vec3),
        "RGBA" => (NumberType::U8, Shape::Vec4),
        _ => return None,
    })
}

impl FeatureTable<'_> {
    /// The whole tile again, with the same values. `None` if it has no Draco data.
    pub fn without_draco(&self) -> Result<Option<Vec<u8>>> {
        let mut features = self.json.clone();
        let Some(extension) = json::remove_extension(&mut features, DRACO) else { return Ok(None) };
        let mut feature_binary = self.without_stream(&extension, &mut features)?;
        for (name, id) in json::fields(&extension["properties"]) {
            let (numbers, reference) = (self.draco_attribute(id)?, field(&mut features, name));
            let fits = |it: &Numbers<'_>| match plain_type(name) {
                Some(plain) => plain == (it.kind, it.shape),
                None => it.shape == Shape::Scalar,
            };
            if !fits(&numbers) {
                return Err(Error::invalid(format!("its Draco data has the wrong type for {name}")));
            }
            append(&numbers, reference, &mut feature_binary);
            if plain_type(name).is_none() {
                reference["componentType"] = numbers.kind.name().into();
            }
        }
        let (mut batch_json, mut batch_binary) =
            (self.tables.batch_json.to_vec(), self.tables.batch_binary.to_vec());
        let mut batch = parse(&batch_json).map_err(|error| error.during("its batch table"))?;
        if let Some(extension) = json::remove_extension(&mut batch, DRACO) {
            for (name, id) in json::fields(&extension["properties"]) {
                let (numbers, reference) = (self.draco_attribute(id)?, field(&mut batch, name));
                append(&numbers, reference, &mut batch_binary);
                (reference["componentType"], reference["type"]) =
                    (numbers.kind.name().into(), numbers.shape.name().into());
            }
            batch_json = batch.to_string().into_bytes();
        }
        edit::points([features.to_string().as_bytes(), &feature_binary, &batch_json, &batch_binary]).map(Some)
    }

    /// The binary body without the Draco stream. The references in `features` to what followed it move up.
    fn without_stream(&self, extension: &Value, features: &mut Value) -> Result<Vec<u8>> {
        let (body, length) = (self.tables.feature_binary, required(extension, "byteLength")?);
        Numbers::at(extension, body, length, NumberType::U8, Shape::Scalar)?;
        // A multiple of 8 goes, so that the rest stays aligned.
        let (start, gap) = (required(extension, "byteOffset")?, length / 8 * 8);
        for offset in json::object(features).values_mut().filter_map(|it| it.get_mut("byteOffset")) {
            json::as_whole(offset)
                .filter(|&it| it >= start + gap)
                .into_iter()
                .for_each(|it| *offset = (it - gap).into());
        }
        Ok([&body[..start], &body[start + gap..]].concat())
    }
}

fn append(numbers: &Numbers<'_>, reference: &mut Value, body: &mut Vec<u8>) {
    body.resize(body.len().next_multiple_of(8), 0);
    *field(reference, "byteOffset") = body.len().into();
    body.extend_from_slice(&numbers.bytes);
}
