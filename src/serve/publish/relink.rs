//! With `--loose` every archive becomes a folder, so references into archives must lead into those.

use std::collections::HashSet;

use super::members::folder_for;
use crate::base::{Key, Result, json, limits};
use crate::codec::gzip;
use crate::container::Entry;
use crate::engine::transform::{Body, Emit, Transform};
use crate::serve::adapt;
use crate::tileset::uri::{self, Target};
use crate::tileset::{Kind, kind_within};

pub struct Relink<'a> {
    /// The path in the site of the folder that is being written.
    folder: &'a str,
    entries: &'a [Entry],
    /// The paths that the site's archives would have.
    archives: &'a HashSet<String>,
}

impl<'a> Relink<'a> {
    pub fn new(archive: &'a str, entries: &'a [Entry], archives: &'a HashSet<String>) -> Self {
        Self { folder: folder_for(archive), entries, archives }
    }

    /// What a reference becomes, if it leads into an archive.
    fn relinked(&self, referrer: &Key, reference: &str) -> Option<String> {
        let Target::Archive { archive, .. } = uri::resolve(referrer, reference) else { return None };
        // What follows the archive's name stays as it is written, since it may be a template.
        let (path, query) = reference.split_at(uri::path_of(reference).len());
        let segments: Vec<_> = path.split(['/', '\\']).collect();
        let at = segments.iter().rposition(|segment| uri::is_archive_name(&uri::decode(segment)))?;
        let inner = segments[at + 1..].join("/");
        let inner = if inner.is_empty() { Key::TILESET.to_string() } else { inner };

        let from = uri::beneath(self.folder, referrer.folder());
        Some(format!("{}{inner}{query}", uri::encode(&way(&from, &self.folder_of(&archive)))))
    }

    /// Where in the site an archive's files are. `archive` is its path from the top of this folder.
    fn folder_of(&self, archive: &str) -> String {
        let (as_written, unpacked) = (uri::beneath(self.folder, archive), format!("{archive}/"));
        let next = self.entries.get(self.entries.partition_point(|entry| *entry.key < *unpacked));
        if next.is_some_and(|entry| entry.key.starts_with(&unpacked)) {
            return as_written;
        }
        let beside = uri::beneath(self.folder, &format!("../{archive}"));
        let is_beside = !self.archives.contains(&as_written)
            && (self.archives.contains(&beside) || !archive.starts_with("../"));
        folder_for(if is_beside { &beside } else { &as_written }).into()
    }
}

/// The relative path from one folder of the site into another: empty, or with a slash at its end.
fn way(from: &str, to: &str) -> String {
    let shared = from.split('/').zip(to.split('/')).take_while(|(a, b)| a == b).count();
    let up = from.split('/').skip(shared).map(|_| "..");
    up.chain(to.split('/').skip(shared)).flat_map(|segment| [segment, "/"]).collect()
}

impl Transform for Relink<'_> {
    fn memory(&self, head: &[u8], size: u64) -> u64 {
        if kind_within(head) == Kind::Json { size.saturating_mul(3) } else { 0 }
    }

    fn apply(&self, key: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        if kind_within(body.head()) != Kind::Json || gzip::is_format_of(key) {
            return emit.keep(body);
        }
        let body = body.hold(limits::DOCUMENT)?;
        let bytes = gzip::remove_layer(body.held().unwrap_or_default().into(), limits::DOCUMENT)?;
        let relinked = |reference: &str, _: &str| {
            Some(serde_json::Value::from(self.relinked(key, reference)?).to_string())
        };
        // What is not JSON after all is the client's to complain of.
        match (adapt::rewrite(&bytes, relinked), json::decode_text(&bytes)) {
            (Ok(new), Ok(old)) if new != old => emit.keep(Body::new(new.into())),
            _ => emit.keep(body),
        }
    }
}
