//! The rows of a CSV file as spreadsheets save it: its encoding, its separator and its header are found.

use std::borrow::Cow;

use crate::base::json::{TextEncoding, decode_text};
use crate::base::{Error, Result};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// The header is among this many rows at the top.
const HEADER_SEARCH: usize = 50;

pub struct Record {
    /// Where it starts in the file, from 1.
    pub line: u64,
    /// Without white space at their ends.
    pub cells: Vec<String>,
}

impl Record {
    pub fn cell(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", String::as_str)
    }
}

pub struct Sheet {
    pub delimiter: u8,
    /// Its last cell is not empty.
    pub header: Record,
    pub rows: Vec<Record>,
}

/// The header is the row that, with any separator, has the most cells that `is_header` knows.
pub fn read(bytes: &[u8], is_header: impl Fn(&str) -> bool) -> Result<Sheet> {
    let text = decode(bytes)?;
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', '\0']);
    if text.contains('\0') {
        return Err(Error::invalid("it is not text; save the sheet as CSV"));
    }
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n") + "\n";
    let mut best = (0, DELIMITERS[0], 0);
    for delimiter in DELIMITERS {
        for (index, record) in records(&text, delimiter).take(HEADER_SEARCH).enumerate() {
            let known = record.map_or(0, |it| it.cells.iter().filter(|cell| is_header(cell)).count());
            if known > best.0 {
                best = (known, delimiter, index);
            }
        }
    }
    let (known, delimiter, index) = best;
    let mut rest = records(&text, delimiter).skip(index);
    let mut header = rest.next().ok_or_else(|| Error::invalid("it is empty"))??;
    if known == 0 {
        return Err(Error::invalid(
            "it has no header: no row names a field, or a column that --assets or --column asks for",
        ));
    }
    while header.cells.pop_if(|cell| cell.is_empty()).is_some() {}
    let mut rows = rest.collect::<Result<Vec<_>>>()?;
    // Files that were joined repeat their header.
    rows.retain(|row| !row.cells.starts_with(&header.cells));
    Ok(Sheet { delimiter, header, rows })
}

fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::unsupported("it is a workbook; save the sheet as CSV"));
    }
    match decode_text(bytes) {
        Err(_) if TextEncoding::of(bytes) == TextEncoding::Utf8 => {
            Ok(encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0)
        }
        decoded => decoded,
    }
}

/// The rows that are not empty. Every line of `text` ends in a line feed.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Record>> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut record, mut start, mut next_line) = (csv::StringRecord::new(), 0, 1);
    let all = std::iter::from_fn(move || {
        match reader.read_record(&mut record) {
            Ok(true) => {}
            Ok(false) => return None,
            Err(error) => return Some(Err(Error::invalid(error.to_string()))),
        }
        let end = reader.position().byte() as usize;
        let raw = text.get(std::mem::replace(&mut start, end)..end)?;
        let line = next_line + raw.bytes().take_while(|byte| *byte == b'\n').count() as u64;
        next_line += raw.matches('\n').count() as u64;
        // The reader lets an open quote swallow the rows below it.
        let is_closed = |cell: &str| raw.contains(&format!("\"{}\"", cell.replace('"', "\"\"")));
        if record.iter().any(|cell| cell.contains('\n') && !is_closed(cell)) {
            return Some(Err(Error::invalid(format!(
                "line {line}: a cell opens a quote, and does not close it"
            ))));
        }
        Some(Ok(Record { line, cells: record.iter().map(tidy).collect() }))
    });
    all.filter(|record| !record.as_ref().is_ok_and(|record| record.cells.iter().all(String::is_empty)))
}

/// `="007"` is how a spreadsheet is told to keep a number as text.
fn tidy(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
    let kept = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    kept.filter(|kept| !kept.contains('"')).unwrap_or(cell).into()
}
