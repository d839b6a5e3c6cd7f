//! One glTF through all its rules, to a document whose geometry can be read.

use std::borrow::Cow;
use std::collections::HashSet;

use serde_json::Value;

use super::super::checker::{Checker, names, one_of, require_used};
use super::super::files::File;
use super::super::metadata::schema::{self, Schemas};
use super::super::report::{At, Report, note_extension};
use super::meshes::{self, Boxes, Meshes};
use super::textures::{Channels, Images, check_images};
use super::{data, feature_ids, properties, shapes};
use crate::base::{ErrorKind, Finding, Severity};
use crate::formats::gltf::extensions::{self, INSTANCE_FEATURES, MESH_FEATURES, METADATA, TECHNIQUES};
use crate::formats::gltf::json::extension;
use crate::formats::gltf::{Document, Glb, MAGIC, binary_chunk_start};
use crate::model::upgrade;

/// A glTF whose accessors, primitives and nodes are sound. Draco and meshopt are decoded, and 1.0 has become 2.0.
pub struct Model<'a> {
    pub document: Document<'a>,
    /// The width and height of each image that decodes.
    pub images: Vec<Option<[u32; 2]>>,
    pub boxes: Boxes,
}

/// What is known of the files that glTFs share.
#[derive(Default)]
pub struct SideFiles {
    pub schemas: Schemas,
    images: Images,
}

/// `bytes` are a GLB or a .gltf, which is or lies in `file`. `listing` sees its JSON before anything is decoded.
pub fn check<'a>(
    bytes: &'a [u8],
    (file, side_files): (&File<'_>, &SideFiles),
    listing: impl FnOnce(&Value),
    at: &At<'_>,
    report: &mut Report,
) -> Option<Model<'a>> {
    // A glTF's extensions are not those of its tile.
    let of_tile = std::mem::take(&mut report.extensions);
    let model = match Document::parse(bytes).or_else(|error| garbled(bytes).ok_or(error)) {
        Ok(document) => {
            listing(&document.json);
            check_file(bytes, &document, at, report);
            check_document(document, file, side_files, at, report)
        }
        Err(error) => match upgrade::read_old(bytes, &|uri| file.fetch(uri)) {
            Some(converted) => {
                report.warn(
                    "gltf-version",
                    at,
                    "it is glTF 1.0, and 3D Tiles has only 2.0; `tilecask upgrade` converts it",
                );
                let (document, first) = (report.catch("gltf-invalid", at, converted), report.findings.len());
                let model =
                    document.and_then(|document| check_document(document, file, side_files, at, report));
                // Paths into the converted document would mislead.
                report.findings[first..].iter_mut().for_each(|it| *it = Finding::clone(it).in_json(at));
                model
            }
            None => {
                let advice = if error.kind() == ErrorKind::Invalid { "; export it again" } else { "" };
                report.error("gltf-invalid", at, format_args!("{}{advice}", error.cause()));
                None
            }
        },
    };
    report.extensions = of_tile;
    model
}

fn check_file(bytes: &[u8], document: &Document<'_>, at: &At<'_>, report: &mut Report) {
    if document.json["asset"]["version"] != "2.0" {
        report.warn(
            "gltf-version",
            &at.field("asset/version"),
            "3D Tiles has only glTF 2.0, and some clients refuse others",
        );
    }
    let start = binary_chunk_start(bytes).filter(|_| bytes.starts_with(MAGIC) && document.uses(METADATA));
    if start.is_some_and(|start| start % 8 != 0) {
        let message = format_args!("{METADATA} asks for a binary chunk that starts at a multiple of 8 bytes");
        report.add(Severity::Note, "glb-unaligned", at, message);
    }
}

/// A GLB with names in a local code page, which clients read with replacement characters.
fn garbled(bytes: &[u8]) -> Option<Document<'_>> {
    let glb = Glb::parse(bytes).ok().filter(|_| bytes.starts_with(MAGIC))?;
    let Cow::Owned(text) = String::from_utf8_lossy(glb.json) else { return None };
    Some(Document::new(
        serde_json::from_str(text.trim_end_matches('\0')).ok()?,
        glb.binary.map(Cow::Borrowed),
    ))
}

fn check_document<'a>(
    mut document: Document<'a>,
    file: &File<'_>,
    side_files: &SideFiles,
    at: &At<'_>,
    report: &mut Report,
) -> Option<Model<'a>> {
    let json = &document.json;
    let is_sound = Checker::for_gltf(json, report).check(&shapes::CORE, json, at);
    check_declarations(json, at, report);
    is_sound.then_some(())?;
    let has_features =
        [MESH_FEATURES, INSTANCE_FEATURES, METADATA].iter().any(|it| report.extensions.contains_key(*it))
            && Checker::for_gltf(json, report).check(&shapes::FEATURES, json, at);
    meshes::require_bounds(&document, at, report);
    data::load(&mut document, file, at, report)?;
    let images = check_images(&document, file, &side_files.images, at, report);
    let accessors = data::accessors(&document, at, report).into_iter().collect::<Option<_>>()?;
    let meshes = Meshes { document: &document, accessors };
    let mut boxes = Boxes::new();
    let is_sound = report.passes(|report| boxes = meshes.check(at, report));
    if has_features {
        let channels = &mut Channels::new(&document, file, &images);
        feature_ids::check(&meshes, channels, at, report);
        if let Some(metadata) = extension(&document.json, METADATA) {
            let of_metadata = &at.member("extensions", METADATA);
            let has_one =
                report.passes(|report| one_of(metadata, ["schema", "schemaUri"], true, of_metadata, report));
            let schema =
                has_one.then(|| schema::of(metadata, file, &side_files.schemas, of_metadata, report));
            schema.flatten().inspect(|schema| properties::check(&meshes, channels, schema, at, report));
        }
    }
    is_sound.then_some(Model { document, images, boxes })
}

fn check_declarations(json: &Value, at: &At<'_>, report: &mut Report) {
    require_used(json, at, report);
    let used: HashSet<_> = names(json, "extensionsUsed").map(|(_, name)| name).collect();
    let unlisted: Vec<_> =
        report.extensions.keys().filter(|name| !used.contains(name.as_str())).cloned().collect();
    for name in unlisted {
        let message = format_args!("it lacks {name}, so some clients ignore that; add it");
        report.error("extension-unlisted", &at.field("extensionsUsed"), message);
    }
    for (index, name) in
        names(json, "extensionsUsed").filter(|(_, it)| !extensions::is_known(it) || *it == TECHNIQUES)
    {
        note_extension(&mut report.unchecked, name, &at.item("extensionsUsed", index));
    }
}
