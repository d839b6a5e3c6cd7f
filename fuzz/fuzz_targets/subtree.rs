//! A binary or JSON subtree, after one byte that chooses its tiling.
#![no_main]

use tilecask::tileset::Document;
use tilecask::tileset::subtree::SubtreeFile;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, file @ ..] = data else { return };
    let Ok(file) = SubtreeFile::parse(file.to_vec()) else { return };
    let (scheme, levels) = (if choice & 0x80 == 0 { "QUADTREE" } else { "OCTREE" }, choice & 0x7f);
    let tiling = format!(r#""subdivisionScheme":"{scheme}","subtreeLevels":{levels},"subtrees":{{}}"#);
    let tileset = Document::parse(format!(r#"{{"root":{{"implicitTiling":{{{tiling}}}}}}}"#).as_bytes());
    let tiles = tileset.unwrap().tiles.unwrap();
    file.references();
    if let Ok(subtree) = file.load(tiles.tiling(0).unwrap(), |_| Ok(data.to_vec())) {
        for availability in subtree.contents.iter().chain([&subtree.tiles, &subtree.children]) {
            availability.get(0);
            availability.get(u64::MAX);
        }
    }
});
