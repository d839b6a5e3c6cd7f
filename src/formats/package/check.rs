//! What the package specification asks of the database, beyond what reading it needs.

use rusqlite::{Connection, Row, Statement};

use super::schema::Schema;
use super::{USER_VERSION, keys};
use crate::base::{Finding, Findings, Job, Key, Result};

const REPAIR: &str = "`tilecask repair` mends it";

/// Reads no content. Faults that keep a row out of the listing are the listing's to report.
pub fn check(connection: &Connection, schema: &Schema, findings: &Findings, job: &Job) -> Result<()> {
    if let Err(error) = schema.require_types() {
        findings.add(Finding::error("package-schema", format!("{}; {REPAIR}", error.cause())));
    }
    if schema.user_version < USER_VERSION {
        let message =
            format!("user_version is {}, not {USER_VERSION} for 1.0.0; {REPAIR}", schema.user_version);
        findings.add(Finding::warning("package-version", message));
    }
    let rowid = if schema.has_rowid { "_rowid_" } else { "0" };
    let mut statement = connection.prepare(&format!(
        "SELECT CAST(key AS TEXT), typeof(key), typeof(content), {rowid} FROM media NOT INDEXED"
    ))?;
    let has_index = schema.keys_are_unique && schema.has_rowid;
    let mut lookup =
        has_index.then(|| connection.prepare("SELECT _rowid_ FROM media WHERE key = ?1")).transpose()?;
    let mut rows = statement.query([])?;
    // The listing meets the same damage, and reports it.
    while let Ok(Some(row)) = rows.next() {
        job.check()?;
        check_row(row, lookup.as_mut(), findings)?;
    }
    Ok(())
}

fn check_row(row: &Row<'_>, lookup: Option<&mut Statement<'_>>, findings: &Findings) -> Result<()> {
    let text = |column| row.get_ref(column).ok().and_then(|value| value.as_str().ok());
    let Some(stored) = text(0) else { return Ok(()) };
    let decoded = keys::decode(stored);
    let Ok(key) = Key::new(&decoded) else { return Ok(()) };
    let add = |finding: Finding| findings.add(finding.at(&key));
    if text(1) != Some("text") {
        let kind = text(1).unwrap_or_default();
        add(Finding::error(
            "key-type",
            format!("its key is of type {kind}, so clients do not find it; {REPAIR}"),
        ));
    } else if let Some(lookup) = lookup
        && lookup.query_row([stored], |found| found.get::<_, i64>(0)).ok() != Some(row.get(3)?)
    {
        let message = format!("SQLite's index does not lead to its row, so clients do not find it; {REPAIR}");
        add(Finding::error("index-incomplete", message));
    }
    if key.as_str() != decoded {
        add(Finding::error(
            "key-not-normal",
            format!("it is stored as '{stored}', so clients do not find it; {REPAIR}"),
        ));
    } else if has_bare_delimiter(stored) {
        let message = format!("its key is not a URI path, which would be '{}'; {REPAIR}", keys::encode(&key));
        add(Finding::warning("key-unescaped", message));
    }
    if text(2) == Some("text") {
        add(Finding::warning("content-text", format!("its content is TEXT, not a BLOB; {REPAIR}")));
    }
    Ok(())
}

/// Whether it has, outside its escapes, a character that a relative URI path cannot hold.
fn has_bare_delimiter(stored: &str) -> bool {
    let is_escape =
        |after: &str| after.get(..2).is_some_and(|hex| hex.bytes().all(|b| b.is_ascii_hexdigit()));
    let bare = stored.replace('%', "");
    !stored.split('%').skip(1).all(is_escape) || keys::encode(&bare) != bare
}
