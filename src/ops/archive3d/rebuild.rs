//! `repair` of an Archive-3D: what its manifest says is lost, or a new manifest if that is lost itself.

use std::io::Read;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use crate::base::{Context, Finding, Job, Key, Result};
use crate::container::{Entry, Source};
use crate::engine::{Output, Part, Report, Writer};
use crate::formats::archive3d::{self, Manifest, asset, check, complete, integrity};
use crate::formats::registry;
use crate::storage::Location;

const ORIGIN: &str = "The archive was damaged, and its manifest was lost. This one was made from the files that \
    still matched their CRCs. Its hashes date from the repair.";

/// Writes what is left, and adds to `lost`. With `as_it_is`, or into a folder, no manifest is made.
pub fn write(
    (source, from): (&Arc<dyn Source>, &Location),
    output: Output,
    as_it_is: bool,
    lost: &mut Vec<Finding>,
    job: &Job,
) -> Result<Report> {
    let entries = source.list(job)?;
    let has_unnamed_losses = lost.iter().any(|loss| loss.key.is_none());
    let is_lost = |lost: &[Finding], key: &str| lost.iter().any(|loss| loss.key.as_deref() == Some(key));
    let mut manifest = None;
    if source.find(&Key::MANIFEST)?.is_some() {
        let old = Manifest::read(&**source).ok().filter(|_| has_unnamed_losses);
        for fault in old.iter().flat_map(|old| check::check(old, entries)) {
            if fault.code == "file-missing" && fault.key.as_ref().is_some_and(|key| !is_lost(lost, key)) {
                lost.push(Finding {
                    message: "the manifest lists it, and it is not among what is left".into(),
                    ..fault
                });
            }
        }
    } else if has_unnamed_losses || is_lost(lost, &Key::MANIFEST) {
        if !is_lost(lost, &Key::MANIFEST) {
            let message = "it is lost, with the metadata and the hashes; restore it from another copy";
            lost.push(Finding::error("file-missing", message).at(Key::MANIFEST));
        }
        if !as_it_is && !output.format.capabilities.is_folder {
            manifest = minimal(&**source, from, lost, job)?;
        }
    }
    let Some(mut manifest) = manifest else { return Writer::write(output, Part::whole(source, job)?, job) };
    let mut writer = Writer::new(output)?.hashing();
    writer.copy(&[Part::whole(source, job)?], &[Key::MANIFEST], job)?;
    integrity::record(&mut manifest, |_| true, &integrity::digests(writer.digests()));
    writer.put(&Key::MANIFEST, &manifest.to_bytes(), job)?;
    writer.commit((source.name(), source.format()), job)
}

/// `None` if no 3D asset is left, since the format needs one.
fn minimal(source: &dyn Source, from: &Location, lost: &[Finding], job: &Job) -> Result<Option<Manifest>> {
    let (name, date) = (from.file_name(), archive3d::timestamp()?);
    let losses =
        lost.iter().map(|loss| json!({"file_name": loss.key, "code": loss.code, "cause": loss.message}));
    let title = Some(registry::stem(&name).trim()).filter(|stem| !stem.is_empty()).unwrap_or("Untitled");
    let root = json!({
        "container_version": archive3d::VERSION,
        "packer": "tilecask",
        "packer_version": env!("CARGO_PKG_VERSION"),
        "_creation_date": date,
        "project": {"title": title},
        "data_entries": data_entries(source, job)?,
        "_meta": {"repair": {"from": name, "note": ORIGIN, "lost": losses.collect::<Vec<_>>()}},
    });
    let mut manifest = Manifest { root, flaws: Vec::new() };
    let assets = manifest.assets();
    if !assets.iter().any(|asset| asset.is_3d()) {
        let message = "no 3D asset is left, so the files are saved without a manifest, and are no Archive-3D";
        job.note(Finding::warning("asset-absent", message));
        return Ok(None);
    }
    complete::assets(
        &mut manifest,
        &Vec::from_iter(assets.into_iter().map(|asset| asset.key)),
        &Default::default(),
    );
    let message = "the copy has a minimal manifest, with new hashes and the losses in _meta.repair; \
        give it its metadata again with `archive3d edit --metadata`";
    job.note(Finding::warning("manifest-rebuilt", message));
    Ok(Some(manifest))
}

/// A file that is named for its key keeps that key. Any other takes the first that is free in its role.
fn data_entries(source: &dyn Source, job: &Job) -> Result<Map<String, Value>> {
    let mut entries: Vec<_> = source.list(job)?.iter().collect();
    entries.sort_by_key(|entry| (archive3d::key_in_name(&entry.key).is_none(), entry.locator));
    let mut listed = Map::new();
    for entry in entries {
        job.check()?;
        let Some(role) = role_of(source, entry)? else { continue };
        let named = archive3d::key_in_name(&entry.key).map(String::from);
        let mut keys = named.into_iter().chain((0..=listed.len()).map(|index| format!("{role}_{index}")));
        if let Some(key) = keys.find(|key| !listed.contains_key(key)) {
            listed.insert(key, json!({"file_name": entry.key.as_str()}));
        }
    }
    Ok(listed)
}

/// `None` for a file that has no entry of its own, such as a texture.
fn role_of(source: &dyn Source, entry: &Entry) -> Result<Option<&'static str>> {
    if entry.key.starts_with("sources/") {
        return Ok(Some("source"));
    }
    if entry.size == 0 || asset::extension_of(&entry.key).is_empty() {
        return Ok(None);
    }
    let mut head = Vec::new();
    source
        .stream(entry)?
        .take(asset::HEAD)
        .read_to_end(&mut head)
        .in_entry(&entry.key)
        .in_file(source.name())?;
    Ok(match asset::classify(&entry.key, &head) {
        Ok(("thumbnail", _)) => entry.key.folder().is_empty().then_some("thumbnail"),
        Ok(("source", _)) | Err(_) => None,
        Ok((role, _)) => Some(role),
    })
}
