//! Files that are so large that clients are slow to show them, or fail to.

use super::content::Content;
use super::report::{At, Report};
use crate::base::text::size;
use crate::formats::cmpt::TileType;

/// In bytes, without a gzip layer.
const LARGE_TILE: usize = 30_000_000;
const LARGE_TILESET: usize = 10_000_000;
/// In pixels. It is all that some phones take.
const LARGE_TEXTURE: u32 = 4096;
const MANY_CHILDREN: usize = 1000;

/// `bytes` is the size of its file. `is_tile` is false for a model that no tileset uses.
pub fn check_content(content: &Content<'_>, bytes: usize, is_tile: bool, report: &mut Report) {
    let models = || content.parts.iter().filter_map(|part| Some((part, part.model.as_ref()?)));
    // Its buffers may lie in other files, or be decoded from far fewer bytes.
    let bytes = bytes.max(models().map(|(_, model)| model.document.held_bytes()).sum());
    if is_tile && bytes > LARGE_TILE {
        let message = format_args!(
            "it has {} of data, and a client shows none until it has all; cut it into tiles with `tilecask build`",
            size(bytes as u64)
        );
        report.warn("tile-large", &At::TOP, message);
    }
    for (part, model) in models() {
        let of_part = At::TOP.field(&part.path);
        let at = of_part.field(if part.kind == TileType::Glb { "" } else { "gltf" });
        for (index, image) in model.images.iter().enumerate() {
            if let Some([width, height]) = image.filter(|[width, height]| *width.max(height) > LARGE_TEXTURE)
            {
                let message = format_args!(
                    "it is {width} by {height}, which takes {} on a GPU and is more than some phones allow; \
                     shrink it with `tilecask optimize --max-texture`",
                    size(4 * u64::from(width) * u64::from(height))
                );
                report.warn("texture-large", &at.item("images", index), message);
            }
        }
    }
}

pub fn check_tileset(bytes: usize, report: &mut Report) {
    if bytes > LARGE_TILESET {
        let message = format_args!(
            "it is {}, which a client must parse before it draws; cut it up with `tilecask restructure --split`",
            size(bytes as u64)
        );
        report.warn("tileset-large", &At::TOP, message);
    }
}

/// `at` is a tile with so many children.
pub fn check_children(count: usize, at: &At<'_>, report: &mut Report) {
    if count > MANY_CHILDREN {
        let message = format_args!(
            "it has {count} tiles, and a client tests each in every frame; group them under tiles without \
             content, as `tilecask merge` does"
        );
        report.warn("children-many", &at.field("children"), message);
    }
}
