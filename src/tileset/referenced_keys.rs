//! The keys that the files of a container refer to, which tell `repair` what a damaged name should be.

use std::collections::HashSet;

use super::walk::{self, Address, Follow, Link, Unresolved, Visitor};
use super::{Role, Scan, uri};
use crate::base::{Finding, Job, Key, Result};
use crate::container::{Entry, Source};

/// Of every readable file, reachable or not, and whether or not the container has those keys.
pub fn referenced_keys(source: &dyn Source, job: &Job) -> Result<HashSet<Key>> {
    let mut keys = Collector(HashSet::new());
    for entry in source.entries()? {
        job.check()?;
        let scan = match Scan::read(source, entry) {
            Err(error) if error.is_about_data() => continue,
            scan => scan?,
        };
        let tiles = scan.tileset.as_ref().and_then(|tileset| tileset.tiles.as_ref());
        let uris = scan.references.iter().map(|reference| reference.uri.as_str());
        for text in uris.chain(tiles.iter().flat_map(|tiles| tiles.uris())) {
            // Finding nothing makes it try every reading of the reference.
            uri::locate(&entry.key, text, |key| Ok(keys.0.replace(key.clone()).and(None::<()>)))?;
        }
        // Only a walk can tell which keys a template stands for.
        if tiles.is_some_and(|tiles| (0..tiles.count()).any(|tile| tiles.tiling(tile).is_some())) {
            match walk::walk(
                source,
                &entry.key,
                walk::Options { listed: true, every_placement: false },
                job,
                &mut keys,
            ) {
                Err(error) if error.is_about_data() => {}
                walked => walked?,
            }
        }
    }
    Ok(keys.0)
}

struct Collector(HashSet<Key>);

impl Visitor for Collector {
    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        if link.referrer.is_none() {
            return Ok(Follow::Read);
        }
        self.0.insert(file.key.clone());
        Ok(if link.role == Role::Content { Follow::Skip } else { Follow::Read })
    }

    fn unresolved(&mut self, _: &Link, why: &Unresolved) -> Result<()> {
        if let Unresolved::Missing(file) = why {
            self.0.insert(file.key.clone());
        }
        Ok(())
    }

    fn finding(&mut self, _: Finding) -> Result<()> {
        Ok(())
    }
}
