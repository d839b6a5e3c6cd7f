//! Rows as CSV.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use serde_json::{Map, Value};

use super::features::{FeatureRow, features};
use super::subject::Subject;
use super::tiles::{TileRow, tiles};
use crate::base::spreadsheet::text_cell;
use crate::base::{Context, Error, Job, Result};

struct CsvWriter<'a>(csv::Writer<&'a mut dyn Write>);

impl CsvWriter<'_> {
    /// A list or an object is its JSON, and null is an empty cell.
    fn row<'v>(&mut self, values: impl Iterator<Item = &'v Value>) -> Result<()> {
        let cells = values.map(|value| match value {
            Value::Null => String::new(),
            Value::String(text) => text_cell(text).into_owned(),
            other => other.to_string(),
        });
        self.0.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error.into(),
            other => Error::io(format!("{other:?}")),
        })
    }
}

pub fn write_tiles(subject: &Subject, out: &mut dyn Write, job: &Job) -> Result<u64> {
    let (mut csv, mut count) = (CsvWriter(csv::Writer::from_writer(out)), 0);
    csv.row(TileRow::COLUMNS.map(Value::from).iter())?;
    tiles(subject, job, &mut |tile| {
        count += 1;
        let row = tile.to_json()?;
        csv.row(TileRow::COLUMNS.iter().map(|name| &row[name]))
    })?;
    Ok(csv.0.flush().map(|()| count)?)
}

/// The last feature may add a column, so the rows wait in a temporary file until the header is known.
pub fn write_features(subject: &Subject, out: &mut dyn Write, job: &Job) -> Result<u64> {
    const SPOOL: &str = "a temporary file";
    let mut spool = BufWriter::new(tempfile::tempfile().in_file(SPOOL)?);
    let (mut places, mut count) = (HashMap::<String, usize>::new(), 0);
    features(subject, job, &mut |FeatureRow { key, index, properties }| {
        let mut cells = vec![Value::from(&*key), index.into()];
        let properties: Map<_, _> =
            serde_json::from_str(&properties).map_err(io::Error::from).in_entry(&key)?;
        for (name, value) in properties {
            let next = 2 + places.len();
            let place = *places.entry(name).or_insert(next);
            cells.resize(cells.len().max(place + 1), Value::Null);
            cells[place] = value;
        }
        count += 1;
        writeln!(spool, "{}", Value::from(cells)).in_file(SPOOL)
    })?;
    let mut header = vec![Value::from("key"), "index".into()];
    header.resize(2 + places.len(), Value::Null);
    for (name, &place) in &places {
        let mut label = name.clone();
        while ["key", "index"].contains(&&*label) || (label != *name && places.contains_key(&label)) {
            label.insert_str(0, "properties.");
        }
        header[place] = label.into();
    }
    let mut csv = CsvWriter(csv::Writer::from_writer(out));
    csv.row(header.iter())?;
    spool.rewind().in_file(SPOOL)?;
    for line in BufReader::new(spool.get_ref()).lines() {
        job.check()?;
        let mut cells: Vec<Value> = serde_json::from_str(&line.in_file(SPOOL)?).map_err(io::Error::from)?;
        cells.resize(header.len(), Value::Null);
        csv.row(cells.iter())?;
    }
    Ok(csv.0.flush().map(|()| count)?)
}
