//! A catalogue: a spreadsheet, saved as CSV, with the metadata of one archive in each row.

mod cell;
mod columns;
mod date;
mod pattern;
mod sheet;

use serde_json::{Value, json};

use self::columns::Column;

use super::{is_blank, path};
use crate::base::{Error, Finding, Result, text};

pub use date::DateOrder;
pub use pattern::Pattern;
pub use sheet::Record;

const TITLE: &str = "project.title";

pub struct Catalogue {
    header: Vec<String>,
    columns: Vec<Column>,
    style: cell::Style,
    pub rows: Vec<Record>,
    pub notes: Vec<Finding>,
}

/// How to read a catalogue.
pub struct Reading<'a> {
    /// Headers, each with a field to put its cells in. An empty field leaves the column out.
    pub mapped: &'a [(String, String)],
    /// The columns that name files.
    pub needed: &'a [&'a str],
    pub date_order: Option<DateOrder>,
}

impl Catalogue {
    pub fn parse(bytes: &[u8], Reading { mapped, needed, date_order }: Reading<'_>) -> Result<Self> {
        let is_named = |header: &str| {
            needed.iter().any(|name| columns::same(name, header))
                || mapped.iter().any(|(name, _)| columns::same(name, header))
        };
        let sheet = sheet::read(bytes, |header| is_named(header) || columns::field_named(header).is_some())?;
        let header = sheet.header.cells;
        let in_header = |error: Error| error.during(format!("line {}", sheet.header.line));
        let columns = columns::map(&header, mapped).map_err(in_header)?;
        let style = cell::Style { date_order, has_decimal_commas: sheet.delimiter == b';' };
        let mut catalogue = Self { header, columns, style, rows: sheet.rows, notes: Vec::new() };
        for name in needed {
            catalogue.place_of(name).map_err(in_header)?;
        }
        if catalogue.rows.is_empty() {
            return Err(Error::invalid("it has a header, and no rows"));
        }
        catalogue.note_unused(is_named);
        Ok(catalogue)
    }

    fn note_unused(&mut self, is_named: impl Fn(&str) -> bool) {
        let unused = self.header.iter().enumerate().filter(|(place, name)| {
            !is_named(name)
                && self.columns.iter().all(|column| column.place != *place)
                && self.rows.iter().any(|row| !row.cell(*place).is_empty())
        });
        let unused: Vec<_> = unused.map(|(place, _)| self.name_of(place)).collect();
        if !unused.is_empty() {
            let message = format!(
                "left out {} with no field: {}; keep one with --column 'HEADER=FIELD', or drop it with \
                 --column 'HEADER='",
                text::count(unused.len() as u64, "column", "columns"),
                text::some_of(unused),
            );
            self.notes.push(Finding::warning("column-unused", message));
        }
    }

    fn name_of(&self, place: usize) -> String {
        Some(self.header[place].clone()).filter(|it| !it.is_empty()).unwrap_or(format!("#{}", place + 1))
    }

    /// The column with that header, or else the one that fills that field.
    fn place_of(&self, name: &str) -> Result<usize> {
        let filling = self.columns.iter().find(|column| columns::same(&column.field, name));
        columns::find(&self.header, name).or_else(|error| filling.map(|column| column.place).ok_or(error))
    }

    pub fn cell<'a>(&self, row: &'a Record, column: &str) -> Result<&'a str> {
        Ok(row.cell(self.place_of(column)?))
    }

    /// Says that the fault lies in that cell.
    pub fn at_cell(&self, error: Error, row: &Record, column: &str) -> Error {
        let name = self.place_of(column).map_or(column.into(), |place| self.name_of(place));
        error.during(format!("line {}, column '{name}'", row.line))
    }

    /// The first column whose field a message speaks of.
    pub fn column_in(&self, message: &str) -> Option<&str> {
        let mut paths = message.split([' ', ',', ':', ';']).filter(|word| word.contains('.'));
        let is_within = |field: &str, path: &str| {
            field.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let column = paths.find_map(|path| self.columns.iter().find(|it| is_within(&it.field, path)))?;
        Some(&self.header[column.place])
    }

    /// A warning if a row ends early, as the last one does in a file that is cut short.
    pub fn doubt_of(&self, row: &Record) -> Option<Finding> {
        let (has, wanted) = (row.cells.len(), self.header.len());
        (has < wanted).then(|| {
            let message =
                format!("the row has {has} cells, and the header {wanted}; the rest count as empty");
            Finding::warning("row-short", message)
        })
    }

    /// A row's fields, in the manifest's shape. `shared` are those that every row starts from.
    pub fn fields(&self, row: &Record, shared: &Value) -> Result<Value> {
        if let Some(extra) = row.cells.iter().skip(self.header.len()).position(|cell| !cell.is_empty()) {
            let place = self.header.len() + extra;
            return Err(Error::invalid(format!(
                "line {}, column {}: '{}' lies beyond the last header; a cell that holds the separator needs quotes",
                row.line,
                place + 1,
                row.cell(place)
            )));
        }
        let mut fields = json!({});
        for Column { place, field, kind } in &self.columns {
            let value = match row.cell(*place) {
                "" if field == TITLE && is_blank(&shared["project"]["title"]) => {
                    Err(Error::invalid("it is empty, and an archive needs a title"))
                }
                "" => Ok(Value::Null),
                text => cell::value(text, *kind, self.style),
            };
            let set = value.and_then(|value| path::set(&mut fields, field, value));
            set.map_err(|error| self.at_cell(error, row, &self.header[*place]))?;
        }
        prune(&mut fields);
        Ok(fields)
    }
}

/// Takes out what empty cells left, and says whether anything remains. Until then they hold their places in lists.
fn prune(value: &mut Value) -> bool {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, value| prune(value));
            !fields.is_empty()
        }
        Value::Array(items) => {
            items.retain_mut(prune);
            !items.is_empty()
        }
        plain => !plain.is_null(),
    }
}
