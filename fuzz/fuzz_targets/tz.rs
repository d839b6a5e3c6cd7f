//! A 3TZ, read through its index and then verified.
#![no_main]

use std::sync::Arc;

use tilecask::base::{Findings, Key, Result};
use tilecask::container::Source;
use tilecask::formats::tz::{self, TzSource};
use tilecask::formats::zip::directory::Directory;
use tilecask_fuzz::{blob, job, options, read_all};

fn run(data: &[u8]) -> Result<()> {
    let blob = blob(data);
    let directory = Directory::find(&*blob)?;
    if !TzSource::ends_in_index(&directory) {
        return Ok(());
    }
    let open = || TzSource::open(blob.clone(), Directory::find(&*blob)?, &options());
    let (indexed, listed) = (open()?, Arc::new(open()?));
    indexed.fetch(&Key::TILESET).ok();
    for entry in listed.entries()?.iter().take(64) {
        if let Ok(found) = indexed.fetch(&entry.key) {
            assert_eq!(found.expect("a present key is never absent").0.key, entry.key);
        }
    }
    indexed.find(&Key::MANIFEST).ok();
    read_all(&tz::check(listed, blob.clone(), &directory, &Findings::default(), &job())?)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(run(data)));
