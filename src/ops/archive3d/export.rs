//! `archive3d export`: an archive's description as Dublin Core or PREMIS, or all of it as a BagIt bag.

use std::fmt::Debug;

use serde::Deserialize;

use crate::base::{Error, Finding, Job, Key, Result};
use crate::codec::Compression;
use crate::container::{Format, total_size};
use crate::engine::transform::Prefix;
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::archive3d::{self, bagit, check, dublin_core, integrity, premis};
use crate::formats::{registry, target};
use crate::input::OpenOptions;
use crate::input::archive3d::Archive;
use crate::storage::Location;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Standard {
    /// Dublin Core XML
    Dc,
    /// A BagIt 1.0 bag
    Bagit,
    /// PREMIS 3 XML
    Premis,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ExportOptions {
    pub format: Standard,
    /// Whether a bag is a zip, whatever its name.
    pub zip: bool,
    pub dry_run: bool,
    pub overwrite: bool,
    pub name_encoding: Option<String>,
}

impl ExportOptions {
    pub(super) fn require_sense(&self) -> Result<()> {
        if self.zip && self.format != Standard::Bagit {
            return Err(Error::usage("--zip is for bags"));
        }
        Ok(())
    }
}

pub fn export(from: &Location, to: &Location, options: &ExportOptions, job: &Job) -> Result<Report> {
    options.require_sense()?;
    // With a shell's glob and no output, the last archive would be taken for it.
    if archive3d::has_extension(&to.file_name()) {
        return Err(Error::usage("it is named as an archive; give the output after the archives").in_file(to));
    }
    let format = match options.format {
        Standard::Dc => Format::DUBLIN_CORE,
        Standard::Premis => Format::PREMIS,
        Standard::Bagit => target::for_bag(to, options.zip)?,
    };
    let writing = OutputOptions { dry_run: options.dry_run, ..OutputOptions::replacing(options.overwrite) };
    let output = Output::of(to, format, &writing)?;
    let archive =
        Archive::open(from, &OpenOptions::with_name_encoding(&options.name_encoding), Some(to), job)?;
    output.spare(&archive.location)?;
    archive.warn(job)?;
    if options.format != Standard::Premis {
        job.note_all(dublin_core::omission(&archive.manifest));
    }
    if options.format == Standard::Bagit {
        let output = output.keeping_only(&[Compression::Store, Compression::Deflate]);
        return Ok(Report { format: Format::BAGIT, ..bag(&archive, output, job)? });
    }
    let Archive { source, manifest, location } = &archive;
    let record = match options.format {
        Standard::Premis => premis::document(manifest, source.entries()?, &location.file_name()),
        _ => dublin_core::record(manifest),
    };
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
    let is_damage = |fault: &Finding| fault.code == "file-missing" || integrity::discredits_hashes(fault);
    check::check(manifest, entries).into_iter().find(is_damage).map_or(Ok(()), refuse)?;
    let date = archive3d::timestamp()?;

    // By custom, a packed bag unpacks into one folder of its own name.
    let top = match output.format.capabilities.is_folder {
        true => String::new(),
        false => format!("{}/", registry::stem(&output.location().file_name())),
    };
    let tags = bagit::TAG_FILES.iter().map(|name| Key::new(&format!("{top}{name}")));
    let tags = tags.collect::<Result<Vec<_>>>()?;
    let mut writer = Writer::new(output)?.hashing();
    let payload = Prefix(format!("{top}{}", bagit::PAYLOAD));
    writer.copy(&[Part::new(source, entries).through(&payload)], &tags, job)?;
    let digests =
        integrity::digests(entries.iter().map(|entry| &entry.key).zip(writer.digests().map(|(_, it)| it)));
    integrity::mismatches(manifest, &digests).into_iter().next().map_or(Ok(()), refuse)?;
    for (name, text) in tags.iter().zip(bagit::tag_files(manifest, entries, &digests, &date[..10])) {
        writer.put(name, text.as_bytes(), job)?;
    }
    let report = writer.commit((source.name(), source.format()), job)?;
    Ok(Report { entries: entries.len() as u64, bytes: total_size(entries), ..report })
}
