//! A subtree: its header, its buffers and its metadata.

use bytes::Bytes;
use serde_json::Value;

use super::super::checker::{Checker, one_of};
use super::super::files::File;
use super::super::metadata::entity::check_entity;
use super::super::metadata::table;
use super::super::report::{At, Report};
use super::super::text;
use super::availability;
use super::shapes::SUBTREE;
use crate::base::Error;
use crate::formats::gltf::json::{as_whole, list};
use crate::formats::metadata::Schema;
use crate::tileset::subtree::{HEADER, chunks, part};
use crate::tileset::walk::Anchor;
use crate::tileset::{Kind, sniff, uri};

/// `root` is the tile at its root. `schema` is asked only if it has metadata.
pub fn check<S: AsRef<Schema>>(
    bytes: &[u8],
    root: &Anchor,
    file: &File<'_>,
    schema: impl FnOnce() -> Option<S>,
    report: &mut Report,
) -> Option<()> {
    let (at, bytes) = (&At::TOP, Bytes::copy_from_slice(bytes));
    // Plain `verify` reports a header or JSON that cannot be read.
    let (text, binary) = match sniff(&bytes) {
        Kind::Subtree => chunks(&bytes).ok().map(|(text, binary)| (text, Some(binary)))?,
        _ => (bytes.clone(), None),
    };
    let json = text::parse(&text, at, report).ok()?;
    if let Some(binary) = &binary {
        check_layout(bytes.len(), &text, binary, &json, report);
    }
    let is_sound = report.passes(|report| {
        Checker::new(&json, report).check(&SUBTREE, &json, at);
        let each = (0..)
            .zip(list(&json, "contentAvailability"))
            .map(|(n, it)| (it, at.item("contentAvailability", n)));
        let whole =
            ["tileAvailability", "childSubtreeAvailability"].map(|field| (&json[field], at.field(field)));
        each.chain(whole)
            .for_each(|(stated, at)| one_of(stated, ["bitstream", "constant"], true, &at, report));
    });
    let views = is_sound.then(|| views(&json, binary.as_ref(), file, report))??;
    let available = availability::check(&json, &views, root, report)?;
    check_rows(&json, &available, report);

    let has_metadata = json.get("propertyTables").or(json.get("subtreeMetadata")).is_some();
    let schema = has_metadata.then(schema)??;
    check_entity(&json["subtreeMetadata"], schema.as_ref(), &at.field("subtreeMetadata"), report);
    let view = |index: usize| {
        let bytes = views.get(index).ok_or_else(|| Error::invalid("there is no such buffer view"))?;
        Ok((&bytes[..], whole(&json["bufferViews"][index], "byteOffset") as usize))
    };
    for (index, stated) in list(&json, "propertyTables").iter().enumerate() {
        table::check(stated, schema.as_ref(), &view, &at.item("propertyTables", index), report);
    }
    Some(())
}

fn whole(owner: &Value, field: &str) -> u64 {
    as_whole(&owner[field]).unwrap_or(0) as u64
}

fn check_layout(size: usize, text: &[u8], binary: &[u8], json: &Value, report: &mut Report) {
    let used =
        list(json, "buffers").first().filter(|it| it.get("uri").is_none()).map(|it| whole(it, "byteLength"));
    let padding = used.and_then(|used| binary.get(used as usize..)).filter(|rest| rest.len() < 8);
    let faults = [
        (!text.len().is_multiple_of(8), "its JSON chunk does not end on a multiple of 8 bytes"),
        (!binary.len().is_multiple_of(8), "its binary chunk does not end on a multiple of 8 bytes"),
        (text.ends_with(&[0]), "its JSON chunk is padded with NULs, not spaces"),
        (
            padding.is_some_and(|it| it.iter().any(|&byte| byte != 0)),
            "its binary chunk is not padded with zeros",
        ),
        (size > HEADER + text.len() + binary.len(), "bytes follow its last chunk"),
    ];
    for (_, fault) in faults.into_iter().filter(|(is_so, _)| *is_so) {
        report.error("subtree-layout", &At::TOP, format_args!("{fault}; export it again"));
    }
}

/// `None` unless all can be read.
fn views(json: &Value, binary: Option<&Bytes>, file: &File<'_>, report: &mut Report) -> Option<Vec<Bytes>> {
    if json.get("buffers").is_some() && json.get("bufferViews").is_none() {
        report.warn("buffer-unused", &At::TOP.field("buffers"), "no buffer view uses them; remove them");
    }
    let mut buffers: Vec<Bytes> = Vec::new();
    report.allow(binary.map_or(0, Bytes::len));
    for (index, stated) in list(json, "buffers").iter().enumerate() {
        let at = &At::TOP.item("buffers", index);
        let bytes = match (stated["uri"].as_str(), binary) {
            (Some(text), _) if uri::is_inline(text) => {
                Err(Error::invalid("a subtree's buffer may not be a data URI"))
            }
            (Some(text), _) => file.fetch(text).map(Bytes::from),
            (None, Some(binary)) if index == 0 => Ok(binary.clone()),
            (None, _) => Err(Error::invalid("only the first buffer of a binary subtree may lack a uri")),
        };
        let (bytes, length) = (report.catch("buffer-invalid", at, bytes)?, whole(stated, "byteLength"));
        report.afford(bytes.len(), at).then_some(())?;
        let short = || Error::invalid(format!("it is {length}, and the buffer has {} bytes", bytes.len()));
        buffers.push(report.catch(
            "data-range",
            &at.field("byteLength"),
            part(&bytes, 0, length).ok_or_else(short),
        )?);
    }
    report.allow(buffers.iter().map(Bytes::len).sum());
    let mut views = Vec::new();
    for (index, stated) in list(json, "bufferViews").iter().enumerate() {
        let (at, offset) = (&At::TOP.item("bufferViews", index), whole(stated, "byteOffset"));
        if offset % 8 != 0 {
            report.error("data-unaligned", &at.field("byteOffset"), "it must be a multiple of 8");
        }
        let view = part(buffers.get(whole(stated, "buffer") as usize)?, offset, whole(stated, "byteLength"));
        views.push(report.catch(
            "data-range",
            at,
            view.ok_or_else(|| Error::invalid("it runs past its buffer")),
        ));
    }
    views.into_iter().collect()
}

/// A table has a row for each available tile or content. `available` counts the tiles, and then each content.
fn check_rows(json: &Value, available: &[u64], report: &mut Report) {
    let (at, of_contents) = (&At::TOP, list(json, "contentMetadata"));
    if !of_contents.is_empty() {
        Checker::new(json, report).length(
            of_contents.len(),
            available.len() - 1,
            &at.field("contentMetadata"),
        );
    }
    for (index, &count) in [&json["tileMetadata"]].into_iter().chain(of_contents).zip(available) {
        let Some(index) = as_whole(index) else { continue };
        let rows = whole(&json["propertyTables"][index], "count");
        // A table cannot be empty, nor left out while another content has one.
        if rows != count && count > 0 {
            let message = format_args!("it is {rows}, and must be the {count} that are available");
            report.error("metadata-rows", &at.item("propertyTables", index).field("count"), message);
        }
    }
}
