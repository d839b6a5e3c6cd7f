//! Composites, and the tables and glTFs of the tiles in them.
#![no_main]

use tilecask::base::{Key, Severity};
use tilecask::container::Entry;
use tilecask::formats::cmpt::{self, CmptSource, Packer, Rewrite, Split, Tree};
use tilecask::tileset::Scan;
use tilecask_fuzz::{blob, read_all};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let entry = Entry::plain(Key::TILESET, data.len() as u64, 0);
    Scan::of(&entry, data);
    Scan::streamed(&entry, &mut { data }, true).unwrap();
    CmptSource::open(&blob(data)).and_then(|source| read_all(&source)).ok();

    // A table may reach into the bytes that follow it, which aligning moves.
    let is_sound = |tile: &[u8]| {
        cmpt::check(tile).iter().all(|it| it.severity < Severity::Error || it.code == "tile-table")
    };
    let sound = is_sound(data);
    assert!(Tree::of(data).is_ok() || !sound);
    assert!(cmpt::split(data, Split::Models).is_ok() || !sound);
    for rewrite in [Rewrite::Align, Rewrite::Flatten] {
        if let Ok(Some(new)) = rewrite.apply(data) {
            assert!(is_sound(&new) || !sound);
            assert_eq!(rewrite.apply(&new).unwrap(), None);
        }
    }
    let mut packer = Packer::default();
    if packer.add(data).is_ok() {
        assert_eq!(cmpt::split(&packer.finish(), Split::Children).unwrap().len(), 1);
    }
});
