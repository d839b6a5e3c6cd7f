//! The headers that an object is stored with, and that a bucket serves it under.

use std::io::Read;

use flate2::read::GzDecoder;
use object_store::{Attribute, Attributes};

/// As much of a file's start as `Media::of` needs.
pub const HEAD: u64 = 4096;

const GZIP: &str = "application/gzip";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Media {
    media_type: &'static str,
    has_gzip_layer: bool,
}

impl Media {
    /// Of a file with that name, which starts with `head`.
    pub fn of(name: &str, head: &[u8]) -> Self {
        let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension).to_ascii_lowercase();
        let media_type = media_type(&extension, head);
        // A buffer may start as gzip does by chance.
        let is_gzip = head.starts_with(b"\x1f\x8b") && GzDecoder::new(head).read(&mut [0; 64]).is_ok();
        Self { media_type, has_gzip_layer: is_gzip && media_type != GZIP }
    }

    /// Whether a browser fails to use the file under other headers.
    pub fn is_needed(self) -> bool {
        let strict = ["text/html", "text/javascript", "text/css", "application/wasm", "image/svg+xml"];
        self.has_gzip_layer || strict.contains(&self.media_type)
    }

    /// Whether an object with these attributes is served as this.
    pub fn matches(self, attributes: &Attributes) -> bool {
        let value = |name| attributes.get(&name).and_then(|value| value.split(';').next());
        value(Attribute::ContentType) == Some(self.media_type)
            && (value(Attribute::ContentEncoding) == Some("gzip")) == self.has_gzip_layer
    }

    pub fn attributes(self) -> Attributes {
        let mut attributes = Attributes::from_iter([(Attribute::ContentType, self.media_type)]);
        if self.has_gzip_layer {
            attributes.insert(Attribute::ContentEncoding, "gzip".into());
            // Without it, some stores decode the object for a client that does not ask for gzip.
            attributes.insert(Attribute::CacheControl, "no-transform".into());
        }
        attributes
    }
}

fn media_type(extension: &str, head: &[u8]) -> &'static str {
    match extension {
        "json" => "application/json",
        "geojson" => "application/geo+json",
        "glb" => "model/gltf-binary",
        "gltf" => "model/gltf+json",
        "png" => "image/png",
        "jpg" | "jpeg" => "image/jpeg",
        "gif" => "image/gif",
        "webp" => "image/webp",
        "avif" => "image/avif",
        "ktx2" => "image/ktx2",
        "svg" => "image/svg+xml",
        "ico" => "image/vnd.microsoft.icon",
        "html" | "htm" => "text/html",
        "js" | "mjs" | "cjs" => "text/javascript",
        "css" => "text/css",
        "wasm" => "application/wasm",
        "txt" => "text/plain",
        "csv" => "text/csv",
        "xml" => "application/xml",
        "pdf" => "application/pdf",
        "3tz" => "application/vnd.maxar.archive.3tz+zip",
        "3dtiles" => "application/vnd.sqlite3",
        // An A3D model has the same extension, and is no zip.
        "a3d" | "a3z" if head.starts_with(b"PK") => "application/vnd.archive-3d+zip",
        "zip" => "application/zip",
        "tar" => "application/x-tar",
        "zst" => "application/zstd",
        "gz" | "tgz" | "spz" => GZIP,
        _ => "application/octet-stream",
    }
}
