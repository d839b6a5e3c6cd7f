//! The manifest's `integrity` section: a SHA-256 for each file, and one over all of those.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Map, Value, json};

use super::{Manifest, is_blank, metadata, names, path};
use crate::base::{Finding, Key};
use crate::codec::digest::{Digest, sha256};
use crate::container::{Entry, search};

const ALGORITHM: &str = "SHA-256";

/// The hashes that files were found to have.
pub type Digests = BTreeMap<Key, String>;

pub fn digests<'a>(found: impl Iterator<Item = (&'a Key, Digest)>) -> Digests {
    found.map(|(key, digest)| (key.clone(), digest.to_string())).collect()
}

/// Whether the section should have a hash for the file.
pub fn covers(key: &Key) -> bool {
    *key != Key::MANIFEST && key.as_str() != "README.txt"
}

/// The hashes that a manifest records: each file's key, with its spellings there and their hashes.
pub struct Recorded(HashMap<Key, Vec<(String, String)>>);

impl Recorded {
    /// `None` if there are no hashes that we can check.
    pub fn of(manifest: &Manifest) -> Option<Self> {
        let is_ours = manifest.text("integrity.algorithm").is_none_or(|name| name == ALGORITHM);
        let mut hashes = HashMap::<_, Vec<_>>::new();
        for (name, hash) in manifest.fields("integrity.assets").filter(|(_, hash)| !is_blank(hash)) {
            if let (Ok(key), Some(hash)) = (Key::new(name), hash.as_str()) {
                hashes.entry(key).or_default().push((name.clone(), hash.into()));
            }
        }
        (is_ours && !hashes.is_empty()).then_some(Self(hashes))
    }

    pub fn has(&self, key: &Key) -> bool {
        self.0.contains_key(key)
    }

    pub fn lacks(&self, key: &Key) -> bool {
        covers(key) && !self.has(key)
    }

    /// An error if the file has another hash than the recorded one.
    pub fn mismatch(&self, key: &Key, found: &str) -> Option<Finding> {
        let (name, recorded) = self.0.get(key)?.iter().find(|(_, hash)| !hash.eq_ignore_ascii_case(found))?;
        let message = format!(
            "{}: SHA-256 hash mismatch, so the file was changed or damaged (its bytes give {found}, the manifest says {recorded:.80})",
            path::child("integrity.assets", name)
        );
        Some(Finding::error("hash-mismatch", message).at(key))
    }
}

/// An error for each file whose hash is not the recorded one.
pub fn mismatches(manifest: &Manifest, digests: &Digests) -> Vec<Finding> {
    let Some(recorded) = Recorded::of(manifest) else { return Vec::new() };
    digests.iter().filter_map(|(key, found)| recorded.mismatch(key, found)).collect()
}

/// The hash of all the files' hashes, sorted and joined.
fn hash_of_hashes(manifest: &Manifest) -> String {
    let mut hashes: Vec<_> =
        manifest.fields("integrity.assets").filter_map(|(_, hash)| hash.as_str()).collect();
    hashes.sort_unstable();
    sha256(hashes.concat().as_bytes())
}

/// An error if `manifest_hash` is not that of the recorded hashes.
pub fn manifest_mismatch(manifest: &Manifest) -> Option<Finding> {
    Recorded::of(manifest)?;
    let (recorded, found) = (manifest.text("integrity.manifest_hash")?, hash_of_hashes(manifest));
    let message = format!(
        "integrity.manifest_hash: hash mismatch, so the list of hashes was changed (it gives {found}, the manifest says {recorded:.80})"
    );
    (!recorded.eq_ignore_ascii_case(&found))
        .then(|| Finding::error("manifest-hash-mismatch", message).at(Key::MANIFEST))
}

/// An error if the hashes are of a kind that we cannot check.
pub fn foreign_algorithm(manifest: &Manifest) -> Option<Finding> {
    let other = manifest.text("integrity.algorithm").filter(|name| *name != ALGORITHM)?;
    let message =
        format!("integrity.algorithm: it must be {ALGORITHM}, but is '{other}', so no hash was checked");
    Some(Finding::error("hash-algorithm", message).at(Key::MANIFEST))
}

/// Whether `fault` says that the recorded hashes themselves cannot be trusted.
pub fn discredits_hashes(fault: &Finding) -> bool {
    matches!(fault.code, "manifest-hash-mismatch" | "hash-algorithm")
}

/// Checks the section against itself and the listing.
pub fn check(manifest: &Manifest, entries: &[Entry]) -> Vec<Finding> {
    if is_blank(manifest.get("integrity")) {
        let message = "integrity: it is absent, so there are no SHA-256 hashes to check; `archive3d edit --rehash` adds them";
        return vec![Finding::warning("integrity-absent", message).at(Key::MANIFEST)];
    }
    if let Some(fault) = foreign_algorithm(manifest) {
        return vec![fault];
    }
    let mut findings = Vec::from_iter(manifest_mismatch(manifest));
    for (name, _) in manifest.fields("integrity.assets").filter(|(name, _)| names::objection(name).is_none())
    {
        if !Key::new(name).is_ok_and(|key| search(entries, &key).is_some()) {
            let message = format!("{}: the archive has no such file", path::child("integrity.assets", name));
            findings.push(Finding::error("file-missing", message).at(name).referred_by(Key::MANIFEST));
        }
    }
    let recorded = Recorded::of(manifest).unwrap_or(Recorded(HashMap::new()));
    findings.extend(entries.iter().filter(|entry| recorded.lacks(&entry.key)).map(|entry| {
        Finding::warning("hash-absent", "integrity.assets: the file has no hash there").at(&entry.key)
    }));
    findings
}

/// Drops the hashes of the files that `keep` refuses, records `digests`, and hashes the result.
pub fn record(manifest: &mut Manifest, keep: impl Fn(&Key) -> bool, digests: &Digests) {
    let (mut hashes, mut new) = (Map::new(), digests.clone());
    for (name, hash) in manifest.fields("integrity.assets") {
        if let Some(key) = Key::new(name).ok().filter(&keep) {
            new.remove(&key);
            hashes.insert(
                name.clone(),
                digests.get(&key).map_or_else(|| hash.clone(), |hash| hash.as_str().into()),
            );
        }
    }
    hashes.extend(
        new.into_iter().filter(|(key, _)| covers(key)).map(|(key, hash)| (key.to_string(), hash.into())),
    );
    metadata::merge(&mut manifest.root, json!({"integrity": {"algorithm": ALGORITHM, "manifest_hash": ""}}));
    manifest.root["integrity"]["assets"] = Value::Object(hashes);
    manifest.root["integrity"]["manifest_hash"] = hash_of_hashes(manifest).into();
}
