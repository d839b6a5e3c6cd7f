//! A bundle of tileset JSON, subtrees, schemas and tiles, through `verify --deep`. Bad data is never an `Err`.
#![no_main]

use std::sync::Arc;

use tilecask::base::{Findings, Key};
use tilecask::ops::verify::{Check, VerifyOptions, check_tileset};
use tilecask::storage::Location;
use tilecask_fuzz::{Bundle, blob, job};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (options, findings) = (VerifyOptions { deep: true, ..Default::default() }, Findings::default());
    let check =
        Check { location: &Location::lent(blob(&[])), options: &options, findings: &findings, job: &job() };
    check_tileset(check, Arc::new(Bundle::parse(data, Key::TILESET)), None).unwrap();
    for path in findings.take().0.into_iter().filter_map(|finding| finding.path) {
        assert!(path.is_empty() || path.starts_with('/'), "{path}");
    }
});
