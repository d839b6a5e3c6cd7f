//! A damaged zip, read through its local headers as `repair` does.
#![no_main]

use std::sync::Arc;

use tilecask::base::Result;
use tilecask::container::Source;
use tilecask::formats::zip::rescue::Rescued;
use tilecask::formats::zip::salvage::salvage;
use tilecask_fuzz::{blob, job, options, read_all};

fn run(data: &[u8]) -> Result<()> {
    let blob = blob(data);
    let zip = salvage(&blob, &options(), &job())?;
    read_all(&zip)?;
    let keys: Vec<_> = zip.entries()?.iter().map(|entry| entry.key.clone()).collect();
    read_all(&Rescued::new(Arc::new(zip), blob, &keys, &job())?)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(run(data)));
