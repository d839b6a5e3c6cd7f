//! `archive3d export`: an archive's description as Dublin Core, or all of it as a BagIt bag.

use serde::Deserialize;

use super::open::Archive;
use super::pack::{self, pack};
use crate::base::{Error, Finding, Job, Key, Result};
use crate::codec::Encoding;
use crate::container::{Format, total_size};
use crate::engine::copy::Transfer;
use crate::engine::output::{Output, OutputOptions, Report};
use crate::formats::archive3d::{self, bagit, check, dublin_core, integrity};
use crate::input::files::OpenOptions;
use crate::storage::{Location, OutputFile};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Standard {
    /// Dublin Core XML
    Dc,
    /// A BagIt 1.0 folder
    Bagit,
}

#[derive(Clone, Debug, Deserialize)]
pub struct ExportOptions {
    pub format: Standard,
    pub overwrite: bool,
    pub name_encoding: Option<String>,
}

pub fn export(from: &Location, to: &Location, options: &ExportOptions, job: &Job) -> Result<Report> {
    let format = if options.format == Standard::Dc { Format::DUBLIN_CORE } else { Format::Dir };
    let output =
        Output::new(to, format, &OutputOptions { overwrite: options.overwrite, ..Default::default() })?;
    let reading = OpenOptions { name_encoding: options.name_encoding.clone(), ..OpenOptions::default() };
    let archive = Archive::open(from, &reading, Some(to), job)?;
    output.spare(&archive.location)?;
    archive.warn(job)?;
    if options.format == Standard::Bagit {
        return Ok(Report { format: Format::BAGIT, ..bag(&archive, &output, job)? });
    }
    let (record, mut file) =
        (dublin_core::record(&archive.manifest), OutputFile::create(&output.destination)?);
    file.append(record.as_bytes())?;
    output.conclude(
        Some(file.finish()?),
        (archive.source.name(), archive.source.format()),
        (1, record.len() as u64),
        job,
    )
}

fn bag(Archive { source, manifest, .. }: &Archive, output: &Output, job: &Job) -> Result<Report> {
    // A bag's fresh checksums would vouch for the damage.
    let refuse = |fault: Finding| {
        let cause = format!(
            "{fault}; an archive that may be damaged is not bagged, so restore it, or accept it with `archive3d edit --rehash`"
        );
        Err(Error::invalid(cause).in_file(source.name()))
    };
    let entries = source.entries()?;
    let is_damage =
        |fault: &Finding| matches!(fault.code, "file-missing" | "manifest-hash-mismatch" | "hash-algorithm");
    check::check(manifest, entries).into_iter().find(is_damage).map_or(Ok(()), refuse)?;
    let date = archive3d::timestamp()?;

    let payload = entries.iter().map(|entry| format!("{}{}", bagit::PAYLOAD, entry.key));
    let mut keys = payload
        .chain(bagit::TAG_FILES.map(String::from))
        .map(|name| Key::new(&name))
        .collect::<Result<Vec<_>>>()?;
    keys.sort();
    output.admit(keys.iter().map(|key| (key, 0)), &|name| {
        keys.binary_search_by(|key| key.as_str().cmp(name)).is_ok()
    })?;
    let mut sink = output.create()?;
    let transfer = Transfer {
        source: &**source,
        encoding: &|_| Encoding::Store,
        recompress: false,
        rewrite: None,
        prefix: bagit::PAYLOAD,
    };
    let digests = pack(&transfer, entries, &mut *sink, job)?;
    integrity::mismatches(manifest, &digests).into_iter().next().map_or(Ok(()), refuse)?;
    for (name, text) in
        bagit::TAG_FILES.into_iter().zip(bagit::tag_files(manifest, entries, &digests, &date[..10]))
    {
        pack::put(&mut *sink, &Key::new(name)?, text.as_bytes(), Encoding::Store)?;
    }
    let read = (entries.len() as u64, total_size(entries));
    output.conclude(Some(sink.finish(job)?), (source.name(), source.format()), read, job)
}
