//! The coordinate system of a LAS file, from its WKT or its GeoTIFF keys.

use super::geo_keys::{self as key, GeoKeys};
use super::header::Header;
use super::user_defined;
use crate::formats::scan::StatedCrs;

const PROJECTION: &str = "LASF_Projection";
const WKT: u16 = 2112;
const KEYS: u16 = 34735;
const PROJECTED_MODEL: u16 = 1;

pub fn stated(header: &Header) -> Option<StatedCrs> {
    let record = |id| header.record(PROJECTION, id).unwrap_or_default();
    let keys = GeoKeys { directory: record(KEYS), doubles: record(key::DOUBLES) };
    let definition = wkt(record(WKT))
        .or_else(|| by_code(&keys))
        .or_else(|| wkt(header.record("liblas", WKT)?))
        .or_else(|| user_defined::definition(&keys))?;
    // WKT that has heights of its own also has their unit.
    let has_heights = ["COMPD_CS", "COMPOUNDCRS"].iter().any(|word| definition.starts_with(word));
    Some(StatedCrs { height_unit: keys.unit(key::VERTICAL_UNIT).filter(|_| !has_heights), definition })
}

/// Writers leave the record empty, or put a pair of quotes in it, when they know no system.
fn wkt(record: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(record.split(|&byte| byte == 0).next()?);
    let text = text.trim_matches(|it: char| it.is_whitespace() || matches!(it, '\u{feff}' | '"' | '\''));
    (!text.is_empty()).then(|| text.into())
}

fn by_code(keys: &GeoKeys<'_>) -> Option<String> {
    let is_projected = match keys.code(key::MODEL) {
        Some(model) => model == PROJECTED_MODEL,
        None => [key::PROJECTED, key::PROJECTION, key::METHOD].iter().any(|&it| keys.code(it).is_some()),
    };
    let horizontal = keys.epsg(key::PROJECTED).or(keys.epsg(key::GEOGRAPHIC).filter(|_| !is_projected))?;
    let vertical = match keys.epsg(key::VERTICAL) {
        // GeoTIFF 1.0 had codes of its own: first for ellipsoids, and then for datums.
        Some(5001..=5099) => None,
        Some(5104) => Some(5736),
        Some(datum @ 5101..=5106) => Some(datum + 600),
        // Writers also name the three-dimensional WGS 84, or repeat the horizontal system, for ellipsoidal heights.
        code => code.filter(|&code| ![4326, 4979, horizontal].contains(&code)),
    };
    Some(match vertical {
        Some(vertical) => format!("EPSG:{horizontal}+{vertical}"),
        None => format!("EPSG:{horizontal}"),
    })
}
