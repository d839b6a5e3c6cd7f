//! A zip's end records, central directory and local headers, as they are read and verified.
#![no_main]

use std::sync::Arc;

use tilecask::base::{Findings, Result};
use tilecask::formats::zip::ZipSource;
use tilecask::formats::zip::check::Inspected;
use tilecask::formats::zip::directory::Directory;
use tilecask_fuzz::{blob, job, options, read_all};

fn run(data: &[u8]) -> Result<()> {
    let blob = blob(data);
    let directory = Directory::find(&*blob)?;
    let zip = Arc::new(ZipSource::open(blob.clone(), &directory, &options())?);
    read_all(&*zip)?;
    read_all(&Inspected::new(zip, blob, &directory, &Findings::default(), &job(), |_| {})?)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| drop(run(data)));
