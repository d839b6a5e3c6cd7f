//! A damaged zip, read through its local headers as `repair` does.
#![no_main]

use std::sync::Arc;

use tilecask::base::{Finding, Result};
use tilecask::container::Source;
use tilecask::formats::zip::rescue::sift;
use tilecask::formats::zip::salvage::salvage;
use tilecask::formats::{Opened, Repairing, detect};
use tilecask::storage::Location;
use tilecask_fuzz::{blob, job, options, read_all};

fn run(data: &[u8]) -> Result<()> {
    let job = &job();
    let opened = &detect::mended(Opened::new(&Location::lent(blob(data)))?, &options(), job)?;
    let zip = salvage(opened.blob()?, &options(), job)?;
    read_all(&zip)?;
    // Every entry gets a second try.
    let find_damage = &|source: &dyn Source| {
        let keys = source.entries()?.iter().map(|entry| entry.key.clone());
        Ok(keys.map(|key| (key, Finding::error("entry-damaged", ""))).collect())
    };
    read_all(&*sift(Repairing { opened, source: Arc::new(zip), find_damage, job })?.source)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(run(data)));
