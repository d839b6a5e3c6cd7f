//! Naming the formats that people bring by mistake, so that a refusal can say what the file is.

use super::Opened;
use crate::base::text::ends_with_ignore_case;
use crate::container::Entry;

const OBJ: &str = "a Wavefront OBJ model";
const STL: &str = "an STL model";
const FBX: &str = "an FBX model";

const MAGICS: &[(&[u8], &str)] = &[
    (b"ply\n", "a PLY model or point cloud"),
    (b"ply\r", "a PLY model or point cloud"),
    (b"ASTM-E57", "an E57 point cloud"),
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
    (".obj", OBJ),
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

/// What a file is, with its article, if that is known: "an E57 point cloud".
pub fn identify(file: &Opened) -> Option<&'static str> {
    let (head, size) = (&file.head[..], file.blob().ok()?.size());
    let text = String::from_utf8_lossy(head);
    let text = text.trim_start_matches('\u{feff}').trim_start();
    let triangles =
        head.get(80..).and_then(|rest| rest.first_chunk()).map(|count| u32::from_le_bytes(*count));
    if let Some((_, what)) = MAGICS.iter().find(|(magic, _)| head.starts_with(magic)) {
        Some(what)
    } else if head.starts_with(b"LASF") {
        // LASzip sets the top bit of the point format.
        Some(if head.get(104).is_some_and(|format| format & 0x80 != 0) {
            "a LAZ point cloud"
        } else {
            "a LAS point cloud"
        })
    } else if text.starts_with("ISO-10303-21") {
        Some(if text.contains("'IFC") { "an IFC building model" } else { "a STEP model" })
    } else if text.starts_with('<') {
        XML_MARKS.iter().find(|(mark, _)| text.contains(mark)).map(|(_, what)| *what)
    } else if triangles.is_some_and(|count| count > 0 && size == 84 + 50 * u64::from(count))
        || text.starts_with("solid") && text.contains("facet")
    {
        Some(STL)
    } else if text.lines().any(is_obj_vertex) {
        Some(OBJ)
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

fn is_obj_vertex(line: &str) -> bool {
    let mut words = line.split_ascii_whitespace();
    words.next() == Some("v") && words.take(3).filter(|word| word.parse::<f64>().is_ok()).count() == 3
}

/// `identify`, for a zip or a folder that holds no tileset.
pub fn identify_entries(entries: &[Entry]) -> Option<&'static str> {
    entries.iter().find_map(|Entry { key, .. }| match key.file_name() {
        "3dSceneLayer.json.gz" | "3dSceneLayer.json" => Some("an I3S scene layer package (SLPK)"),
        "3dmodel.model" => Some("a 3MF model"),
        "doc.kml" => Some("a KMZ archive"),
        _ if !key.folder().is_empty() => None,
        _ if key.has_suffix(".usdc") || key.has_suffix(".usda") => Some("a USDZ scene"),
        _ if key.has_suffix(".ifc") && entries.len() == 1 => Some("a packed IFC building model"),
        _ => None,
    })
}
