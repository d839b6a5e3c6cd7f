//! A GLB, or a bundle of a glTF and its buffers, imported as A3D. What is imported must be sound.
#![no_main]

use tilecask::base::{Key, Severity};
use tilecask::container::Source;
use tilecask::formats::a3d;
use tilecask::formats::gltf::is_gltf;
use tilecask::model::bridge::{ImportOptions, import};
use tilecask_fuzz::{Bundle, job};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let bundle: &dyn Source = &Bundle::parse(data, Key::new("model").unwrap());
    let fetch = |uri: &str| bundle.read(&bundle.entry(uri)?);
    let file = fetch("model").unwrap();
    is_gltf(&file);
    if let Ok(model) = import("model", &file, &fetch, ImportOptions::LENIENT, &job()) {
        let findings = a3d::check(&model, false, &job()).unwrap();
        assert!(findings.iter().all(|found| found.severity < Severity::Error), "{findings:?}");
    }
});
