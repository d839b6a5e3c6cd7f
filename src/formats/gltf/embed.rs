//! Taking the files that a document refers to into it.

use super::document::{Document, Fetch, data_uri};
use super::json;
use crate::base::{Error, Result};

const IMAGES: [(&[u8], &str); 4] = [
    (b"\x89PNG", "image/png"),
    (b"\xff\xd8", "image/jpeg"),
    (b"RIFF", "image/webp"),
    (b"\xabKTX", "image/ktx2"),
];

impl Document<'_> {
    /// Moves every buffer and image that has a URI into the binary chunk, and says whether there was any.
    pub fn embed_files(&mut self, fetch: Fetch<'_>) -> Result<bool> {
        let has_uri = |name| self.list(name).iter().any(|item| item["uri"].is_string());
        let has_files = has_uri("buffers") || has_uri("images");
        self.load_buffers(fetch)?;
        self.embed_buffers();
        for at in 0..self.list("images").len() {
            let Some(uri) = self.list("images")[at]["uri"].as_str() else { continue };
            let bytes = data_uri(uri).unwrap_or_else(|| fetch(uri))?;
            let known = IMAGES.iter().find(|(magic, _)| bytes.starts_with(magic));
            let unknown = || Error::unsupported(format!("image {at} is of a type that a GLB cannot hold"));
            let (media_type, view) = (known.ok_or_else(unknown)?.1, self.add_view(bytes));
            let image = &mut self.json["images"][at];
            json::remove(image, "uri");
            (image["mimeType"], image["bufferView"]) = (media_type.into(), view.into());
        }
        Ok(has_files)
    }
}
