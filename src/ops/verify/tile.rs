//! Checking one tile, GLB or glTF that lies in no container.

use std::io;

use super::{Check, Verification};
use crate::base::{Finding, Key, Result};
use crate::container::{Entry, Format};
use crate::engine::transform::gzip_layer::kind_within;
use crate::ops::model::gltf;
use crate::storage::{Location, Section};
use crate::tileset::{SNIFF_BYTES, Scan, uri};

/// False if the file is something else.
pub fn check_if_tile(check: Check<'_>, result: &mut Verification) -> Result<bool> {
    let Check { location, findings, .. } = check;
    if location.as_path().is_some_and(|path| path.is_dir()) {
        return Ok(false);
    }
    let blob = location.open()?;
    let kind = kind_within(&blob.read_up_to(0, SNIFF_BYTES as u64)?);
    let model = if kind.is_tile() { None } else { gltf::identify(location, check.job)? };
    if !kind.is_tile() && model.is_none() {
        return Ok(false);
    }
    result.format = model.or(Some(Format::CMPT));
    (result.entries, result.bytes) = (1, blob.size());
    let entry = Entry::plain(Key::TILESET, blob.size(), 0);
    let mut stream = io::BufReader::new(Section::stream(&blob, 0, blob.size())?);
    let scan = Scan::streamed(&entry, &mut stream, !check.options.quick)?;
    findings.add_all(scan.findings);
    findings.add(super::no_checksums("a tile"));
    let is_absent = |name: &str| match location.beside(name) {
        Location::Path(path) => !path.is_file(),
        remote => matches!(remote.version(), Ok(None)),
    };
    for reference in scan.references {
        let path = uri::decode(uri::path_of(&reference.uri));
        let is_relative = uri::resolve(&Key::TILESET, &reference.uri) != uri::Target::Absolute;
        if is_relative && [&*path, &reference.uri].iter().all(|path| is_absent(path)) {
            let message = "it is not beside the tile; put it there before the tile is used";
            findings
                .add(Finding::error("reference-missing", message).at(path).referred_by(location.file_name()));
        }
    }
    Ok(true)
}
