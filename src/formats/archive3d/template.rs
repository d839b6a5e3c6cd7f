//! The metadata file that people fill in.

use serde_json::Value;

use super::{metadata, path};
use crate::base::{Error, Result};

/// An introduction, and then paragraphs: a table's header, or fields under a comment that may name their level.
const ALL: &str = include_str!("template.toml");

/// With a level, only the fields that it needs.
pub fn template(level: Option<u8>) -> Result<String> {
    let all = ALL.replace("\r\n", "\n");
    let Some(level) = level else { return Ok(all) };
    if !(1..=3).contains(&level) {
        return Err(Error::usage(format!("there is no level {level}: choose 1, 2 or 3")));
    }
    let mut paragraphs = all.trim_end().split("\n\n");
    let (mut kept, mut header) = (Vec::from_iter(paragraphs.next()), None);
    for paragraph in paragraphs {
        if paragraph.starts_with('[') {
            header = Some(paragraph);
        } else if (1..=level).any(|needed| paragraph.starts_with(&format!("# Level {needed}"))) {
            kept.extend(header.take().into_iter().chain([paragraph]));
        }
    }
    Ok(kept.join("\n\n") + "\n")
}

/// The header of a catalogue with the same fields. Its first column is one to name each row's folder by.
pub fn columns(level: Option<u8>) -> Result<Vec<String>> {
    const ID: &str = "project.id";
    let mut columns = vec![ID.to_string()];
    add_columns(&metadata::parse_toml(&template(level)?)?, "", &mut columns);
    Ok(columns)
}

fn add_columns(value: &Value, at: &str, columns: &mut Vec<String>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, value)| add_columns(value, &path::child(at, name), columns));
        }
        Value::Array(items) if !items.is_empty() => add_columns(&items[0], &format!("{at}[0]"), columns),
        _ if columns[0] == at => {}
        _ => columns.push(at.into()),
    }
    // TOML has no empty number, so the form has these in a comment.
    if at == "archival_record.coverage.spatial" {
        columns.extend(["latitude", "longitude"].map(|name| format!("{at}.coordinates.{name}")));
    }
}
