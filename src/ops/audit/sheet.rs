//! An audit as CSV: a row for each input.

use std::io::{self, Write};

use super::record::{Record, Totals};
use crate::base::Severity;
use crate::base::spreadsheet::text_cell;

const COLUMNS: [&str; 18] = [
    "date",
    "path",
    "title",
    "result",
    "fixity",
    "change",
    "differences",
    "level",
    "missing",
    "format",
    "entries",
    "bytes",
    "errors",
    "warnings",
    "findings",
    "manifest_sha256",
    "total_checked",
    "total_failed",
];

/// A spreadsheet's cell holds 32,767 characters.
const SHOWN: usize = 20;
const LONGEST_CELL: usize = 30_000;

pub fn write(out: &mut dyn Write, records: &[Record], date: &str) -> io::Result<()> {
    // Without the mark, Excel takes the text for a local code page.
    out.write_all("\u{feff}".as_bytes())?;
    let totals = Totals::of(records);
    // Where the separator is a semicolon, an unquoted one would start a cell.
    let mut csv = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(out);
    csv.write_record(COLUMNS)?;
    for record in records {
        let (found, grade) = (&record.found, record.found.grade.as_ref());
        let faults = record.faults().take(SHOWN).map(|it| format!("{} [{}] {it}", it.severity, it.code));
        let cells: [String; COLUMNS.len()] = [
            date.into(),
            found.path.clone(),
            found.identity.title().unwrap_or_default().into(),
            record.verdict().into(),
            record.fixity.to_string(),
            record.change.map(|change| change.to_string()).unwrap_or_default(),
            record.differences.join(", "),
            grade.map(|grade| grade.level.to_string()).unwrap_or_default(),
            grade.map(|grade| grade.missing.join(", ")).unwrap_or_default(),
            found.format.map(|format| format.to_string()).unwrap_or_default(),
            found.entries.to_string(),
            found.bytes.to_string(),
            record.count(Severity::Error).to_string(),
            record.count(Severity::Warning).to_string(),
            faults.collect::<Vec<_>>().join("\n"),
            found.identity.manifest_sha256().unwrap_or_default().into(),
            totals.checked.to_string(),
            totals.failed.to_string(),
        ];
        csv.write_record(cells.map(|cell| format!("{:.LONGEST_CELL$}", text_cell(&cell))))?;
    }
    csv.flush()
}
