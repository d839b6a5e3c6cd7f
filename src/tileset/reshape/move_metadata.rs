//! Moving the metadata that is fixed to the Earth: regions, heights and horizon occlusion points.

use std::collections::{BTreeMap, HashMap, btree_map};

use bytes::Bytes;
use glam::DVec3;
use serde_json::Value;

use super::editing::Editing;
use super::implicit::ImplicitTree;
use super::json_text::S2;
use super::rows::short_semantic;
use crate::base::{Context, Error, Key, Result};
use crate::formats::gltf::json::{self, as_whole, fields, list};
use crate::formats::metadata::{ComponentType, flat_numbers};
use crate::geometry::Matrix;
use crate::geometry::motion::{RegionMotion, moved_in_radii, region_around_moved};
use crate::tileset::subset::parts::Parts;
use crate::tileset::subtree::{chunks, read_buffer};
use crate::tileset::top_fields::DRAFT_METADATA;
use crate::tileset::{Kind, sniff, uri};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fixed {
    Region,
    /// 0 is the least, and 1 the greatest.
    Height(usize),
    HorizonPoint,
    S2Cell,
}

/// The properties of each class that a move changes, each with its id and its definition.
pub struct FixedProperties<'a>(HashMap<&'a str, Vec<(&'a str, &'a Value, Fixed)>>);

pub fn s2_refusal() -> Error {
    Error::unsupported(format!("it has {S2}, whose cells are fixed to the Earth and cannot be moved"))
}

/// A region that holds the moved one, and is no larger than need be if that is still a region.
fn moved_region(region: &[f64; 6], motion: &Matrix, known: Option<&RegionMotion>) -> [f64; 6] {
    let fitted =
        known.and_then(|it| it.apply(region)).or_else(|| RegionMotion::fit(region, motion)?.apply(region));
    fitted.unwrap_or_else(|| region_around_moved(region, motion))
}

fn has_any(holder: &Value, names: &[&str]) -> bool {
    names.iter().any(|name| !holder[name].is_null())
}

impl<'a> FixedProperties<'a> {
    pub fn of(schema: &'a Value) -> Self {
        let fixed = |(id, definition): (&'a String, &'a Value)| {
            let kind = match short_semantic(definition) {
                "BOUNDING_REGION" => Fixed::Region,
                "MINIMUM_HEIGHT" => Fixed::Height(0),
                "MAXIMUM_HEIGHT" => Fixed::Height(1),
                "HORIZON_OCCLUSION_POINT" => Fixed::HorizonPoint,
                "BOUNDING_S2_CELL" => Fixed::S2Cell,
                _ => return None,
            };
            Some((&**id, definition, kind))
        };
        let classes =
            fields(&schema["classes"]).map(|(id, it)| (&**id, fields(&it["properties"]).filter_map(fixed)));
        Self(classes.map(|(id, all)| (id, Vec::from_iter(all))).filter(|(_, all)| !all.is_empty()).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those of the class that an entity or a table names.
    fn of_class(&self, holder: &Value) -> &[(&'a str, &'a Value, Fixed)] {
        holder["class"].as_str().and_then(|class| self.0.get(class)).map_or(&[], Vec::as_slice)
    }

    /// Moves the metadata of a tile or a content that lay in `place`, and says whether it changed.
    pub fn move_entity(&self, entity: &mut Value, mut place: [f64; 6], motion: &Matrix) -> Result<bool> {
        let mut stated = Vec::new();
        for &(id, definition, kind) in self.of_class(entity) {
            let own = flat_numbers(&entity["properties"][id]);
            let is_absent = own.is_empty() || own == flat_numbers(&definition["noData"]);
            if kind == Fixed::S2Cell && !is_absent {
                return Err(s2_refusal());
            }
            if !is_absent && has_any(definition, &["offset", "scale"]) {
                return Err(Error::unsupported(format!(
                    "the property '{id}' must move, and has an offset or a scale"
                )));
            }
            let numbers = if is_absent { flat_numbers(&definition["default"]) } else { own };
            if let (Fixed::Region, Ok(region)) = (kind, numbers[..].try_into()) {
                place = region;
            }
            stated.push((id, kind, numbers));
        }
        let mut is_changed = false;
        for (id, kind, numbers) in stated {
            let new: Value = match (kind, &numbers[..]) {
                (Fixed::Region, [_, _, _, _, _, _]) => moved_region(&place, motion, None)[..].into(),
                (Fixed::Height(side), &[height]) => {
                    let [west, south, east, north, ..] = place;
                    moved_region(&[west, south, east, north, height, height], motion, None)[4 + side].into()
                }
                (Fixed::HorizonPoint, &[x, y, z]) => {
                    moved_in_radii(DVec3::new(x, y, z), motion).to_array()[..].into()
                }
                _ => continue,
            };
            (*json::field(json::field(entity, "properties"), id), is_changed) = (new, true);
        }
        Ok(is_changed)
    }

    /// Writes the subtrees of a tree again, with their tables moved. `fit` is set if its root is still a region.
    ///
    /// False, with nothing written, if their form cannot hold the new values.
    pub fn move_subtrees(
        &self,
        editing: &Editing<'_>,
        tree: &ImplicitTree,
        motion: &Matrix,
        fit: Option<&RegionMotion>,
    ) -> Result<bool> {
        let mut mover = SubtreeMover { editing, motion, fit, files: BTreeMap::new() };
        let mut keys: Vec<_> = tree.subtrees.values().map(|it| &it.key).collect();
        keys.sort_unstable();
        for key in keys {
            editing.job.check()?;
            if !mover.subtree(key, self).in_entry(key)? {
                return Ok(false);
            }
        }
        let mut files = mover.files.into_iter();
        files.try_for_each(|(key, file)| editing.write(&key, file.new, file.is_gzipped)).map(|()| true)
    }
}

/// Values are read from the old bytes, so that one which two columns share moves once.
struct MovedFile {
    old: Bytes,
    new: Vec<u8>,
    is_gzipped: bool,
}

impl MovedFile {
    fn of(old: Bytes) -> Self {
        Self { new: old.to_vec(), old, is_gzipped: false }
    }
}

struct SubtreeMover<'a> {
    editing: &'a Editing<'a>,
    motion: &'a Matrix,
    fit: Option<&'a RegionMotion>,
    /// Subtrees and their external buffers.
    files: BTreeMap<Key, MovedFile>,
}

impl SubtreeMover<'_> {
    fn subtree(&mut self, key: &Key, fixed: &FixedProperties<'_>) -> Result<bool> {
        let (source, mut is_changed) = (self.editing.source, false);
        let entry = source.entry(key)?;
        let Parts { mut json, is_gzipped, .. } = Parts::read(source, &entry)?;
        let bytes = Bytes::from(source.read_document(&entry)?);
        let is_binary = sniff(&bytes) == Kind::Subtree;
        let mut chunk = MovedFile::of(if is_binary { chunks(&bytes)?.1 } else { Bytes::new() });
        if !json["extensions"][DRAFT_METADATA].is_null() {
            return Ok(false);
        }
        for (index, table) in list(&json.clone(), "propertyTables").iter().enumerate() {
            for &(id, definition, kind) in fixed.of_class(table) {
                let column = &table["properties"][id];
                if column.is_null() && definition["default"].is_null() {
                    continue;
                }
                let is_plain = !has_any(definition, &["offset", "scale", "noData", "default"])
                    && !has_any(column, &["offset", "scale", "arrayOffsets"]);
                let item =
                    |list: &str, index: &Value| as_whole(index).map_or(&Value::Null, |at| &json[list][at]);
                let view = item("bufferViews", &column["values"]);
                let file = match item("buffers", &view["buffer"])["uri"].as_str() {
                    Some(text) => Some(self.buffer(key, text)?),
                    None => None,
                };
                let file = file.and_then(|key| self.files.get_mut(&key)).unwrap_or(&mut chunk);
                let place =
                    as_whole(&table["count"]).map(|rows| (as_whole(&view["byteOffset"]).unwrap_or(0), rows));
                let moved = self.fit.zip(place).filter(|_| is_plain && !view.is_null());
                if moved
                    .and_then(|(fit, place)| move_column(file, place, definition, kind, (self.motion, fit)))
                    .is_none()
                {
                    return Ok(false);
                }
                // They were those of the old values.
                let column = &mut json["propertyTables"][index]["properties"][id];
                json::object(column).retain(|name, _| !matches!(&**name, "min" | "max"));
                is_changed = true;
            }
        }
        if is_changed {
            let mut new = json.to_string().into_bytes();
            if is_binary {
                new.resize(new.len().next_multiple_of(8), b' ');
                let lengths = [new.len(), chunk.new.len()].map(|length| (length as u64).to_le_bytes());
                new = [&bytes[..8], lengths.as_flattened(), &new, &chunk.new].concat();
            }
            self.files.insert(key.clone(), MovedFile { old: Bytes::new(), new, is_gzipped });
        }
        Ok(true)
    }

    /// Reads an external buffer into `files`, and gives its key.
    fn buffer(&mut self, subtree: &Key, text: &str) -> Result<Key> {
        let source = self.editing.source;
        let entry =
            uri::locate(subtree, text, |key| source.find(key))?.1.ok_or_else(|| source.missing(text))?;
        if let btree_map::Entry::Vacant(place) = self.files.entry(entry.key.clone()) {
            place.insert(MovedFile::of(read_buffer(source, &entry)?.into()));
        }
        Ok(entry.key)
    }
}

/// Moves so many rows, from an offset on, in place. `None` if they are not there, or are not floats.
fn move_column(
    file: &mut MovedFile,
    (start, rows): (usize, usize),
    definition: &Value,
    kind: Fixed,
    (motion, fit): (&Matrix, &RegionMotion),
) -> Option<()> {
    let component = ComponentType::named(definition["componentType"].as_str()?).filter(|it| it.is_float())?;
    let (size, width) = match kind {
        Fixed::Region => (component.size(), 6),
        Fixed::Height(_) => (component.size(), 1),
        Fixed::HorizonPoint => (component.size(), 3),
        Fixed::S2Cell => return None,
    };
    let range = start..start.checked_add(rows.checked_mul(size * width)?)?;
    let (old, new) = (file.old.get(range.clone())?, file.new.get_mut(range)?);
    for (old, new) in old.chunks_exact(size * width).zip(new.chunks_exact_mut(size * width)) {
        let mut numbers = [0.0; 6];
        numbers.iter_mut().zip(old.chunks_exact(size)).for_each(|(it, bytes)| *it = component.float(bytes));
        match kind {
            Fixed::Height(side) => numbers[0] = fit.heights(numbers[0])[side],
            Fixed::HorizonPoint => {
                moved_in_radii(DVec3::from_slice(&numbers), motion).write_to_slice(&mut numbers[..3])
            }
            _ => numbers = moved_region(&numbers, motion, Some(fit)),
        }
        for (number, bytes) in numbers.into_iter().zip(new.chunks_exact_mut(size)) {
            match component {
                ComponentType::F32 => bytes.copy_from_slice(&(number as f32).to_le_bytes()),
                _ => bytes.copy_from_slice(&number.to_le_bytes()),
            }
        }
    }
    Some(())
}
