//! A bundle of tileset JSON and other files, through the walker to its end.
#![no_main]

use tilecask::base::{Error, Finding, JsonReader, Key, Result};
use tilecask::geometry::extent;
use tilecask::tileset::walk::{Options, Tile, Visitor, walk};
use tilecask::tileset::{Document, mentioned_names, root_candidates};
use tilecask_fuzz::{Bundle, job};

/// Goes on past every finding, for so many tiles: a few bytes may honestly describe millions.
struct Tolerant(u32);

impl Visitor for Tolerant {
    fn tile(&mut self, tile: &Tile<'_>) -> Result<bool> {
        extent(&tile.volume, tile.transform);
        self.0 = self.0.checked_sub(1).ok_or_else(Error::interrupted)?;
        Ok(true)
    }

    fn finding(&mut self, _: Finding) -> Result<()> {
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let bundle = Bundle::parse(data, Key::TILESET);
    let options = Options { listed: data.len() & 1 == 0, every_placement: data.len() & 2 == 0 };
    walk(&bundle, &Key::TILESET, options, &job(), &mut Tolerant(2000)).ok();
    mentioned_names(&bundle);
    root_candidates(&bundle, "").ok();

    // Where a window cuts the text makes no difference.
    let found = |json: Result<JsonReader<'_>>| {
        let document = json.and_then(Document::read).ok()?;
        Some((document.references(), document.tiles.map(|tiles| tiles.count())))
    };
    let in_pieces = found(JsonReader::in_pieces(&mut { data }, 1 + data.len() % 50));
    assert_eq!(in_pieces, found(JsonReader::of_bytes(data)));
});
