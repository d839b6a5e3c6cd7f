//! An archive that is being made or changed: what `create` and `edit` share.

use std::collections::{HashMap, HashSet};
use std::fmt::Debug;

use serde_json::Value;

use super::parts::Parts;
use super::side_files::SIDE_FILES;
use crate::base::{Context, Error, Finding, Job, Key, Result, Severity, limits, text};
use crate::engine::{Output, Part, Report, Writer};
use crate::formats::archive3d::integrity::{self, Digests};
use crate::formats::archive3d::level::Grade;
use crate::formats::archive3d::quality::{self, DERIVED_FROM};
use crate::formats::archive3d::{Manifest, asset, check, complete, is_blank, metadata, path, schema, viewer};
use crate::input::archive3d::as_warning;
use crate::input::asset::Counts;
use crate::model::UpAxis;
use crate::ops::verify::archive3d::judge;
use crate::storage::{Blob, Location};

/// The fields that only the packer may write.
const OURS: [&str; 4] = ["container_version", "packer", "packer_version", "integrity"];
/// The fields of a data entry that are true only of the file that it was written for.
const OF_ONE_FILE: [&str; 4] = ["original_name", SIDE_FILES, "_hash", DERIVED_FROM];

/// Fields in the manifest's own shape.
#[derive(Clone, Debug)]
pub enum Metadata {
    /// JSON or TOML.
    File(Location),
    Fields(Value),
}

impl Metadata {
    pub fn read(&self) -> Result<Value> {
        match self {
            Self::Fields(fields) if fields.is_object() => Ok(fields.clone()),
            Self::Fields(_) => Err(Error::usage("metadata must be an object")),
            Self::File(location) => read_metadata(&*location.open()?, location),
        }
    }
}

fn read_metadata(blob: &dyn Blob, location: &Location) -> Result<Value> {
    if blob.size() > limits::MANIFEST {
        return Err(Error::limit("it is too large to be metadata").in_file(location));
    }
    metadata::parse(blob.read(0, blob.size())?, &location.file_name()).in_file(location)
}

/// Which files get their hash recorded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rehash {
    None,
    New,
    All,
}

pub struct Draft {
    pub manifest: Manifest,
    pub parts: Parts,
    /// The keys of the data entries that are new.
    pub added: Vec<String>,
    pub removed: HashSet<Key>,
    /// Of the new entries whose extension does not settle it.
    pub registry_ids: HashMap<String, asset::RegistryId>,
    /// The size and the counts of each new entry that was given.
    pub surveyed: HashMap<String, (u64, Counts)>,
    /// For each role, an index below which every key is taken.
    pub next_index: HashMap<&'static str, usize>,
    /// The conformance level below which nothing is written.
    pub required_level: Option<u8>,
    /// Whether a new asset that cannot be read is an error, and not a warning.
    pub refuses_damage: bool,
    /// In the new scans and meshes, if not the usual one.
    pub up: Option<UpAxis>,
    /// As it was, with what was wrong with it. Old faults do not stop an edit.
    before: Option<(Manifest, Vec<Finding>)>,
}

impl Draft {
    pub fn new(root: Value, name: String) -> Self {
        let manifest = Manifest { root, flaws: Vec::new() };
        Self {
            manifest,
            parts: Parts::new(name),
            added: Vec::new(),
            removed: HashSet::new(),
            registry_ids: HashMap::new(),
            surveyed: HashMap::new(),
            next_index: HashMap::new(),
            required_level: None,
            refuses_damage: false,
            up: None,
            before: None,
        }
    }

    pub fn of(manifest: Manifest, parts: Parts) -> Self {
        let faults = check::check(&manifest, parts.listing());
        Self { parts, before: Some((manifest.clone(), faults)), ..Self::new(manifest.root, String::new()) }
    }

    /// Lays `metadata` over the manifest. Its annotations are added to those that are there.
    pub fn describe(&mut self, metadata: &Metadata, output: &Output, job: &Job) -> Result<()> {
        match metadata {
            Metadata::Fields(fields) => self.merge(fields.clone(), job),
            Metadata::File(location) => {
                self.merge(read_metadata(&*output.open_file(location)?, location)?, job).in_file(location)
            }
        }
    }

    fn merge(&mut self, fields: Value, job: &Job) -> Result<()> {
        let Value::Object(mut fields) = fields else {
            return Err(Error::usage("metadata must be an object"));
        };
        let mut ignored: Vec<_> =
            OURS.into_iter().filter(|name| fields.shift_remove(*name).is_some()).map(String::from).collect();
        let mut fields = Value::from(fields);
        if ignored.iter().any(|name| name == "packer") {
            let figures = quality::FIGURES.iter().flat_map(|(_, names)| *names).map(|it| quality::path(it));
            let facts = ["_creation_date".to_string()].into_iter().chain(figures);
            ignored.extend(facts.filter(|at| matches!(path::remove(&mut fields, at), Ok(Some(_)))));
        }
        let known = self.manifest.assets();
        if let Some(Value::Object(entries)) = fields.get_mut("data_entries") {
            for (key, mut entry) in std::mem::take(entries) {
                let at = path::child("data_entries", &key);
                // An entry with a file name was copied from another archive's manifest.
                let is_copied =
                    entry.as_object_mut().and_then(|entry| entry.shift_remove("file_name")).is_some();
                if known.iter().any(|asset| asset.key == key) {
                    if let Some(entry) = entry.as_object_mut().filter(|_| is_copied) {
                        let stale =
                            OF_ONE_FILE.into_iter().filter(|name| entry.shift_remove(*name).is_some());
                        ignored.extend(stale.map(|name| path::child(&at, name)));
                    }
                    entries.insert(key, entry);
                } else if is_copied || is_blank(&entry) {
                    ignored.push(at);
                } else {
                    let keys = text::some_of(known.iter().map(|asset| &asset.key));
                    return Err(Error::invalid(format!("{at}: no asset has that key; the keys are {keys}")));
                }
            }
        }
        if !ignored.is_empty() {
            let message = format!("left out {}, which describe another archive", text::some_of(ignored));
            job.note(Finding::warning("metadata-ignored", message));
        }
        let annotations = fields.get_mut("annotations").and_then(Value::as_array_mut).map(std::mem::take);
        self.lay_over(fields)?;
        annotations.into_iter().flatten().try_for_each(|annotation| self.merge_annotation(annotation))
    }

    pub fn lay_over(&mut self, fields: Value) -> Result<()> {
        metadata::require_room(&self.manifest.root, &fields, "")?;
        metadata::merge(&mut self.manifest.root, fields);
        Ok(())
    }

    /// The file that an archive was made from can be filled in further and applied again, and adds nothing twice.
    fn merge_annotation(&mut self, new: Value) -> Result<()> {
        let names: &[&str] = if is_blank(&new["id"]) { &["title", "position"] } else { &["id"] };
        let old_count = self.before.as_ref().map_or(0, |(manifest, _)| manifest.annotations().len());
        let mut old = self.manifest.annotations().iter().take(old_count);
        match old.position(|old| names.iter().all(|name| old[name] == new[name])) {
            Some(index) => metadata::merge(&mut self.manifest.root["annotations"][index], new),
            None => self.annotate(new)?,
        }
        Ok(())
    }

    pub fn annotate(&mut self, annotation: Value) -> Result<()> {
        if !annotation.is_object() {
            return Err(Error::invalid(format!(
                "an annotation must be an object, but is {}",
                schema::describe(&annotation)
            )));
        }
        path::set(&mut self.manifest.root, "annotations[]", annotation)
    }

    fn record(&mut self, rehash: Rehash, mut digests: Digests) {
        match rehash {
            Rehash::None => {}
            Rehash::New => {
                digests.retain(|key, _| self.parts.is_new(key));
                integrity::record(&mut self.manifest, |key| !self.removed.contains(key), &digests);
            }
            Rehash::All => integrity::record(&mut self.manifest, |key| digests.contains_key(key), &digests),
        }
    }

    /// Fails if the changes have brought errors, and warns of the lesser faults that they have brought.
    fn review(&self, job: &Job) -> Result<()> {
        // Without its digits, a finding stays the same when the items of a list move up.
        let gist = |finding: &Finding| {
            (finding.key.clone(), finding.message.replace(|c: char| c.is_ascii_digit(), ""))
        };
        let mut old = HashMap::<_, usize>::new();
        self.before
            .iter()
            .flat_map(|(_, faults)| faults)
            .for_each(|fault| *old.entry(gist(fault)).or_default() += 1);
        let mut faults = check::check(&self.manifest, self.parts.listing());
        faults.retain(|fault| {
            old.get_mut(&gist(fault)).filter(|count| **count > 0).map(|count| *count -= 1).is_none()
        });
        let errors: Vec<_> = faults.iter().filter(|fault| fault.severity == Severity::Error).collect();
        if !errors.is_empty() {
            let shown = errors.iter().take(8).map(|error| match &error.key {
                Some(key) if key == Key::MANIFEST.as_str() => error.message.clone(),
                _ => error.to_string(),
            });
            return Err(Error::invalid(format!(
                "the manifest would not be valid: {}",
                shown.collect::<Vec<_>>().join("; ")
            )));
        }
        job.note_all(faults);
        let was_unviewable = self.before.as_ref().is_some_and(|(old, _)| !viewer::warnings(old).is_empty());
        job.note_all(viewer::warnings(&self.manifest).into_iter().filter(|_| !was_unviewable));
        let known: HashSet<_> =
            self.before.iter().flat_map(|(manifest, _)| check::unknown_fields(manifest)).collect();
        for at in check::unknown_fields(&self.manifest).into_iter().filter(|at| !known.contains(at)) {
            let message =
                format!("{at}: the format has no such field; it is kept, but check its spelling and place");
            job.note(Finding::warning("field-unknown", message));
        }
        Ok(())
    }

    /// Writes the files, and then the manifest, which by then can hold their hashes.
    pub fn write(&mut self, writer: Writer, rehash: Rehash, job: &Job) -> Result<Report> {
        let mut writer = writer.hashing();
        let output = writer.output();
        job.note_all(complete::assets(&mut self.manifest, &self.added, &self.registry_ids));
        let old = self.before.as_ref().map_or(&[][..], |(manifest, _)| manifest.annotations());
        job.note_all(complete::annotations(&mut self.manifest, old));
        let entries = self.parts.in_order();
        // With stand-ins for the hashes, all that could be refused is refused before the work.
        self.record(rehash, entries.iter().map(|entry| (entry.key.clone(), "0".repeat(64))).collect());
        let name = output.location();
        self.review(job).in_file(name)?;
        let level = judge(&Grade::of(&self.manifest, self.parts.listing()), self.required_level);
        if let Some(too_low) = level.as_ref().filter(|level| level.severity == Severity::Error) {
            return Err(Error::invalid(&too_low.message).in_file(name));
        }
        let bytes = self.manifest.to_bytes();
        if bytes.len() as u64 > limits::MANIFEST {
            return Err(Error::limit(format!("the manifest would pass {}", text::size(limits::MANIFEST)))
                .in_file(name));
        }
        Manifest::parse(&bytes)
            .map_err(|error| error.during("the manifest could not be read back"))
            .in_file(name)?;
        self.parts.loose().try_for_each(|file| output.spare(&file.location))?;
        let (source, is_dry) = (self.parts.source(), output.dry_run);
        writer.copy(&[Part::new(&source, &entries)], &[Key::MANIFEST], job)?;
        let digests = integrity::digests(writer.digests());
        if let Some((old, _)) = &self.before {
            let kept = digests
                .iter()
                .filter(|(key, _)| !self.parts.is_new(key))
                .map(|(key, hash)| (key.clone(), hash.clone()));
            let outcome =
                if rehash == Rehash::All { "the new hash is recorded" } else { "the old hash stays" };
            job.note_all(integrity::mismatches(old, &kept.collect()).into_iter().map(|mismatch| Finding {
                message: format!("{}; {outcome}", mismatch.message),
                ..as_warning(mismatch)
            }));
        }
        if !is_dry {
            self.record(rehash, digests);
        }
        writer.put(&Key::MANIFEST, &self.manifest.to_bytes(), job)?;
        job.note(level.unwrap_or_else(|| Finding::note("level", "it reaches level 3")));
        writer.commit((source.name(), source.format()), job)
    }
}
