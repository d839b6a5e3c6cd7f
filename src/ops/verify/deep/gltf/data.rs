//! A glTF's buffers, views and accessors: all there, decodable and in range.

use std::cell::Cell;

use serde_json::Value;

use super::super::files::File;
use super::super::report::{At, Report};
use crate::base::{Error, limits};
use crate::formats::gltf::extensions::{DRACO, KHR_MESHOPT, MESHOPT};
use crate::formats::gltf::json::{as_whole, extension, list};
use crate::formats::gltf::{Accessor, Document};

/// WebGL takes no longer step from one vertex to the next.
const MOST_STRIDE: usize = 255;
/// About how much Draco data grows when it is decoded.
const DRACO_GROWTH: usize = 16;

/// A count, an offset or a length, which is 0 if it is absent.
pub fn amount(owner: &Value, field: &str) -> usize {
    as_whole(&owner[field]).unwrap_or(0)
}

/// Each primitive, with the numbers of its mesh and of itself.
pub fn primitives<'a>(document: &'a Document<'_>) -> impl Iterator<Item = (usize, usize, &'a Value)> {
    let meshes = document.list("meshes").iter().enumerate();
    meshes.flat_map(|(mesh, json)| {
        list(json, "primitives").iter().enumerate().map(move |(at, it)| (mesh, at, it))
    })
}

/// Loads and decodes the data of a document whose JSON has the right shape. `None` if that fails.
pub fn load(document: &mut Document<'_>, file: &File<'_>, at: &At<'_>, report: &mut Report) -> Option<()> {
    let fetched = Cell::new(0);
    let fetch = |uri: &str| {
        let bytes = file.fetch(uri)?;
        fetched.set(fetched.get() + bytes.len() as u64);
        if fetched.get() > limits::DOCUMENT {
            Err(Error::limit("they are too large to hold"))
        } else {
            Ok(bytes)
        }
    };
    report.catch("buffer-invalid", &at.field("buffers"), document.load_buffers(&fetch))?;
    report.allow(document.held_bytes());
    report.passes(|report| check_views(document, at, report)).then_some(())?;
    if [DRACO, MESHOPT, KHR_MESHOPT].iter().any(|name| report.extensions.contains_key(*name)) {
        report.afford(decoded_size(document), at).then_some(())?;
        if let Err((path, error)) = document.decompress_at() {
            return report.catch("compression-invalid", &at.field(&path), Err(error));
        }
        report.allow(document.held_bytes());
    }
    Some(())
}

fn meshopt(view: &Value) -> Option<&Value> {
    extension(view, MESHOPT).or_else(|| extension(view, KHR_MESHOPT))
}

fn decoded_size(document: &Document<'_>) -> usize {
    let views = document.list("bufferViews");
    let of_meshopt = views
        .iter()
        .filter_map(meshopt)
        .map(|it| amount(it, "count").saturating_mul(amount(it, "byteStride")));
    let of_draco =
        primitives(document).filter_map(|(.., it)| views.get(amount(extension(it, DRACO)?, "bufferView")));
    // A claim that its own bytes cannot back is for the decoder to refuse.
    let of_meshopt = of_meshopt.filter(|&size| size <= document.held_bytes().saturating_mul(1024));
    of_meshopt
        .chain(of_draco.map(|it| amount(it, "byteLength").saturating_mul(DRACO_GROWTH)))
        .fold(0, usize::saturating_add)
}

fn check_views(document: &Document<'_>, at: &At<'_>, report: &mut Report) {
    for (index, view) in document.list("bufferViews").iter().enumerate() {
        let (at, packed) = (&at.item("bufferViews", index), meshopt(view));
        report.catch("data-range", at, document.range(packed.unwrap_or(view)));
        if amount(view, "byteStride") > MOST_STRIDE {
            report.error("field-value", &at.field("byteStride"), "it must be at most 252");
        }
        if packed.is_some_and(|it| {
            amount(it, "count").checked_mul(amount(it, "byteStride")) < as_whole(&view["byteLength"])
        }) {
            report.error(
                "data-range",
                &at.field("byteLength"),
                "it is more than its meshopt data decodes to",
            );
        }
    }
}

/// Each accessor, if it can be read.
pub fn accessors<'a>(
    document: &'a Document<'_>,
    at: &At<'_>,
    report: &mut Report,
) -> Vec<Option<Accessor<'a>>> {
    let read = |(index, json): (usize, &Value)| {
        let at = &at.item("accessors", index);
        // Reading a sparse one is work too, which must not be done once the allowance is spent.
        report.afford(1, at).then_some(())?;
        let accessor = report.catch("data-range", at, document.accessor(index))?;
        if let Some(view) =
            as_whole(&json["bufferView"]).and_then(|view| document.list("bufferViews").get(view))
        {
            let size = accessor.component().size();
            if [amount(json, "byteOffset"), amount(view, "byteStride")].iter().any(|it| it % size != 0) {
                report.error(
                    "data-unaligned",
                    at,
                    format_args!("its byteOffset and its view's byteStride must be multiples of {size}"),
                );
            }
        }
        report.afford(accessor.count() * accessor.element_size(), at).then_some(accessor)
    };
    document.list("accessors").iter().enumerate().map(read).collect()
}
