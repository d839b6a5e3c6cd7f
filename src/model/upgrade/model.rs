//! Reading a GLB or a .gltf of any version as glTF 2.0 with standard materials.

use memchr::memmem;

use super::conversion::Conversion;
use super::materials::{self, COMMON};
use super::{gltf1, rebase};
use crate::base::json::decode_text;
use crate::base::{ErrorKind, Result};
use crate::formats::gltf::extensions::{RTC, TECHNIQUES};
use crate::formats::gltf::json::{self, fields};
use crate::formats::gltf::{self, Document, Glb, MAGIC};

/// Whether it is glTF 2.0 with no extension that is to be replaced.
pub fn is_current(file: &[u8]) -> Result<bool> {
    let old = [RTC, TECHNIQUES, COMMON];
    if file.starts_with(MAGIC) && file.get(4) == Some(&2) {
        // Most files are decided here, without being parsed.
        let text = decode_text(Glb::parse(file)?.json)?;
        if old.iter().all(|name| memmem::find(text.as_bytes(), name.as_bytes()).is_none()) {
            return Ok(true);
        }
    }
    let json = gltf1::parse(gltf::json_and_body(file)?.0)?;
    let declared = ["extensionsUsed", "extensionsRequired"].iter().flat_map(|it| json::list(&json, it));
    let mut names =
        declared.filter_map(|it| it.as_str()).chain(fields(&json["extensions"]).map(|(it, _)| &**it));
    Ok(!gltf1::is_old(&json) && !names.any(|name| old.contains(&name)))
}

/// `uri` is where it lies, if not in the tile itself. Buffers that have a URI are not loaded.
pub fn read<'a>(file: &'a [u8], uri: Option<&str>, conversion: &mut Conversion<'_>) -> Result<Document<'a>> {
    let mut document = match Document::parse(file) {
        Ok(document) => document,
        Err(error) => {
            let (text, body) = gltf::json_and_body(file)?;
            let mut json = gltf1::parse(text)?;
            if !gltf1::is_old(&json) || (error.kind() == ErrorKind::Invalid && !json["meshes"].is_object()) {
                return Err(error);
            }
            uri.into_iter().for_each(|uri| rebase::rebase(&mut json, uri));
            return gltf1::convert(&json, body, conversion);
        }
    };
    uri.into_iter().for_each(|uri| rebase::rebase(&mut document.json, uri));
    materials::replace_extensions(&mut document, conversion);
    Ok(document)
}
