//! A LAS, LAZ or E57 file, read through.
#![no_main]

use std::sync::Once;

use tilecask::base::Result;
use tilecask::formats::scan::Points;
use tilecask::formats::{Opened, e57, las};
use tilecask::storage::Location;
use tilecask_fuzz::{blob, job};

const PAGE: usize = 1024;

fn run(data: &[u8]) -> Result<()> {
    let (mut data, job) = (data.to_vec(), job());
    let is_e57 = data.starts_with(e57::MAGIC);
    // With sound checksums, changed bytes reach the parser.
    for page in data.chunks_exact_mut(PAGE).filter(|_| is_e57) {
        let (content, checksum) = page.split_at_mut(PAGE - 4);
        checksum.copy_from_slice(&crc32c::crc32c(content).to_be_bytes());
    }
    let file = Opened::new(&Location::lent(blob(&data)))?;
    let scan = if is_e57 { e57::open(&file, &job) } else { las::open(&file, &job) }?;
    let check = |_, points: Points| {
        let lengths = [points.colors.len(), points.intensities.len(), points.classes.len()];
        assert!(lengths.iter().all(|&length| length == 0 || length == points.positions.len()));
        assert!(points.positions.iter().all(|position| position.is_finite()));
        Ok(())
    };
    scan.read(&check, &job).map(drop)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // The readers catch the panics of their libraries, which the fuzzer's own hook would not let them do.
    static HOOK: Once = Once::new();
    HOOK.call_once(|| drop(std::panic::take_hook()));
    run(data).ok();
});
