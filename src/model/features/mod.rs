//! The features of one tile or glTF, each with its properties as the text of a JSON object.

mod list;
mod of_gltf;

use serde_json::Value;

pub use self::list::FeatureList;
use self::list::{EMPTY_ROW, object, quoted};
use crate::base::Result;
use crate::formats::cmpt::{self, Allowance, BatchTable, Cell, FeatureTable, Gltf, TileType};
use crate::formats::gltf::extensions::METADATA;
use crate::formats::gltf::{Fetch, data_uri, json_and_body};

/// `file` has no gzip layer, and is a tile, a GLB or any JSON.
pub fn read(file: &[u8], fetch: Fetch<'_>) -> Result<FeatureList> {
    let (mut list, mut allowance) = (FeatureList::default(), Allowance::for_size(file.len()));
    if matches!(TileType::of(file), None | Some(TileType::Glb)) {
        return of_gltf::add(&mut list, file, fetch, &mut allowance).map(|()| list);
    }
    let mut tiles = Vec::new();
    cmpt::walk(file, |_, tile| {
        tiles.push(tile);
        tile.check_version()
    })?;
    for tile in tiles {
        match tile.gltf()? {
            Some(Gltf::Glb(glb)) => of_gltf::add(&mut list, glb, fetch, &mut allowance)?,
            Some(Gltf::Uri(uri)) if has_metadata(uri, fetch) => {
                list.unread
                    .push("the features in a glTF that an i3dm names are not listed; its instances are");
            }
            _ if matches!(tile.kind, TileType::Vctr | TileType::Geom) => {
                list.unread.push("the features of vctr and geom tiles are not listed");
            }
            _ => {}
        }
        if let Some(features) = FeatureTable::read(&tile)? {
            add_batch_table(&mut list, &features, &mut allowance)?;
        }
    }
    Ok(list)
}

/// A model that cannot be read is for `verify` to report.
fn has_metadata(uri: &str, fetch: Fetch<'_>) -> bool {
    let model = data_uri(uri).unwrap_or_else(|| fetch(uri)).unwrap_or_default();
    json_and_body(&model).is_ok_and(|(json, _)| memchr::memmem::find(json, METADATA.as_bytes()).is_some())
}

fn add_batch_table(
    list: &mut FeatureList,
    features: &FeatureTable<'_>,
    allowance: &mut Allowance,
) -> Result<()> {
    let table = BatchTable::read(features)?;
    if table.columns.is_empty() {
        // Bare points are no features.
        if features.kind == TileType::Pnts && !features.has_batch_ids() {
            return Ok(());
        }
        allowance.spend(table.count, EMPTY_ROW)?;
    }
    let names: Vec<_> = table.columns.iter().map(|(name, _)| quoted(name)).collect();
    for row in 0..table.count {
        let cells = table.columns.iter().map(|(_, column)| json_of(&column.get(row)));
        list.properties.push(object(names.iter().zip(cells)));
    }
    list.unread.extend(table.unread);
    Ok(())
}

/// On one line. JSON has no NaN or infinity, so those are null.
fn json_of(cell: &Cell<'_>) -> String {
    match cell {
        Cell::Float(number) if !number.is_finite() => "null".into(),
        Cell::List(items) => format!("[{}]", items.iter().map(json_of).collect::<Vec<_>>().join(",")),
        // What cannot be parsed, such as half a surrogate pair, is given as its text.
        Cell::Json(text) => {
            serde_json::from_str(text).map_or_else(|_| quoted(text), |it: Value| it.to_string())
        }
        other => other.to_string(),
    }
}
