//! Reading what an earlier run of `verify --json` printed.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;

use super::record::Fixity;
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Context, Error, Finding, Job, Result, limits, text};
use crate::storage::Location;

const EXPECTED: &str = "--since takes what `tilecask verify --json` printed, or a report named .jsonl";

/// The fields that a comparison needs. The optional ones are absent from the first release's lines.
#[derive(Debug, Deserialize)]
pub struct Earlier {
    pub path: String,
    pub format: Option<String>,
    pub entries: u64,
    pub bytes: u64,
    pub level: Option<u8>,
    pub title: Option<String>,
    pub manifest_sha256: Option<String>,
    pub listing_crc32: Option<String>,
    pub fixity: Option<Fixity>,
    change: Option<String>,
}

pub fn read(location: &Location, job: &Job) -> Result<Vec<Earlier>> {
    let file = location.open()?;
    if file.size() > limits::DOCUMENT {
        return Err(Error::limit(format!("it is over {}; {EXPECTED}", text::size(limits::DOCUMENT)))
            .in_file(location));
    }
    let records = parse(&file.read(0, file.size())?, job).in_file(location)?;
    let unhashed = records.iter().filter(|it| it.level.is_some() && it.fixity.is_none()).count();
    if unhashed > 0 {
        let archives = text::count(unhashed as u64, "archive", "archives");
        let message =
            format!("{location}: it has no manifest_sha256 for {archives}, so altered metadata may not show");
        job.note(Finding::warning("since-unhashed", message));
    }
    Ok(records)
}

/// Where runs were appended to one file, the last line about a path counts.
fn parse(bytes: &[u8], job: &Job) -> Result<Vec<Earlier>> {
    // A shell that appends may write its byte order mark again.
    let text = decode_text(bytes)?.replace("\n\u{feff}", "\n");
    if text.trim().is_empty() {
        return Err(Error::invalid(format!(
            "it is empty, as it would be if this run's output went to it; {EXPECTED}"
        )));
    }
    let (mut records, mut places) = (Vec::new(), HashMap::new());
    let mut values = serde_json::Deserializer::from_str(&text).into_iter::<Value>();
    while let Some(value) = values.next() {
        job.check()?;
        let not_json =
            |error| Error::invalid(format!("{}; {EXPECTED}", explain_syntax(&text, &error).cause()));
        let items = match value.map_err(not_json)? {
            Value::Array(items) => items,
            other => vec![other],
        };
        for item in items {
            let record: Earlier = serde_json::from_value(item).map_err(|error| {
                let line = text[..values.byte_offset()].lines().count();
                Error::invalid(format!("line {line}: {error}; {EXPECTED}"))
            })?;
            match *places.entry(record.path.clone()).or_insert(records.len()) {
                at if at < records.len() => records[at] = record,
                _ => records.push(record),
            }
        }
    }
    records.retain(|record| record.change.as_deref() != Some("gone"));
    Ok(records)
}
