//! What is new, gone or changed since an earlier run.

use super::earlier::Earlier;
use super::pairing::{Candidate, pair, unpaired};
use super::record::{Change, Fixity, Record};
use crate::base::Finding;
use crate::ops::verify::{Described, Identity, Verification};

pub fn compare(earlier: &[Earlier], records: &mut Vec<Record>) {
    let then: Vec<_> = earlier
        .iter()
        .map(|it| Candidate::new(&it.path, it.manifest_sha256.as_deref().or(it.listing_crc32.as_deref())))
        .collect();
    let now = records.iter().map(|Record { found: Verification { path, identity, .. }, .. }| {
        Candidate::new(path, identity.manifest_sha256().or(identity.listing_crc32.as_deref()))
    });
    let pairs = pair(&then, &now.collect::<Vec<_>>());
    for (record, at) in records.iter_mut().zip(&pairs) {
        record.change = Some(Change::New);
        if let Some(old) = at.map(|at| &earlier[at]) {
            record.differences = differences(old, record);
            record.change =
                Some(if record.differences.is_empty() { Change::Unchanged } else { Change::Changed });
            record.earlier_path = (old.path != record.found.path).then(|| old.path.clone());
        }
    }
    records.extend(unpaired(earlier.len(), &pairs).map(|at| gone(&earlier[at])));
}

/// Nothing here depends on the options of either run, or on the release that made it.
fn differences(old: &Earlier, Record { found, fixity, .. }: &Record) -> Vec<&'static str> {
    let manifest =
        old.manifest_sha256.as_deref().is_some_and(|it| Some(it) != found.identity.manifest_sha256());
    let is_same_format = old.format.as_deref() == found.format.map(|format| format.name());
    let files = match (&old.listing_crc32, &found.identity.listing_crc32) {
        (Some(then), Some(now)) if is_same_format => then != now,
        // Not every format has CRCs, so its listing differs from that of the same files in another.
        _ => old.entries != found.entries || old.bytes != found.bytes && !manifest,
    };
    let verdicts = [old.fixity.unwrap_or(Fixity::Unchecked), *fixity];
    let fixity = verdicts[0] != verdicts[1]
        && verdicts.contains(&Fixity::Damaged)
        && !verdicts.contains(&Fixity::Unchecked);
    let all = [("manifest", manifest), ("files", files), ("fixity", fixity)];
    all.into_iter().filter_map(|(name, differs)| differs.then_some(name)).collect()
}

fn gone(old: &Earlier) -> Record {
    let described = old
        .level
        .map(|_| Described { title: old.title.clone(), manifest_sha256: old.manifest_sha256.clone() });
    let found = Verification {
        path: old.path.clone(),
        findings: vec![Finding::error("path-gone", "the earlier run had it, and this one does not")],
        identity: Identity { described, listing_crc32: None },
        ..Verification::default()
    };
    Record { change: Some(Change::Gone), ..Record::of(found, false) }
}
