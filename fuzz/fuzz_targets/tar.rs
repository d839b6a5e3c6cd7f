//! A tar's headers, plain or compressed, as they are read and as they are searched past damage.
#![no_main]

use tilecask::base::{Findings, Result};
use tilecask::formats::ReadOptions;
use tilecask::formats::tar::TarSource;
use tilecask_fuzz::{blob, job, options, read_all};

fn run(data: &[u8], faults: Option<Findings>) -> Result<()> {
    read_all(&TarSource::open(&blob(data), &ReadOptions { faults, ..options() }, &job())?)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    run(data, None).ok();
    run(data, Some(Findings::default())).ok();
});
