//! An Archive-3D's manifest, a file of metadata, or the argument of `--set`.
#![no_main]

use tilecask::base::Key;
use tilecask::container::Entry;
use tilecask::formats::archive3d::level::Grade;
use tilecask::formats::archive3d::{Manifest, bagit, check, complete, integrity, metadata, path};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for name in ["m.json", "m.toml"] {
        metadata::parse(data.to_vec(), name).ok();
    }
    if let Ok((field, text)) = path::split_assignment(&String::from_utf8_lossy(data))
        && let Ok(value) = metadata::interpret(field, text)
    {
        let mut root = metadata::parse_json(r#"{"project":{"title":"t"},"annotations":[{}]}"#).unwrap();
        path::set(&mut root, field, value).ok();
        path::remove(&mut root, field).ok();
    }

    let Ok(mut manifest) = Manifest::parse(data) else { return };
    let entries =
        ["assets/mesh_0.obj", "manifest.json"].map(|key| Entry::plain(Key::new(key).unwrap(), 1, 0));
    let digests = [(entries[0].key.clone(), "0".repeat(64))].into();
    check::check(&manifest, &entries);
    check::unknown_fields(&manifest);
    Grade::of(&manifest, &entries).advice();
    integrity::mismatches(&manifest, &digests);
    bagit::tag_files(&manifest, &entries, &digests, "2020-01-01");
    let written = manifest.to_bytes();
    assert_eq!(Manifest::parse(&written).unwrap().to_bytes(), written);
    complete::annotations(&mut manifest, &[]);
    integrity::record(&mut manifest, |_| true, &digests);
    assert_eq!(integrity::manifest_mismatch(&manifest), None);
});
