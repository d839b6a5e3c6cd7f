//! The `_BATCHID` attributes of a b3dm as `EXT_mesh_features`.

use std::collections::HashMap;
use std::ops::Range;

use super::conversion::{Conversion, Part, TableUser};
use super::metadata::{self, MOST_FEATURES};
use crate::base::{Error, Result};
use crate::formats::gltf::extensions::{DRACO, MESH_FEATURES};
use crate::formats::gltf::json::{self, as_whole, field};
use crate::formats::gltf::{Accessor, Component, Document, Usage};

const NAMES: [&str; 2] = ["_BATCHID", "BATCHID"];

/// The feature ids that one accessor of batch ids has become.
#[derive(Clone, Copy)]
struct Ids {
    accessor: usize,
    distinct: usize,
}

/// `rows` are those of its batches in the property table.
pub fn convert(part: &mut Part<'_>, rows: Range<usize>, conversion: &mut Conversion<'_>) -> Result<()> {
    let document = &mut part.document;
    let (mut found, mut is_compressed) = (Vec::new(), document.is_compressed());
    for (mesh, json) in document.list("meshes").iter().enumerate() {
        for (primitive, json) in json::list(json, "primitives").iter().enumerate() {
            let named = NAMES.iter().find_map(|name| Some((*name, as_whole(&json["attributes"][name])?)));
            found.extend(named.map(|(name, accessor)| (mesh, primitive, name, accessor)));
            is_compressed |= json::extension(json, DRACO).is_some();
        }
    }
    if found.is_empty() {
        return Ok(());
    }
    // Compressed ids are decoded only if they must change. The rest of the data stays compressed.
    let must_change = rows.start > 0 && !rows.is_empty();
    let mut decoded = None;
    if !is_compressed || must_change {
        document.load_buffers(conversion.fetch)?;
        if is_compressed {
            decoded.insert(document.clone()).decompress()?;
        }
    }
    let (mut done, mut has_replaced) = (HashMap::new(), false);
    for (mesh, primitive, name, old) in found {
        let source = decoded.as_ref().unwrap_or(document);
        let plain =
            json::required(&source.json["meshes"][mesh]["primitives"][primitive]["attributes"], name)?;
        let ids = match done.get(&plain) {
            Some(&ids) => ids,
            None if is_compressed && !must_change => Ids { accessor: old, distinct: rows.len() },
            None => {
                let batch_ids = source.accessor_of_width(plain, 1)?;
                conversion.allowance.spend(batch_ids.count(), 4)?;
                let (distinct, is_whole) = match survey(&batch_ids, &rows) {
                    // Clients ignore the attribute of a tile that has no batches.
                    Err(_) if rows.is_empty() => continue,
                    surveyed => {
                        surveyed.map_err(|error| error.during(format_args!("{name} of mesh {mesh}")))?
                    }
                };
                let accessor = if must_change || !is_whole || !is_allowed(source, plain, &batch_ids) {
                    let first = if must_change { rows.start } else { 0 };
                    let ids =
                        (0..batch_ids.count()).map(|at| first + batch_ids.stored(at, 0).round() as usize);
                    let ids = metadata::id_accessor(ids);
                    has_replaced = true;
                    document.adopt_accessor(ids, Usage::Vertex)
                } else {
                    old
                };
                *done.entry(plain).or_insert(Ids { accessor, distinct })
            }
        };
        if ids.distinct == 0 {
            continue;
        }
        let json = &mut document.json["meshes"][mesh]["primitives"][primitive];
        json::remove(&mut json["attributes"], name);
        let new_name = metadata::add_ids(json, MESH_FEATURES, None, ids.accessor, ids.distinct);
        if let Some(attributes) = json::extension_mut(json, DRACO).and_then(|it| it.get_mut("attributes"))
            && let Some(id) = json::remove(attributes, name).filter(|_| ids.accessor == old)
        {
            *field(attributes, &new_name) = id;
        }
        document.declare(MESH_FEATURES, false);
        part.users.extend((!rows.is_empty()).then_some(TableUser::Primitive { mesh, primitive }));
    }
    if has_replaced {
        document.prune();
    }
    Ok(())
}

/// How many different ids there are, and whether all are whole numbers. Clients round those that are not.
fn survey(ids: &Accessor<'_>, rows: &Range<usize>) -> Result<(usize, bool)> {
    let count = if rows.is_empty() { MOST_FEATURES } else { rows.len() };
    let (mut seen, mut is_whole, mut last) = (Vec::new(), true, f64::NAN);
    for id in (0..ids.count()).map(|at| ids.stored(at, 0)) {
        if id != last {
            if !(0.0..count as f64).contains(&id.round()) {
                return Err(Error::invalid(format!(
                    "it names batch {id}, but BATCH_LENGTH is {}",
                    rows.len()
                )));
            }
            is_whole &= id == id.round();
            seen.push(id.round() as u32);
            last = id;
        }
    }
    Ok((metadata::distinct(seen), is_whole))
}

/// Whether glTF allows an accessor as an attribute of feature ids. Many exporters of b3dm broke its rules.
fn is_allowed(document: &Document<'_>, index: usize, ids: &Accessor<'_>) -> bool {
    let view = as_whole(&document.json["accessors"][index]["bufferView"]);
    let stride = view.and_then(|view| as_whole(&document.json["bufferViews"][view]["byteStride"]));
    matches!(ids.component(), Component::U8 | Component::U16 | Component::F32)
        && !ids.normalized
        && stride.unwrap_or(ids.element_size()).is_multiple_of(4)
}
