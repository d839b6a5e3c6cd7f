//! Checking one tile, GLB or glTF that lies in no container.

use std::io;

use super::{Check, Verification};
use crate::base::{Finding, Key, Result, limits};
use crate::container::Entry;
use crate::formats::no_checksums;
use crate::input::Single;
use crate::storage::{Location, Section};
use crate::tileset::{Role, Scan, uri};

pub fn check(check: Check<'_>, file: &Single, result: &mut Verification) -> Result<()> {
    let (Check { location, findings, .. }, blob) = (check, file.opened.blob()?);
    result.format = Some(file.format);
    (result.entries, result.bytes) = (1, blob.size());
    let entry = Entry::plain(Key::TILESET, blob.size(), 0);
    let mut stream = io::BufReader::new(Section::stream(blob, 0, blob.size())?);
    let scan = Scan::streamed(&entry, &mut stream, !check.options.quick)?;
    findings.add_all(scan.findings);
    findings.add(no_checksums("a tile"));
    let is_absent = |name: &str| match location.beside(name) {
        Location::Path(path) => !path.is_file(),
        remote => matches!(remote.version(), Ok(None)),
    };
    for reference in scan.references.into_iter().filter(|reference| reference.role != Role::Extension) {
        let path = uri::decode(uri::path_of(&reference.uri));
        let is_relative = uri::resolve(&Key::TILESET, &reference.uri) != uri::Target::Absolute;
        if is_relative && [&*path, &reference.uri].iter().all(|path| is_absent(path)) {
            let message = "it is not beside the tile; put it there before the tile is used";
            findings
                .add(Finding::error("reference-missing", message).at(path).referred_by(location.file_name()));
        } else if let Some(length) = reference.length.filter(|_| is_relative)
            && let Ok(buffer) = location.beside(&path).open()
            && !length.is_met_by(buffer.size())
        {
            let finding = length.check_stream(Section::stream(&buffer, 0, buffer.size())?, limits::GUNZIPPED);
            let finding = findings.catch("gzip-damaged", finding)?.flatten();
            findings.add_all(finding.map(|finding| finding.at(path).referred_by(location.file_name())));
        }
    }
    Ok(())
}
