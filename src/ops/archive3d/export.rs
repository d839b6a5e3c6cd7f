//! `archive3d export`: an archive's description as Dublin Core, or all of it as a BagIt bag.

use std::fmt::Debug;

use serde::Deserialize;

use crate::base::{Error, Finding, Job, Key, Result};
use crate::container::{Format, total_size};
use crate::engine::transform::Prefix;
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::archive3d::{self, bagit, check, dublin_core, integrity};
use crate::formats::target;
use crate::input::OpenOptions;
use crate::input::archive3d::Archive;
use crate::storage::Location;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Standard {
    /// Dublin Core XML
    Dc,
    /// A BagIt 1.0 folder
    Bagit,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ExportOptions {
    pub format: Standard,
    pub overwrite: bool,
    pub name_encoding: Option<String>,
}

pub fn export(from: &Location, to: &Location, options: &ExportOptions, job: &Job) -> Result<Report> {
    let replacing = OutputOptions::replacing(options.overwrite);
    let output = match options.format {
        Standard::Dc => Output::of(to, Format::DUBLIN_CORE, &replacing),
        Standard::Bagit => Output::of(to, target::BAG, &replacing),
    }?;
    let archive =
        Archive::open(from, &OpenOptions::with_name_encoding(&options.name_encoding), Some(to), job)?;
    output.spare(&archive.location)?;
    archive.warn(job)?;
    if options.format == Standard::Bagit {
        return Ok(Report { format: Format::BAGIT, ..bag(&archive, output, job)? });
    }
    let (source, record) = (&archive.source, dublin_core::record(&archive.manifest));
    job.note_all(source.notes());
    output.inputs.add_source(source);
    output.write_single(record.as_bytes(), (source.name(), source.format()), (1, record.len() as u64), job)
}

fn bag(Archive { source, manifest, .. }: &Archive, output: Output, job: &Job) -> Result<Report> {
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

    let tags = bagit::TAG_FILES.into_iter().map(Key::new).collect::<Result<Vec<_>>>()?;
    let mut writer = Writer::new(output)?.hashing();
    writer.copy(&[Part::new(source, entries).through(&Prefix(bagit::PAYLOAD.into()))], &tags, job)?;
    let digests =
        integrity::digests(entries.iter().map(|entry| &entry.key).zip(writer.digests().map(|(_, it)| it)));
    integrity::mismatches(manifest, &digests).into_iter().next().map_or(Ok(()), refuse)?;
    for (name, text) in
        bagit::TAG_FILES.into_iter().zip(bagit::tag_files(manifest, entries, &digests, &date[..10]))
    {
        writer.put(name, text.as_bytes(), job)?;
    }
    let report = writer.commit((source.name(), source.format()), job)?;
    Ok(Report { entries: entries.len() as u64, bytes: total_size(entries), ..report })
}
