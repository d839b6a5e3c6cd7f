//! Rows as a file.

use std::io::Write;
use std::str::FromStr;

use serde::Serialize;

use super::features::features;
use super::subject::Subject;
use super::table;
use super::tiles::tiles;
use crate::base::{Context, Error, Job, Result};
use crate::engine::spare;
use crate::storage::{Destination, OutputFile};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    Tiles,
    Features,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowFormat {
    Csv,
    JsonLines,
    GeoJson,
}

impl FromStr for RowFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match &*name.to_ascii_lowercase() {
            "csv" => Ok(Self::Csv),
            "jsonl" | "ndjson" => Ok(Self::JsonLines),
            "geojson" => Ok(Self::GeoJson),
            _ => Err(Error::usage(
                "rows are written as csv, jsonl or geojson; name the output so, or give --format",
            )),
        }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct RowsReport {
    pub output: String,
    pub rows: u64,
}

/// Without a `format`, the output's extension is one.
pub fn save(
    (subject, listing): (&Subject, Listing),
    format: Option<RowFormat>,
    to: &Destination,
    job: &Job,
) -> Result<RowsReport> {
    let name = to.location.file_name();
    let extension = name.rsplit('.').next().unwrap_or_default();
    let format = format.map_or_else(|| extension.parse(), Ok).in_file(&to.location)?;
    to.check_file()?;
    // No tileset needs a table in its folder, so that is an earlier run's. GeoJSON may be a tile's content.
    let is_table = matches!(extension.parse(), Ok(RowFormat::Csv | RowFormat::JsonLines));
    if !(is_table && subject.location().as_path().is_some_and(|path| path.is_dir())) {
        spare(subject.location(), &to.location)?;
    }
    let mut file = OutputFile::create(to)?;
    let rows = write((subject, listing), format, &mut file, job)?;
    file.finish()?.publish(job)?;
    Ok(RowsReport { output: to.location.to_string(), rows })
}

/// Gives the number of rows.
pub fn write(
    (subject, listing): (&Subject, Listing),
    format: RowFormat,
    out: &mut dyn Write,
    job: &Job,
) -> Result<u64> {
    if listing == Listing::Tiles {
        // Every content's size is wanted, and a server gives one listing sooner than a lookup for each.
        let (source, _) = subject.tileset()?;
        if !source.format().capabilities.is_folder {
            source.list(job)?;
        }
    }
    let mut count = 0;
    match (listing, format) {
        (Listing::Tiles, RowFormat::Csv) => count = table::write_tiles(subject, out, job)?,
        (Listing::Features, RowFormat::Csv) => count = table::write_features(subject, out, job)?,
        (Listing::Tiles, RowFormat::JsonLines) => tiles(subject, job, &mut |tile| {
            count += 1;
            Ok(writeln!(out, "{}", tile.to_json()?)?)
        })?,
        (Listing::Features, RowFormat::JsonLines) => features(subject, job, &mut |feature| {
            count += 1;
            Ok(writeln!(out, "{feature}")?)
        })?,
        (Listing::Tiles, RowFormat::GeoJson) => {
            write!(out, r#"{{"type":"FeatureCollection","features":["#)?;
            tiles(subject, job, &mut |tile| {
                count += 1;
                Ok(write!(out, "{}\n{}", if count > 1 { "," } else { "" }, tile.to_feature()?)?)
            })?;
            writeln!(out, "\n]}}")?;
        }
        (Listing::Features, RowFormat::GeoJson) => {
            return Err(Error::usage("features have no footprints; write them as csv or jsonl"));
        }
    }
    match subject {
        Subject::Tileset(source, _) => source.require_unchanged(&|_| false, job).map(|()| count),
        Subject::File(_) => Ok(count),
    }
}
