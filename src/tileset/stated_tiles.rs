//! A tile's volume and geometric error, with those that a subtree's metadata states in place of its cell's.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use serde_json::Value;

use super::subset::parts::{Parts, Ranks};
use super::subtree::{Cell, Subtree, tiles_above};
use super::tiles::Tiling;
use super::tileset_header::TilesetHeader;
use super::walk::{Address, Anchor, Tile};
use crate::base::{Context, Key, Result};
use crate::container::Source;
use crate::formats::metadata::{Datum, PropertyColumn, Schema};
use crate::geometry::Volume;

/// Of two volumes, the later counts.
const SEMANTICS: [&str; 6] = [
    "TILE_BOUNDING_SPHERE",
    "TILE_BOUNDING_REGION",
    "TILE_BOUNDING_BOX",
    "TILE_MINIMUM_HEIGHT",
    "TILE_MAXIMUM_HEIGHT",
    "TILE_GEOMETRIC_ERROR",
];

/// A visitor passes on its calls of `subtree_file` and `subtree`, and then asks about each tile.
pub struct StatedTiles<'a> {
    top: &'a dyn Source,
    /// For each tileset with an implicit tree. `None` if its schema has none of the semantics.
    schemas: HashMap<Address, Option<SchemaIn>>,
    /// By the tileset, the root of the tree, and the root of the subtree.
    tables: HashMap<(Address, usize, Cell), StatedColumns>,
}

struct SchemaIn {
    schema: Schema,
    archive: Option<Arc<dyn Source>>,
    has_volumes: bool,
}

struct StatedColumns {
    ranks: Ranks,
    columns: Vec<(&'static str, PropertyColumn<Bytes>)>,
}

impl<'a> StatedTiles<'a> {
    pub fn new(top: &'a dyn Source) -> Self {
        Self { top, schemas: HashMap::new(), tables: HashMap::new() }
    }

    pub fn subtree_file(&mut self, root: &Anchor) -> Result<()> {
        if self.schemas.contains_key(root.tileset()) {
            return Ok(());
        }
        let source = root.container().map_or(self.top, |archive| &**archive);
        let schema = schema_of(source, &root.tileset().key)?;
        let has = |names: &[&str]| {
            (schema.classes().flat_map(|(_, class)| class.properties()).flat_map(|(_, it)| it))
                .any(|property| names.iter().any(|name| property.json["semantic"] == *name))
        };
        let (is_of_use, has_volumes, archive) =
            (has(&SEMANTICS), has(&SEMANTICS[..3]), root.container().cloned());
        self.schemas
            .insert(root.tileset().clone(), is_of_use.then_some(SchemaIn { schema, archive, has_volumes }));
        Ok(())
    }

    /// Whether a tileset's subtrees may give tiles other volumes than their cells. Known after `subtree_file`.
    pub fn has_volumes(&self, tileset: &Address) -> bool {
        matches!(self.schemas.get(tileset), Some(Some(SchemaIn { has_volumes: true, .. })))
    }

    pub fn subtree(&mut self, file: &Address, root: &Tile<'_>, subtree: &Subtree) -> Result<()> {
        let Some(Some(SchemaIn { schema, archive, .. })) = self.schemas.get(root.tileset) else {
            return Ok(());
        };
        let source = archive.as_deref().unwrap_or(self.top);
        let entry = source.entry(&file.key)?;
        let mut parts = Parts::read(source, &entry).in_entry(file)?;
        let Some(index) = parts.json.get("tileMetadata") else { return Ok(()) };
        let table = parts.table(index).in_entry(file)?;
        let class = schema.class(table["class"].as_str().unwrap_or_default()).in_entry(file)?;
        let mut columns = Vec::new();
        for semantic in SEMANTICS {
            let mut stored = class.properties().filter(|(id, _)| table["properties"].get(id).is_some());
            let found = stored.find(|(_, it)| it.as_ref().is_ok_and(|it| it.json["semantic"] == semantic));
            if let Some((id, _)) = found {
                columns.push((semantic, parts.column(&table, id, schema).in_entry(file)?));
            }
        }
        let place = (root.tileset.clone(), root.index, root.cell.unwrap_or_default());
        self.tables.insert(place, StatedColumns { ranks: Ranks::new(&subtree.tiles), columns });
        Ok(())
    }

    /// Its volume, in its own frame, and its error.
    pub fn of(&self, anchor: &Anchor) -> Result<(Volume, Option<f64>)> {
        let (volume, error) = self.of_tile(&anchor.tile(), anchor.tiling())?;
        Ok((volume, error.or(anchor.geometric_error())))
    }

    /// Its volume, in its own frame, and its error if a subtree states one.
    pub fn of_tile(&self, tile: &Tile<'_>, tiling: Option<&Tiling>) -> Result<(Volume, Option<f64>)> {
        let (mut volume, mut error) = (tile.volume, None);
        let Some((cell, tiling)) = tile.cell.zip(tiling).filter(|_| !self.tables.is_empty()) else {
            return Ok((volume, error));
        };
        let (level, axes) = ((u64::from(cell.level) % tiling.subtree_levels.0) as u32, tiling.axes());
        let Some(table) = self.tables.get(&(tile.tileset.clone(), tile.index, cell.ancestor(level))) else {
            return Ok((volume, error));
        };
        let row = table.ranks.row(tiles_above(level, axes) + cell.morton(level, axes));
        for (semantic, column) in &table.columns {
            let in_column = |error: crate::base::Error| error.during(format_args!("{semantic} of a subtree"));
            let numbers = numbers_of(&column.get(row).map_err(in_column).in_entry(tile.tileset)?);
            match (*semantic, &numbers[..], &mut volume) {
                ("TILE_GEOMETRIC_ERROR", &[stated], _) => error = Some(stated),
                ("TILE_MINIMUM_HEIGHT", &[height], Volume::Region(region)) => region[4] = height,
                ("TILE_MAXIMUM_HEIGHT", &[height], Volume::Region(region)) => region[5] = height,
                (_, [_, _, ..], volume) => *volume = Volume::from_numbers(&numbers),
                _ => {}
            }
        }
        Ok((volume, error))
    }
}

/// The schema of a tileset or, if it has none, that of the top one.
pub(super) fn schema_of(source: &dyn Source, tileset: &Key) -> Result<Schema> {
    let read = |key: &Key| match source.find(key)? {
        Some(entry) => TilesetHeader::read(source, &entry)?.schema(source, key),
        None => Ok(Value::Null),
    };
    Ok(Schema::parse(&match read(tileset)? {
        Value::Null => read(&Key::TILESET)?,
        own => own,
    }))
}

fn numbers_of(datum: &Datum<'_>) -> Vec<f64> {
    match datum {
        Datum::Float(number) => vec![*number],
        Datum::Integer(number) => vec![*number as f64],
        Datum::List(items) => items.iter().flat_map(numbers_of).collect(),
        _ => Vec::new(),
    }
}
