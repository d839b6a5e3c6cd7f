//! A path with columns in braces, such as `scans/{Accession}`, which each row fills in.

use super::{Catalogue, Record};
use crate::base::{Error, Result};

/// A name this long leaves room for its extension on every disk.
const MAX_NAME: usize = 240;

pub struct Pattern {
    /// Each column, with the text before it.
    parts: Vec<(String, String)>,
    end: String,
}

impl Pattern {
    pub fn parse(text: &str) -> Result<Self> {
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some((before, after)) = rest.split_once('{') {
            let column = after.split_once('}').filter(|(column, _)| !column.trim().is_empty());
            let (column, after) = column.ok_or_else(|| {
                Error::usage(format!("'{text}' is not a path such as 'scans/{{Accession}}'"))
            })?;
            parts.push((before.into(), column.into()));
            rest = after;
        }
        Ok(Self { parts, end: rest.into() })
    }

    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().map(|(_, column)| column.as_str())
    }

    /// Whether its own text, and not a cell, has a wildcard.
    pub fn is_glob(&self) -> bool {
        self.parts.iter().map(|(text, _)| text).chain([&self.end]).any(|text| text.contains(['*', '?', '[']))
    }

    /// The path for a row, with each cell as `escape` spells it. A cell is always one name in one folder.
    pub fn fill(
        &self,
        catalogue: &Catalogue,
        row: &Record,
        escape: impl Fn(&str) -> String,
    ) -> Result<String> {
        let mut path = String::new();
        for (before, column) in &self.parts {
            path = path + before + &escape(name_in(catalogue, row, column)?);
        }
        Ok(path + &self.end)
    }

    /// The row's name: the cells of the columns, each once, with `_` between them.
    pub fn name(&self, catalogue: &Catalogue, row: &Record) -> Result<String> {
        let columns: Vec<_> = self.columns().collect();
        let distinct =
            columns.iter().enumerate().filter(|(index, column)| !columns[..*index].contains(column));
        let names = distinct.map(|(_, column)| name_in(catalogue, row, column));
        Ok(names.collect::<Result<Vec<_>>>()?.join("_"))
    }
}

fn name_in<'a>(catalogue: &Catalogue, row: &'a Record, column: &str) -> Result<&'a str> {
    let name = catalogue.cell(row, column)?;
    let why = if name.is_empty() {
        "it is empty"
    } else if name.contains(['/', '\\']) {
        "it has a slash"
    } else if name.starts_with('.') {
        "it starts with a dot"
    } else if name.contains(char::is_control) {
        "it has a control character"
    } else if cfg!(windows) && name.contains(':') {
        "it has a colon"
    } else if name.len() > MAX_NAME {
        "it is too long"
    } else {
        return Ok(name);
    };
    Err(catalogue.at_cell(Error::invalid(format!("'{name}' cannot name a file: {why}")), row, column))
}
