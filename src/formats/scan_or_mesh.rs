//! Recognising the point clouds and the meshes that tilesets are built from.

use super::{Opened, e57, foreign, las, obj, ply, stl};
use crate::base::Error;
use crate::base::text::ends_with_ignore_case;
use crate::container::Format;

const ALL: [(Format, &str); 6] = [
    (Format::LAS, "a LAS point cloud"),
    (Format::LAZ, "a LAZ point cloud"),
    (Format::E57, "an E57 point cloud"),
    (Format::PLY, "a PLY model or point cloud"),
    (Format::OBJ, "a Wavefront OBJ model"),
    (Format::STL, "an STL model"),
];

/// The starts of files that have an explanation of their own: gzip, zip, 7z, RAR, a web page, JSON and Git LFS.
const OTHERS: [&[u8]; 7] = [b"\x1f\x8b", b"PK", b"7z\xbc", b"Rar!", b"<", b"{", b"version https://git-lfs"];

/// By its content. A file that shows nothing, as a binary STL that is cut short, goes by its name.
pub fn identify(file: &Opened) -> Option<Format> {
    let (head, size) = (&file.head[..], file.blob().ok()?.size());
    if head.starts_with(las::MAGIC) {
        // LASzip sets the top bit of the point format.
        Some(if head.get(104).is_some_and(|format| format & 0x80 != 0) { Format::LAZ } else { Format::LAS })
    } else if head.starts_with(e57::MAGIC) {
        Some(Format::E57)
    } else if ply::is_ply(head) {
        Some(Format::PLY)
    } else if stl::is_stl(head, size) {
        Some(Format::STL)
    } else if size == 0
        || OTHERS.iter().any(|start| head.trim_ascii_start().starts_with(start))
        || foreign::identify(file).is_some()
    {
        None
    } else if obj::is_obj(head) {
        Some(Format::OBJ)
    } else {
        named(&file.location.file_name())
    }
}

/// The format whose extension a name has.
pub fn named(name: &str) -> Option<Format> {
    ALL.into_iter()
        .map(|(format, _)| format)
        .find(|format| ends_with_ignore_case(name, &format!(".{format}")))
}

/// With its article: "an E57 point cloud".
pub fn describe(format: Format) -> &'static str {
    ALL.iter().find(|(known, _)| *known == format).map_or("a model", |(_, what)| what)
}

/// For a verb that wants a tileset, a tile or the entries of a container.
pub fn refusal(file: &Opened, format: Format) -> Error {
    let what = describe(format);
    let cause =
        format!("it is {what}, which this command does not read; `tilecask build` makes 3D Tiles of it");
    Error::unsupported(cause).in_file(&file.location)
}
