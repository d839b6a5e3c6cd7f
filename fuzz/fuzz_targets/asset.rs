//! The header of a PLY or any other asset, and a bundle of an OBJ and the files beside it.
#![no_main]

use tilecask::base::Key;
use tilecask::container::Source;
use tilecask::formats::archive3d::asset::classify;
use tilecask::ops::archive3d::create::{CreateOptions, create};
use tilecask::storage::Location;
use tilecask_fuzz::{Bundle, job};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for name in ["a.ply", "a.obj", "a"] {
        classify(name, data).ok();
    }
    if !data.windows(6).any(|window| window == b"mtllib") {
        return;
    }
    // Side files are only ever looked for on a disk.
    let folder = tempfile::tempdir().unwrap();
    let bundle: &dyn Source = &Bundle::parse(data, Key::new("model.obj").unwrap());
    for entry in bundle.entries().unwrap().iter().take(8).filter(|entry| !entry.key.contains(['/', ':'])) {
        std::fs::write(folder.path().join(entry.key.as_str()), bundle.read(entry).unwrap()).ok();
    }
    let [model, output] = ["model.obj", "out.a3d"].map(|name| Location::from(&*folder.path().join(name)));
    create(&output, &[model], &CreateOptions::default(), &job()).ok();
});
