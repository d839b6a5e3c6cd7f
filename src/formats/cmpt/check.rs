//! What the specifications require of a tile's binary layout.

use std::fmt::Display;

use super::read::{Fault, Tile, TileType, declared_length, walk};
use super::table_check::{UNALIGNED, check_tables};
use super::tables::{Gltf, Tables, unpadded};
use crate::base::{Finding, Severity};

const ALIGN: &str = "`tilecask cmpt align` mends it";
const EXPORT: &str = "export the tile again";

/// Checks the tile in `bytes` and all inside it. The findings have no key, and each code comes once.
pub fn check(bytes: &[u8]) -> Vec<Finding> {
    let mut found = Found::default();
    let walked = walk(bytes, |path, tile| {
        if path.is_empty() {
            found.trailing(path, bytes.len() - tile.bytes.len(), format_args!("the {}", tile.kind));
        }
        if let Err(fault) = check_tile(path, tile, bytes.len(), &mut found) {
            let advice = if fault.code == UNALIGNED { ALIGN } else { EXPORT };
            found.add(Severity::Error, fault, path, advice);
        }
        Ok(())
    });
    if let Err(fault) = walked {
        found.add(Severity::Error, fault, &[], EXPORT);
    }
    found.finish()
}

fn check_tile(path: &[u32], tile: Tile<'_>, file_length: usize, found: &mut Found) -> Result<(), Fault> {
    let kind = tile.kind;
    tile.check_version()?;
    let tables = tile.tables()?;
    if tile.is_misstated() {
        let (stated, length) = (declared_length(tile.bytes).unwrap_or(0), tile.bytes.len());
        let message = format!("the {kind} states {stated} bytes but has {length}, which some clients refuse");
        found.add(Severity::Warning, Fault::new("tile-length-misstated", message), path, ALIGN);
    }
    // A GLB on its own need only be a multiple of four bytes.
    if (kind != TileType::Glb || !path.is_empty())
        && let Some(what) = misalignment(tile, tables)
    {
        let fault = Fault::new("tile-unaligned", format!("the {kind}'s {what}, not a multiple of 8"));
        found.add(Severity::Warning, fault, path, ALIGN);
    }
    if matches!(kind, TileType::Glb | TileType::Vctr | TileType::Geom) && !path.is_empty() {
        let message = format!("a Composite is not specified to hold a {kind}");
        found.add(Severity::Note, Fault::new("tile-inner-type", message), path, "some clients refuse it");
    }
    found.trailing(path, tile.after_children().len(), "the cmpt's last inner tile");
    let Some(tables) = tables else { return Ok(()) };
    if tables.legacy_batch_length.is_some() {
        let message = format!("the b3dm has a {}-byte header from before 3D Tiles 1.0", tables.header_length);
        found.add(Severity::Warning, Fault::new("tile-legacy-header", message), path, ALIGN);
    }
    for (name, json) in [("feature", tables.feature_json), ("batch", tables.batch_json)] {
        if padded_with_nul(json) || is_only_padding(json) {
            let what = if padded_with_nul(json) { "padded with NULs" } else { "nothing but padding" };
            let message = format!("the {kind}'s {name} table is {what}, which JSON parsers refuse");
            found.add(Severity::Error, Fault::new("tile-json-padding", message), path, ALIGN);
        }
    }
    if matches!(tile.gltf()?, Some(Gltf::Uri(_))) && padded_with_nul(tables.body) {
        let fault = Fault::new("tile-uri-padding", "the i3dm's glTF URI is padded with NULs, not spaces");
        found.add(Severity::Warning, fault, path, ALIGN);
    }
    check_tables(tile, tables, file_length)
}

pub(super) fn is_only_padding(text: &[u8]) -> bool {
    !text.is_empty() && unpadded(text).is_empty()
}

pub(super) fn padded_with_nul(text: &[u8]) -> bool {
    text[unpadded(text).len()..].contains(&0)
}

/// The first boundary within the tile that is not on a multiple of 8.
pub(super) fn misalignment(tile: Tile<'_>, tables: Option<Tables<'_>>) -> Option<String> {
    if let Some(tables) = tables {
        let mut end = tables.header_length;
        for (name, part) in [
            ("feature table JSON", tables.feature_json),
            ("feature table binary", tables.feature_binary),
            ("batch table JSON", tables.batch_json),
            ("batch table binary", tables.batch_binary),
        ] {
            end += part.len();
            if !part.is_empty() && !end.is_multiple_of(8) {
                return Some(format!("{name} ends at byte {end}"));
            }
        }
        if !tables.body.is_empty() && !end.is_multiple_of(8) {
            return Some(format!("glTF starts at byte {end}"));
        }
    }
    let length = tile.bytes.len();
    (!length.is_multiple_of(8)).then(|| format!("length is {length}"))
}

/// The first finding of each code, with its advice and how many more followed.
#[derive(Default)]
struct Found(Vec<(Finding, &'static str, u64)>);

impl Found {
    fn add(&mut self, severity: Severity, fault: Fault, path: &[u32], advice: &'static str) {
        match self.0.iter_mut().find(|(finding, ..)| finding.code == fault.code) {
            Some((.., more)) => *more += 1,
            None => self.0.push((Finding::new(severity, fault.code, fault.within(path).message), advice, 0)),
        }
    }

    fn trailing(&mut self, path: &[u32], count: usize, after: impl Display) {
        if count > 0 {
            let fault = Fault::new("tile-trailing-bytes", format!("{count} bytes follow {after}"));
            self.add(Severity::Warning, fault, path, "clients ignore them, so check that nothing is missing");
        }
    }

    fn finish(self) -> Vec<Finding> {
        let findings = self.0.into_iter().map(|(finding, advice, more)| {
            let more = if more == 0 { String::new() } else { format!(" (and {more} more in this file)") };
            Finding { message: format!("{}{more}; {advice}", finding.message), ..finding }
        });
        findings.collect()
    }
}
