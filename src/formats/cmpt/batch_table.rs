//! The properties of a tile's features, from JSON, the binary body, Draco and a hierarchy.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::allowance::Allowance;
use super::cell::Cell;
use super::column::{Column, Stated, StatedColumns, in_property};
use super::feature_table::{DRACO, FeatureTable};
use super::hierarchy::{HIERARCHY, Hierarchy};
use super::read::TileType;
use super::tables::unpadded;
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Result};
use crate::formats::gltf::json;

#[derive(Default)]
pub struct BatchTable<'a> {
    /// The number of features. With no column, it is only a claim.
    pub count: usize,
    /// Each has a name of its own, and `count` values.
    pub columns: Vec<(String, Column<'a>)>,
    /// Its `extras` and `extensions`, but for Draco. A hierarchy is here whole, with no binary part.
    pub other_fields: Map<String, Value>,
    /// What it holds or names that no client shows, and that `columns` lack. Each is a sentence.
    pub unread: Vec<&'static str>,
}

impl<'a> BatchTable<'a> {
    /// A tile that has none gives a table of its features with no columns.
    pub fn read(features: &FeatureTable<'a>) -> Result<Self> {
        let rows = rows(features)?;
        Self::parse(features, rows).map_err(|error| error.during("its batch table"))
    }

    fn parse(features: &FeatureTable<'a>, (least, usual): (usize, Option<usize>)) -> Result<Self> {
        let (text, body) = (features.tables.batch_json, features.tables.batch_binary);
        let mut allowance = Allowance::for_size(text.len() + body.len());
        let stated: StatedColumns<'a, true> = match decode_text(unpadded(text))? {
            Cow::Borrowed("") => StatedColumns::default(),
            Cow::Borrowed(text) => from_text::<Option<_>>(text)?.unwrap_or_default(),
            Cow::Owned(_) => return Err(Error::invalid("it is UTF-16, not UTF-8")),
        };
        let mut extensions: BTreeMap<String, &RawValue> =
            stated.extensions.map_or(Ok(BTreeMap::new()), |it| from_text(it.get()))?;
        let draco: Value = extensions.remove(DRACO).map_or(Ok(Value::Null), |it| from_text(it.get()))?;
        let hierarchy = stated.old_hierarchy.or(extensions.remove(HIERARCHY));
        let count = usual.map_or(0, |usual| held_rows(&stated.columns, body, usual)).max(least);
        let mut table = Self { count, ..Self::default() };

        // Of two columns with one name, the later hides the earlier. This is the order of CesiumJS.
        let (mut columns, mut binary) = (Vec::new(), Vec::new());
        for (place, (name, stated)) in stated.columns.into_iter().enumerate() {
            match stated {
                _ if !draco["properties"][&name].is_null() => {}
                Stated::Listed(cells) => columns.push((place, name, table.fitted(cells, &mut allowance)?)),
                Stated::Reference(_) if body.is_empty() && features.kind == TileType::Pnts && count > 0 => {
                    table.unread.push("a batch table names properties that have no data, which are left out");
                }
                Stated::Reference(reference) => {
                    let column = Column::binary(&reference, body, count).map_err(in_property(&name))?;
                    allowance.spend(count, column.get(0).size() / 8)?;
                    binary.push((place, name, column));
                }
            }
        }
        for (name, id) in json::fields(&draco["properties"]) {
            let numbers = features.draco_attribute(id).map_err(in_property(name))?;
            if numbers.count() != count {
                return Err(in_property(name)(Error::invalid(
                    "it has a value for each point, not each batch",
                )));
            }
            allowance.spend(count, 1)?;
            binary.push((usize::MAX, name.clone(), Column::Binary(numbers)));
        }
        let mut others = Map::new();
        for (name, extension) in extensions {
            others.insert(name, from_text(extension.get())?);
        }
        if let Some(text) = hierarchy {
            let in_hierarchy = |error: Error| error.during("its hierarchy");
            let hierarchy = Hierarchy::read(text.get(), body, &mut allowance).map_err(in_hierarchy)?;
            let flat = hierarchy.flatten(count, &mut allowance).map_err(in_hierarchy)?;
            columns.extend(flat.into_iter().map(|(name, column)| (usize::MAX, name, column)));
            others.insert(HIERARCHY.into(), hierarchy.json);
        }
        columns.append(&mut binary);
        table.set_columns(columns);
        if let Some(extras) = stated.extras {
            table.other_fields.insert("extras".into(), from_text(extras.get())?);
        }
        if !others.is_empty() {
            table.other_fields.insert("extensions".into(), others.into());
        }
        Ok(table)
    }

    /// One cell for each feature. Clients show no value past the end of a short column.
    fn fitted(&mut self, mut cells: Vec<Cell<'a>>, allowance: &mut Allowance) -> Result<Column<'a>> {
        if cells.len() > self.count {
            self.unread.push("batch table values past the last feature are left out");
        }
        let short = || Error::invalid(format!("it has {} values for {} features", cells.len(), self.count));
        allowance.spend(self.count.saturating_sub(cells.len()), Cell::Null.size()).map_err(|_| short())?;
        cells.resize(self.count, Cell::Null);
        Ok(Column::Cells(cells))
    }

    /// Each column comes with its place in the table.
    fn set_columns(&mut self, all: Vec<(usize, String, Column<'a>)>) {
        let mut named: HashMap<String, ((usize, usize), Column<'a>)> = HashMap::with_capacity(all.len());
        for (at, (place, name, mut column)) in all.into_iter().enumerate() {
            let Some((first_place, under)) = named.remove(&name) else {
                named.insert(name, ((place, at), column));
                continue;
            };
            let mut cells = Vec::new();
            for (shown, hidden) in (0..self.count).map(|row| (column.get(row), under.get(row))) {
                if shown != hidden && shown != Cell::Null && hidden != Cell::Null {
                    self.unread.push("batch table values that others of the same name hide are left out");
                }
                cells.push(if shown == Cell::Null { hidden } else { shown });
            }
            if !matches!(column, Column::Binary(_)) {
                column = Column::Cells(cells);
            }
            named.insert(name, (first_place, column));
        }
        let mut columns: Vec<_> = named.into_iter().collect();
        columns.sort_unstable_by_key(|(_, (place, _))| *place);
        self.columns = columns.into_iter().map(|(name, (_, column))| (name, column)).collect();
        self.unread.dedup();
    }
}

fn from_text<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| match error.is_data() {
        true => Error::invalid(error.to_string()),
        false => explain_syntax(text, &error),
    })
}

/// The rows that the features need, and the usual number if the table may have more.
///
/// It may where instances have batch ids: some exporters write a row for each id, some for each instance.
fn rows(features: &FeatureTable<'_>) -> Result<(usize, Option<usize>)> {
    let (count, has_ids) = (features.count, features.has_batch_ids());
    if features.kind != TileType::B3dm && !features.is_compressed() {
        // Their positions show that the count is no mere claim.
        features.positions()?;
    }
    match features.kind {
        TileType::I3dm if has_ids => {
            let last = features.batch_ids()?.into_iter().flatten().max();
            Ok((last.map_or(0, |last| last as usize + 1), Some(count)))
        }
        TileType::Pnts if has_ids => match features.length("BATCH_LENGTH")? {
            Some(batches) => Ok((batches, None)),
            None => Err(Error::invalid("its feature table has BATCH_ID without BATCH_LENGTH")),
        },
        _ => Ok((count, None)),
    }
}

/// The length of the longest JSON column. With none, `usual` if the binary body has room for that, or else 0.
fn held_rows(columns: &[(String, Stated<'_>)], body: &[u8], usual: usize) -> usize {
    let (mut longest, mut has_room) = (None, !columns.is_empty());
    for (_, stated) in columns {
        match stated {
            Stated::Listed(cells) => longest = longest.max(Some(cells.len())),
            Stated::Reference(reference) => has_room &= Column::binary(reference, body, usual).is_ok(),
        }
    }
    longest.unwrap_or(if has_room { usual } else { 0 })
}
