//! A manifest as a Dublin Core record.

use serde_json::Value;

use super::Manifest;

const START: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<metadata xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/">
"#;

/// Each element with a field that it is made from.
const CROSSWALK: &[(&str, &str)] = &[
    ("dc:title", "project.title"),
    ("dc:description", "project.description"),
    ("dc:creator", "archival_record.creation.creator"),
    ("dc:contributor", "provenance.operator"),
    ("dcterms:created", "archival_record.creation.date_created"),
    ("dc:rights", "project.license"),
    ("dc:rights", "archival_record.rights.copyright_status"),
    ("dcterms:spatial", "archival_record.coverage.spatial.location_name"),
    ("dc:format", "archival_record.physical_description.medium"),
];

pub fn record(manifest: &Manifest) -> String {
    let mut elements: Vec<_> =
        CROSSWALK.iter().map(|(element, path)| (*element, plain(manifest.get(path)))).collect();
    elements.extend(manifest.fields("preservation.format_registry").map(|(_, id)| ("dc:format", plain(id))));
    let coverage = manifest.get("archival_record.coverage");
    elements.push(("dcterms:spatial", point(&coverage["spatial"]["coordinates"])));
    let circa = if coverage["temporal"]["subject_date_circa"] == true { "circa " } else { "" };
    let period = plain(&coverage["temporal"]["subject_period"]);
    elements.push(("dcterms:temporal", period.map(|period| format!("{circa}{period}"))));

    let mut lines = Vec::new();
    for (element, text) in elements {
        let line = text.map(|text| format!("  <{element}>{}</{element}>\n", escaped(&text)));
        lines.extend(line.filter(|line| !lines.contains(line)));
    }
    format!("{START}{}</metadata>\n", lines.concat())
}

fn plain(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.trim().is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// In the notation of DCMI Point.
fn point(coordinates: &Value) -> Option<String> {
    let part = |name: &str, index: usize| plain(&coordinates[name]).or_else(|| plain(&coordinates[index]));
    Some(format!("east={}; north={}", part("longitude", 1)?, part("latitude", 0)?))
}

/// XML has no way to write most control characters, so those become U+FFFD.
fn escaped(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '\t' | '\n' => safe.push(c),
            '\r' | '\u{7f}'..='\u{9f}' => safe.push_str(&format!("&#{};", u32::from(c))),
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => safe.push('\u{fffd}'),
            _ => safe.push(c),
        }
    }
    safe
}
