//! Naming the formats that people bring by mistake, so that a refusal can say what the file is.

use super::{Opened, patch};
use crate::base::text::ends_with_ignore_case;
use crate::container::Entry;

const FBX: &str = "an FBX model";

const MAGICS: &[(&[u8], &str)] = &[
    (b"Kaydara FBX Binary", FBX),
    (b"; FBX", FBX),
    (b"DRACO", "a Draco mesh or point cloud"),
    (b"BLENDER", "a Blender file"),
    (b"PXR-USDC", "a USD scene"),
    (b"#usda", "a USD scene"),
    (b"AC10", "a DWG drawing"),
    (b"subt\x01\0\0\0", "one subtree of an implicit tileset"),
    (b"\0\0\x27\x0a", "a shapefile"),
    (b"II*\0", "a TIFF image"),
    (b"MM\0*", "a TIFF image"),
    (b"II+\0", "a TIFF image"),
    (b"\x89PNG", "a PNG image"),
    (b"\xff\xd8\xff", "a JPEG image"),
    (b"%PDF-", "a PDF document"),
];

/// What the start of an XML document holds.
const XML_MARKS: &[(&str, &str)] = &[
    ("<COLLADA", "a COLLADA model"),
    ("CityModel", "a CityGML model"),
    ("ifcXML", "an IFC building model"),
    ("<kml", "a KML document"),
];

/// Formats that have no signature, or share it with others.
const EXTENSIONS: &[(&str, &str)] = &[
    (".xyz", "an XYZ point cloud"),
    (".pts", "a PTS point cloud"),
    (".ptx", "a PTX point cloud"),
    (".splat", "a Gaussian splat file"),
    (".spz", "a Gaussian splat file"),
    (".dxf", "a DXF drawing"),
    (".rvt", "a Revit model"),
    (".skp", "a SketchUp model"),
    (".osgb", "an OpenSceneGraph model"),
    (".terrain", "a terrain tile"),
];

/// What a file is, with its article, if that is known: "an FBX model".
pub fn identify(file: &Opened) -> Option<&'static str> {
    let (head, size) = (&file.head[..], file.blob().ok()?.size());
    let text = String::from_utf8_lossy(head);
    let text = text.trim_start_matches('\u{feff}').trim_start();
    if let Some((_, what)) = MAGICS.iter().find(|(magic, _)| head.starts_with(magic)) {
        Some(what)
    } else if text.starts_with("ISO-10303-21") {
        Some(if text.contains("'IFC") { "an IFC building model" } else { "a STEP model" })
    } else if text.starts_with('<') {
        XML_MARKS.iter().find(|(mark, _)| text.contains(mark)).map(|(_, what)| *what)
    } else if size == 0 || text.starts_with("version https://git-lfs") {
        None
    } else {
        let name = file.location.file_name();
        EXTENSIONS
            .iter()
            .find(|(extension, _)| ends_with_ignore_case(&name, extension))
            .map(|(_, what)| *what)
    }
}

/// `identify`, for a zip or a folder that holds no tileset.
pub fn identify_entries(entries: &[Entry]) -> Option<&'static str> {
    entries.iter().find_map(|Entry { key, .. }| match key.file_name() {
        "3dSceneLayer.json.gz" | "3dSceneLayer.json" => Some("an I3S scene layer package (SLPK)"),
        "3dmodel.model" => Some("a 3MF model"),
        "doc.kml" => Some("a KMZ archive"),
        _ if !key.folder().is_empty() => None,
        "bagit.txt" => Some("a BagIt bag"),
        patch::MANIFEST => Some("a patch for `tilecask update`"),
        _ if key.has_suffix(".usdc") || key.has_suffix(".usda") => Some("a USDZ scene"),
        _ if key.has_suffix(".ifc") && entries.len() == 1 => Some("a packed IFC building model"),
        _ => None,
    })
}
