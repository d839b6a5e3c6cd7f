//! An audit as one HTML page, which loads nothing and runs nothing.

use std::fmt::Display;
use std::io::{self, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::record::{Change, Fixity, Record, Totals};
use crate::base::Severity;
use crate::base::text::{count, printable, size};
use crate::ops::verify::VerifyOptions;
use crate::storage::Location;

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">"#;

/// How many findings of one input are shown, and how many characters of one text.
const SHOWN: usize = 5;
const LONGEST_TEXT: usize = 600;

/// Which of the columns that not every audit has.
#[derive(Clone, Copy)]
struct Columns {
    thumbnail: bool,
    level: bool,
    change: bool,
}

pub fn write(
    out: &mut dyn Write,
    records: &[Record],
    date: &str,
    options: &VerifyOptions,
    since: Option<&Location>,
) -> io::Result<()> {
    let (day, time, style) = (&date[..10], &date[11..16], include_str!("page.css"));
    writeln!(out, "{HEAD}\n<title>Audit of {day}</title>\n<style>\n{style}</style>\n</head>\n<body>")?;
    writeln!(out, "<h1>Audit of {day}</h1>")?;
    writeln!(
        out,
        "<p class=\"aside\">At {time} UTC, by tilecask {}. {}</p>",
        env!("CARGO_PKG_VERSION"),
        method(options, since)
    )?;
    let columns = Columns {
        thumbnail: records.iter().any(|record| record.thumbnail.is_some()),
        level: records.iter().any(|record| record.found.grade.is_some()),
        change: since.is_some(),
    };
    totals(out, &Totals::of(records), columns)?;
    let (faulty, sound): (Vec<_>, Vec<_>) = records.iter().partition(|record| record.needs_attention());
    if faulty.is_empty() {
        writeln!(out, "<p>Nothing needs attention.</p>")?;
    }
    for (id, heading, rows) in [("attention", "Needs attention", faulty), ("passed", "Passed", sound)] {
        if !rows.is_empty() {
            writeln!(out, "<h2>{heading} ({})</h2>\n<table id=\"{id}\">", rows.len())?;
            header(out, columns)?;
            rows.iter().try_for_each(|record| row(out, record, columns))?;
            writeln!(out, "</tbody>\n</table>")?;
        }
    }
    writeln!(out, "</body>\n</html>")
}

/// Any text, as HTML that shows it. A long one is cut.
fn shown(text: impl Display) -> String {
    let text = text.to_string().replace(['\r', '\n', '\t'], " ");
    let cut = text.char_indices().nth(LONGEST_TEXT).map(|(end, _)| format!("{}…", &text[..end]));
    let text = printable(cut.as_deref().unwrap_or(&text));
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// How the check was made, since its verdicts mean little without that.
fn method(options: &VerifyOptions, since: Option<&Location>) -> String {
    let sentences = [
        options.quick.then(|| "This was a quick check, which does not read the files.".into()),
        options.deep.then(|| "The rules of 3D Tiles and glTF were checked too.".into()),
        options.strict.then(|| "Warnings count as errors.".into()),
        options.require_level.map(|level| format!("Level {level} is required.")),
        since.map(|since| format!("Compared with <bdi>{}</bdi>.", shown(since))),
    ];
    sentences.into_iter().flatten().collect::<Vec<String>>().join(" ")
}

fn totals(out: &mut dyn Write, totals: &Totals, columns: Columns) -> io::Result<()> {
    let mut figures = vec![
        ("Checked".to_string(), totals.checked),
        ("Ok".into(), totals.checked - totals.failed),
        ("Failed".into(), totals.failed),
        ("Damaged".into(), totals.damaged),
    ];
    if columns.change {
        figures.extend([
            ("New".into(), totals.new),
            ("Changed".into(), totals.changed),
            ("Gone".into(), totals.gone),
        ]);
    }
    let levels = totals.levels.into_iter().enumerate().rev().filter(|(_, count)| *count > 0);
    figures.extend(levels.map(|(level, count)| (format!("Level {level}"), count)));
    writeln!(out, "<dl id=\"totals\">")?;
    figures
        .iter()
        .try_for_each(|(name, count)| writeln!(out, "<div><dt>{name}</dt><dd>{count}</dd></div>"))?;
    writeln!(out, "<div><dt>Size</dt><dd>{}</dd></div>\n</dl>", size(totals.bytes))
}

fn header(out: &mut dyn Write, columns: Columns) -> io::Result<()> {
    let all = [
        (columns.thumbnail, "picture", "Preview"),
        (true, "name", "Archive"),
        (true, "word", "Result"),
        (true, "word", "Fixity"),
        (columns.level, "narrow", "Level"),
        (true, "remarks", if columns.level { "Faults, and what it lacks" } else { "Faults" }),
    ];
    write!(out, "<thead><tr>")?;
    for (_, class, name) in all.into_iter().filter(|(is_shown, ..)| *is_shown) {
        write!(out, "<th class=\"{class}\">{name}</th>")?;
    }
    writeln!(out, "</tr></thead>\n<tbody>")
}

fn row(out: &mut dyn Write, record: &Record, columns: Columns) -> io::Result<()> {
    let found = &record.found;
    let word = |text: &dyn Display, is_bad: bool| {
        format!("<div{}>{text}</div>", if is_bad { " class=\"bad\"" } else { "" })
    };
    write!(out, "<tr>")?;
    if columns.thumbnail {
        let image = |jpeg| format!("<img alt=\"\" src=\"data:image/jpeg;base64,{}\">", STANDARD.encode(jpeg));
        write!(out, "<td>{}</td>", record.thumbnail.as_ref().map(image).unwrap_or_default())?;
    }
    name(out, record)?;
    let change = record.change.filter(|change| *change != Change::Gone);
    let change = change.map(|change| word(&change, change == Change::Changed)).unwrap_or_default();
    write!(out, "<td>{}{change}</td>", word(&record.verdict(), !found.ok))?;
    let checksum = match record.fixity {
        Fixity::Intact | Fixity::Partial if found.grade.is_some() => "by SHA-256",
        Fixity::Intact | Fixity::Partial => "by CRC",
        _ => "",
    };
    let fixity = word(&record.fixity, record.fixity == Fixity::Damaged);
    write!(out, "<td>{fixity}<small>{checksum}</small></td>")?;
    if columns.level {
        write!(out, "<td>{}</td>", found.grade.as_ref().map(|it| it.level.to_string()).unwrap_or_default())?;
    }
    remarks(out, record)?;
    writeln!(out, "</tr>")
}

fn name(out: &mut dyn Write, Record { found, .. }: &Record) -> io::Result<()> {
    let path = shown(&found.path);
    match found.identity.title() {
        Some(title) => write!(out, "<td><b><bdi>{}</bdi></b><small>{path}</small>", shown(title)),
        None => write!(out, "<td><b>{path}</b>"),
    }?;
    if let Some(format) = found.format {
        write!(
            out,
            "<small>{format}, {}, {}</small>",
            count(found.entries, "file", "files"),
            size(found.bytes)
        )?;
    }
    if let Some(hash) = found.identity.manifest_sha256() {
        write!(out, "<small>manifest <code>{}</code></small>", shown(format_args!("{hash:.16}")))?;
    }
    write!(out, "</td>")
}

fn remarks(out: &mut dyn Write, record: &Record) -> io::Result<()> {
    write!(out, "<td>")?;
    if record.differences.contains(&"manifest") {
        write!(
            out,
            "<p>Its manifest, which holds its metadata, is not the one that the earlier run saw.</p>"
        )?;
    }
    if record.differences.contains(&"files") {
        write!(out, "<p>Its files are not those that the earlier run saw.</p>")?;
    }
    let last = |path: &str| path.rsplit(['/', '\\']).find(|it| !it.is_empty()).map(String::from);
    if let Some(earlier) = record.earlier_path.as_ref().filter(|it| last(it) != last(&record.found.path)) {
        write!(out, "<p>It was named {}.</p>", shown(earlier))?;
    }
    for fault in record.faults().take(SHOWN) {
        write!(out, "<p>{} <code>{}</code> {}</p>", fault.severity, fault.code, shown(fault))?;
    }
    let faults = record.count(Severity::Error) + record.count(Severity::Warning);
    if let more @ 1.. = faults.saturating_sub(SHOWN as u64) {
        write!(out, "<p>And {more} more, which <code>tilecask verify</code> lists.</p>")?;
    }
    if let Some(advice) = record.found.grade.as_ref().and_then(|grade| grade.advice()) {
        write!(out, "<p class=\"aside\">{}</p>", shown(advice))?;
    }
    write!(out, "</td>")
}
