//! What a file is to an archive: its role, its registry id, and whether deflating it is worth while.

use crate::base::{Error, Result};

/// As much of a file's start as `classify` needs.
pub const HEAD: u64 = 1 << 20;
/// As much as it needs, unless `needs_longer_head`.
pub const SHORT_HEAD: u64 = 4 << 10;

const ROLES: &[(&str, &[&str])] = &[
    ("scene", &["splat", "ksplat", "spz", "sog"]),
    ("mesh", &["glb", "gltf", "obj", "stl", "fbx", "dae", "usdz", "3mf"]),
    ("pointcloud", &["e57", "las", "laz", "pts", "ptx", "xyz", "pcd"]),
    ("thumbnail", &["jpg", "jpeg", "png", "webp"]),
];

/// The extensions that each signature goes by, the usual one first.
const SIGNATURES: &[(&[u8], &[&str])] = &[
    (b"glTF\x02\0\0\0", &["glb"]),
    (b"ply\n", &["ply"]),
    (b"ply\r", &["ply"]),
    (b"ASTM-E57", &["e57"]),
    (b"\x89PNG\r\n\x1a\n", &["png"]),
    (b"\xff\xd8\xff", &["jpg", "jpeg"]),
];

/// In lower case, and empty if there is none.
pub fn extension_of(name: &str) -> String {
    let name = name.rsplit('/').next().unwrap_or(name);
    name.rsplit_once('.').map_or(String::new(), |(_, extension)| extension.to_ascii_lowercase())
}

/// The extensions of 3D assets, for messages.
pub fn extensions_3d() -> String {
    let known = ROLES.iter().filter(|(role, _)| *role != "thumbnail").flat_map(|(_, extensions)| *extensions);
    ["ply"].iter().chain(known).map(|extension| format!(".{extension}")).collect::<Vec<_>>().join(" ")
}

/// Whether the name is that of a 3D asset or a picture.
pub fn is_known(name: &str) -> bool {
    let extension = extension_of(name);
    extension == "ply" || ROLES.iter().any(|(_, extensions)| extensions.contains(&extension.as_str()))
}

/// Whether it may be a PLY whose header goes on past `head`.
pub fn needs_longer_head(name: &str, head: &[u8]) -> bool {
    let start = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head);
    head.len() as u64 == SHORT_HEAD
        && (start.starts_with(b"ply") || extension_of(name) == "ply")
        && memchr::memmem::find(head, b"\nend_header").is_none()
}

#[derive(Clone, Copy)]
pub struct RegistryId {
    pub id: &'static str,
    /// Whether it is that of an earlier version of the format, for want of a better one.
    pub is_nearest: bool,
}

/// The PRONOM id of a file whose extension does not settle it.
pub fn registry_id(extension: &str, head: &[u8], size: u64) -> Option<RegistryId> {
    let (id, is_nearest) = match extension {
        "stl" => {
            // The free text at the start of a binary file may begin with "solid" too.
            let count = head.get(80..).and_then(<[u8]>::first_chunk).map(|bytes| u32::from_le_bytes(*bytes));
            let is_binary =
                head.contains(&0) || count.is_some_and(|count| 84 + 50 * u64::from(count) == size);
            (if is_binary { "fmt/865" } else { "x-fmt/108" }, false)
        }
        "las" | "laz" if head.starts_with(b"LASF") => match head.get(24..26)? {
            [1, 0] => ("fmt/368", false),
            [1, 1] => ("fmt/369", false),
            version => ("fmt/370", version != [1, 2]),
        },
        _ => return None,
    };
    Some(RegistryId { id, is_nearest })
}

/// The PRONOM id. Those of GLB and OBJ are the registry's own, which the specification misquotes.
pub fn pronom(extension: &str) -> Option<&'static str> {
    let ids = [
        ("glb", "fmt/1316"),
        ("gltf", "fmt/1315"),
        ("obj", "fmt/1210"),
        ("ply", "fmt/831"),
        ("e57", "fmt/643"),
    ];
    ids.into_iter().find(|(known, _)| *known == extension).map(|(_, id)| id)
}

/// Whether the file's format counts as compressed already, so that it is always stored.
pub fn is_compressed(name: &str) -> bool {
    let formats = ["glb", "spz", "sog", "jpg", "jpeg", "png", "webp", "e57", "laz", "zip", "gz", "mp4"];
    formats.contains(&extension_of(name).as_str())
}

/// Whether a file with this extension should start with a signature that `head` lacks.
pub fn lacks_signature(extension: &str, head: &[u8]) -> bool {
    let mut wanted = SIGNATURES.iter().filter(|(_, names)| names.contains(&extension)).peekable();
    extension != "ply" && wanted.peek().is_some() && !wanted.any(|(signature, _)| head.starts_with(signature))
}

/// A file's role and its extension: by its first bytes where they tell, and otherwise by its name.
///
/// What is neither 3D nor a picture is a `source`.
pub fn classify(name: &str, head: &[u8]) -> Result<(&'static str, String)> {
    let head = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head);
    if head.starts_with(b"version https://git-lfs") {
        return Err(Error::invalid("it is a Git LFS pointer; run `git lfs pull`"));
    }
    let mut extension = extension_of(name);
    if let Some((_, names)) = SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature))
        && !names.contains(&extension.as_str())
    {
        extension = names[0].into();
    }
    let role = match ROLES.iter().find(|(_, extensions)| extensions.contains(&extension.as_str())) {
        Some((role, _)) => role,
        None if extension == "ply" => ply_role(head)?,
        None => "source",
    };
    Ok((role, extension))
}

fn ply_role(head: &[u8]) -> Result<&'static str> {
    let mut lines = head.split(|byte| matches!(byte, b'\n' | b'\r')).map(String::from_utf8_lossy);
    if !lines.next().is_some_and(|first| first.trim().eq_ignore_ascii_case("ply")) {
        let why = if head.starts_with(&[0x1f, 0x8b]) {
            "it is gzipped; decompress it first"
        } else {
            "it does not start with 'ply'"
        };
        return Err(Error::invalid(format!("it is not a PLY file: {why}")));
    }
    let (mut has_faces, mut properties) = (false, Vec::new());
    for line in lines {
        match line.split_ascii_whitespace().collect::<Vec<_>>()[..] {
            ["element", "face" | "tristrips", count] => {
                has_faces |= count.parse::<u64>().is_ok_and(|count| count > 0)
            }
            ["property", .., name] => properties.push(name.to_string()),
            ["end_header", ..] => {
                let has =
                    |names: &[&str]| names.iter().all(|name| properties.iter().any(|have| have == name));
                // The last set is that of the chunked, quantised variant.
                let is_splat = has(&["f_dc_0", "opacity"])
                    || has(&["scale_0", "rot_0"])
                    || has(&["packed_rotation", "packed_scale"]);
                return Ok(match (is_splat, has_faces) {
                    (true, _) => "scene",
                    (_, true) => "mesh",
                    _ => "pointcloud",
                });
            }
            _ => {}
        }
    }
    Err(Error::invalid("its PLY header has no end_header line, so the file is cut short or damaged"))
}
