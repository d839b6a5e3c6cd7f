//! A bundle through `subset` and `merge`, which read its JSON, schema and property tables again.
#![no_main]

use std::path::Path;

use tilecask::base::{Key, Result};
use tilecask::container::Source;
use tilecask::geometry::Bbox;
use tilecask::storage::Location;
use tilecask::tileset::Document;
use tilecask::tileset::merge::{self, Member, Reach};
use tilecask::tileset::subset::{Filter, plan};
use tilecask::tileset::walk::{Options, Tile, Visitor, walk};
use tilecask_fuzz::{Bundle, job};

/// Counts tiles, and looks no further once there are too many to cut quickly.
struct Counter(u32);
const MOST_TILES: u32 = 2000;

impl Visitor for Counter {
    fn tile(&mut self, _: &Tile<'_>) -> Result<bool> {
        self.0 += 1;
        Ok(self.0 < MOST_TILES)
    }
}

fn count(source: &dyn Source) -> Result<u32> {
    let (mut counter, options) = (Counter(0), Options { listed: false, every_placement: true });
    walk(source, &Key::TILESET, options, &job(), &mut counter).map(|()| counter.0)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (source, nowhere): (&dyn Source, _) =
        (&Bundle::parse(data, Key::TILESET), Location::from(Path::new("\0")));
    let Ok(before @ ..MOST_TILES) = count(source) else { return };
    let bbox = Bbox::from_degrees([1.0, 1.0, 7.0, 7.0]).ok();
    for filter in [Filter { bbox, ..Filter::default() }, Filter { max_depth: Some(1), ..Filter::default() }] {
        let Ok(plan) = plan(source, &nowhere, filter, None, &job()) else { continue };
        let copied = plan.copied.into_iter().map(|entry| (entry.key.clone(), source.read(&entry).unwrap()));
        let written = plan.written.into_iter().map(|(key, file)| (key, file.read(0, file.size()).unwrap()));
        assert!(count(&Bundle::new(copied.chain(written).collect())).unwrap() <= before);
    }
    let member = Member::survey(source, &nowhere, "a/tileset.json".into(), Reach::Whole(None), &job());
    if let Ok(root) = member.and_then(|member| merge::root(&[member], &job())) {
        assert_eq!(Document::parse(&root).unwrap().tiles.unwrap().count(), 2);
    }
});
