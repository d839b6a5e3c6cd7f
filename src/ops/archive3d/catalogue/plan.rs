//! What each row of a catalogue asks for: its output, its files and its metadata.

use std::collections::HashMap;
use std::path::Path;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

use crate::base::{Context, Error, ErrorKind, Job, Result, limits, text};
use crate::formats::archive3d::catalogue::{Catalogue, DateOrder, Pattern, Reading, Record};
use crate::formats::archive3d::{self, metadata};
use crate::input::expand;
use crate::ops::archive3d::create::{self, CreateOptions, Thumbnail};
use crate::ops::archive3d::draft::Metadata;
use crate::storage::{Access, Location};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CatalogueOptions {
    /// Paths with `{COLUMN}` in them. The first names the outputs.
    pub assets: Vec<String>,
    pub source: Vec<String>,
    pub thumbnail: Option<String>,
    /// Headers, each with its field.
    pub column: Vec<(String, String)>,
    pub date_order: Option<DateOrder>,
    /// The outputs' extension, without its dot.
    pub to: Option<String>,
    pub resume: bool,
    /// For every archive. Its metadata is what each row starts from.
    #[serde(skip)]
    pub each: CreateOptions,
    #[serde(skip)]
    pub access: Access,
}

pub struct Plan<'a> {
    pub location: &'a Location,
    pub catalogue: Catalogue,
    /// Of each row.
    pub outputs: Vec<Result<Location>>,
    options: &'a CatalogueOptions,
    /// At least one.
    assets: Vec<Pattern>,
    sources: Vec<Pattern>,
    thumbnail: Option<Pattern>,
    /// The fields that every row starts from.
    shared: Value,
}

impl<'a> Plan<'a> {
    /// Fails for what would fail every row.
    pub fn new(
        location: &'a Location,
        folder: &Location,
        options: &'a CatalogueOptions,
        job: &Job,
    ) -> Result<Self> {
        let parse =
            |texts: &[String]| texts.iter().map(|text| Pattern::parse(text)).collect::<Result<Vec<_>>>();
        let (assets, sources) = (parse(&options.assets)?, parse(&options.source)?);
        let picture = options.thumbnail.as_deref().filter(|text| *text != create::AUTO);
        let thumbnail = picture.map(Pattern::parse).transpose()?;
        if assets.first().is_none_or(|first| first.columns().next().is_none()) {
            return Err(Error::usage("--assets must name a column in braces, as in 'scans/{Accession}'"));
        }
        let extension = options.to.as_deref().unwrap_or(archive3d::PACKED_NAMES[0]);
        if !archive3d::PACKED_NAMES.contains(&extension) {
            let choices = archive3d::PACKED_NAMES.join(", ");
            return Err(Error::usage(format!("unknown format '{extension}': choose {choices}")));
        }
        if folder.as_path().is_some_and(Path::is_file) {
            return Err(Error::usage("it is a file, and the outputs need a folder").in_file(folder));
        }
        let drawn = (options.thumbnail.as_deref() == Some(create::AUTO)).then_some(Thumbnail::Auto);
        let each = CreateOptions { thumbnail: drawn, ..options.each.clone() };
        create::check_options(&folder.join(&format!("*.{extension}"))?, &each, job)?;
        let shared = options.each.metadata.as_ref().map_or(Ok(json!({})), Metadata::read)?;

        let needed: Vec<_> =
            assets.iter().chain(&sources).chain(&thumbnail).flat_map(Pattern::columns).collect();
        let reading = Reading { mapped: &options.column, needed: &needed, date_order: options.date_order };
        let blob = location.open()?;
        if blob.size() > limits::MANIFEST {
            let cause = format!("a catalogue may have at most {}", text::size(limits::MANIFEST));
            return Err(Error::limit(cause).in_file(location));
        }
        let catalogue = Catalogue::parse(&blob.read(0, blob.size())?, reading).in_file(location)?;
        job.note_all(catalogue.notes.iter().cloned());
        let outputs = outputs(&catalogue, &assets[0], folder, extension);
        // A row that fails removes the folders that it made, so none may make the one that all need.
        if let Some(path) = folder.as_path().filter(|_| !options.each.output.dry_run) {
            std::fs::create_dir_all(path).in_file(folder)?;
        }
        Ok(Self { location, catalogue, outputs, options, assets, sources, thumbnail, shared })
    }

    pub fn resumes(&self) -> bool {
        self.options.resume
    }

    /// What to give `create` for a row.
    pub fn request(&self, row: &Record) -> Result<(Vec<Location>, CreateOptions)> {
        let mut fields = self.shared.clone();
        metadata::merge(&mut fields, self.catalogue.fields(row, &self.shared)?);
        let all = |patterns: &[Pattern]| {
            patterns.iter().map(|it| self.locate(it, row)).collect::<Result<Vec<_>>>().map(|it| it.concat())
        };
        let thumbnail = match all(self.thumbnail.as_slice())?.into_iter().next() {
            Some(picture) => Some(Thumbnail::File(picture)),
            None => self.options.thumbnail.as_ref().map(|_| Thumbnail::Auto),
        };
        let options = CreateOptions {
            metadata: Some(Metadata::Fields(fields)),
            source: all(&self.sources)?,
            thumbnail,
            refuses_damage: true,
            ..self.options.each.clone()
        };
        Ok((all(&self.assets)?, options))
    }

    /// A cell is never a wildcard, nor a URL's query.
    fn locate(&self, pattern: &Pattern, row: &Record) -> Result<Vec<Location>> {
        let (catalogue, access) = (&self.catalogue, &self.options.access);
        let at_cell = |error: Error| self.at(error, row, pattern.columns().next());
        let parse = |text: String| Location::parse(text, access).map_err(at_cell);
        if parse(pattern.fill(catalogue, row, |_| "x".into())?)?.host().is_some() {
            let encode = |cell: &str| utf8_percent_encode(cell, NON_ALPHANUMERIC).to_string();
            return Ok(vec![parse(pattern.fill(catalogue, row, encode)?)?]);
        }
        let location = parse(pattern.fill(catalogue, row, str::to_string)?)?;
        if !pattern.is_glob() || location.as_path().is_some_and(Path::exists) {
            return Ok(vec![location]);
        }
        let matches = expand::matches(&parse(pattern.fill(catalogue, row, glob::Pattern::escape)?)?);
        Ok(Some(matches.map_err(at_cell)?).filter(|found| !found.is_empty()).unwrap_or(vec![location]))
    }

    /// Names the line of an error from `create`, and the column that it comes from.
    pub fn blame(&self, error: Error, row: &Record, to: &Location) -> Error {
        let is_of_manifest = error.kind() == ErrorKind::Invalid && error.file() == Some(&to.to_string());
        let column = match is_of_manifest {
            true => self.catalogue.column_in(error.cause()),
            false => self.assets[0].columns().next(),
        };
        self.at(error, row, column)
    }

    fn at(&self, error: Error, row: &Record, column: Option<&str>) -> Error {
        let error = Error::new(error.kind(), error.to_string());
        match column {
            Some(column) => self.catalogue.at_cell(error, row, column),
            None => error.during(format!("line {}", row.line)),
        }
    }
}

/// Rows that share a name all fail, since nothing says which is right. Some disks tell no case from another.
fn outputs(
    catalogue: &Catalogue,
    naming: &Pattern,
    folder: &Location,
    extension: &str,
) -> Vec<Result<Location>> {
    let names: Vec<_> = catalogue.rows.iter().map(|row| naming.name(catalogue, row)).collect();
    let folded = |name: &str| name.to_lowercase().nfc().collect::<String>();
    let mut lines = HashMap::<_, Vec<_>>::new();
    for (row, name) in catalogue.rows.iter().zip(&names) {
        name.iter().for_each(|name| lines.entry(folded(name)).or_default().push(row.line));
    }
    let output = |(row, name): (&Record, Result<String>)| {
        let name = name?;
        let Some(other) = lines[&folded(&name)].iter().find(|line| **line != row.line) else {
            return folder.join(&format!("{name}.{extension}"));
        };
        let error =
            Error::invalid(format!("line {other} has the name '{name}' too, and each row needs its own"));
        Err(catalogue.at_cell(error, row, naming.columns().next().unwrap_or_default()))
    };
    catalogue.rows.iter().zip(names).map(output).collect()
}
