//! A manifest as a Dublin Core record.

use serde_json::Value;

use super::xml::{Xml, plain};
use super::{Manifest, is_blank};
use crate::base::Finding;

const ROOT: &str =
    r#"metadata xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/""#;
const POINT: &str =
    r#"dcterms:spatial xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="dcterms:Point""#;
const COORDINATES: &str = "archival_record.coverage.spatial.coordinates";

/// Each element with a field that it is made from.
const CROSSWALK: &[(&str, &str)] = &[
    ("dc:title", "project.title"),
    ("dc:identifier", "project.id"),
    ("dc:identifier", "archival_record.ids.accession_number"),
    ("dc:identifier", "archival_record.ids.siris_id"),
    ("dc:identifier", "archival_record.ids.uri"),
    ("dc:description", "project.description"),
    ("dc:creator", "archival_record.creation.creator"),
    ("dc:contributor", "provenance.operator"),
    ("dcterms:created", "archival_record.creation.date_created"),
    ("dc:rights", "project.license"),
    ("dc:rights", "archival_record.rights.copyright_status"),
    ("dc:rights", "archival_record.rights.credit_line"),
    ("dcterms:spatial", "archival_record.coverage.spatial.location_name"),
    ("dc:format", "archival_record.physical_description.medium"),
];

pub fn record(manifest: &Manifest) -> String {
    let mut elements: Vec<_> =
        CROSSWALK.iter().map(|(element, path)| (*element, plain(manifest.get(path)))).collect();
    elements.extend(manifest.fields("preservation.format_registry").map(|(_, id)| ("dc:format", plain(id))));
    elements.push((POINT, point(manifest.get(COORDINATES))));
    let temporal = manifest.get("archival_record.coverage.temporal");
    let circa = if temporal["subject_date_circa"] == true { "circa " } else { "" };
    let period = plain(&temporal["subject_period"]);
    elements.push(("dcterms:temporal", period.map(|period| format!("{circa}{period}"))));

    let mut written = std::collections::HashSet::new();
    Xml::document(ROOT, |xml| {
        for (element, text) in elements.iter().filter(|element| written.insert(*element)) {
            text.iter().for_each(|text| xml.leaf(element, text));
        }
    })
}

/// A warning if the record has to leave the coordinates out.
pub fn omission(manifest: &Manifest) -> Option<Finding> {
    let coordinates = manifest.get(COORDINATES);
    let message = format!(
        "{COORDINATES}: they are not a latitude and a longitude in degrees, so the record leaves them out"
    );
    (!is_blank(coordinates) && point(coordinates).is_none())
        .then(|| Finding::warning("coordinate-invalid", message))
}

/// In the notation of DCMI Point, which takes signed decimal degrees.
fn point(coordinates: &Value) -> Option<String> {
    let part = |name: &str, index: usize| plain(&coordinates[name]).or_else(|| plain(&coordinates[index]));
    let east = degrees(&part("longitude", 1)?, ['E', 'W']).filter(|east| east.abs() <= 180.0)?;
    let north = degrees(&part("latitude", 0)?, ['N', 'S']).filter(|north| north.abs() <= 90.0)?;
    Some(format!("east={east}; north={north}"))
}

/// Reads `-1.258`, `1,258 W` and `1°15′29″W`. `sides` are the letters for plus and for minus.
fn degrees(text: &str, sides: [char; 2]) -> Option<f64> {
    let text = text.trim().replace(',', ".").replace('−', "-");
    if let Ok(angle) = text.parse() {
        return Some(angle);
    }
    let text = text.to_ascii_uppercase();
    let signs = [(sides[0], 1.0), (sides[1], -1.0)];
    let lettered = signs
        .iter()
        .find_map(|&(side, sign)| Some((text.strip_suffix(side).or(text.strip_prefix(side))?, sign)));
    let (rest, sign) = lettered.or(text.strip_prefix('-').map(|rest| (rest, -1.0))).unwrap_or((&text, 1.0));
    let parts = rest.split([' ', '°', 'º', '\'', '′', '’', '"', '″', '”']).filter(|part| !part.is_empty());
    let parts =
        parts.map(|part| part.parse().ok().filter(|number| *number >= 0.0)).collect::<Option<Vec<f64>>>()?;
    let (whole, fractions) = parts.split_first()?;
    let has_early_fraction = parts[..fractions.len()].iter().any(|part| part.fract() != 0.0);
    if fractions.len() > 2 || has_early_fraction || fractions.iter().any(|part| *part >= 60.0) {
        return None;
    }
    let angle = whole + fractions.iter().zip([60.0, 3600.0]).map(|(part, unit)| part / unit).sum::<f64>();
    // A millimetre on the ground.
    Some(sign * (angle * 1e8).round() / 1e8)
}
