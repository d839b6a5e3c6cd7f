//! Whether each tileset, and the top one for all, lists the extensions that its files use.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde_json::Value;

use super::super::checker::names;
use super::super::report::{At, Extensions, Report, note_extension};
use super::super::volume::S2;
use super::head::Head;
use super::shapes::{CONTENT_GLTF, ELLIPSOID, IMPLICIT, METADATA, MULTIPLE};
use crate::formats::cmpt::{DRACO, HIERARCHY};

pub const ARCHIVES: &str = "MAXAR_content_3tz";
/// Those that a client must know to show the tileset.
const REQUIRED: [&str; 4] = [S2, IMPLICIT, MULTIPLE, DRACO];
const OPTIONAL: [&str; 5] = [CONTENT_GLTF, ELLIPSOID, METADATA, HIERARCHY, ARCHIVES];
const LISTS: [&str; 2] = ["extensionsUsed", "extensionsRequired"];

/// The names in `extensionsUsed` and in `extensionsRequired`, each with its index.
#[derive(Clone, Default)]
pub struct Listed([BTreeMap<String, usize>; 2]);

impl Listed {
    pub fn of(owner: &Value) -> Self {
        Self(LISTS.map(|field| names(owner, field).map(|(index, name)| (name.into(), index)).collect()))
    }

    fn has(&self, list: usize, name: &str) -> bool {
        self.0[list].contains_key(name)
    }
}

/// What one tileset JSON declares, and what it and its contents and subtrees use.
#[derive(Default)]
pub struct Usage {
    /// `None` if the JSON could not be read.
    listed: Option<Listed>,
    /// The lists in its `3DTILES_content_gltf`.
    listed_for_gltf: Option<Listed>,
    is_old: bool,
    pub parents: BTreeSet<String>,
    pub found: BTreeSet<String>,
    pub has_archives: bool,
    /// What its glTF contents list, if it has any.
    of_gltf: Option<Listed>,
}

impl Usage {
    pub fn declare(&mut self, head: &Head, unchecked: &mut Extensions) {
        self.listed = Some(Listed::of(&head.json));
        self.listed_for_gltf = head.json["extensions"].get(CONTENT_GLTF).map(Listed::of);
        self.is_old = head.is_old();
        // A vendor's kind of content has no object to be met.
        for (index, name) in names(&head.json, LISTS[0]).filter(|(_, name)| is_vendor_content(name)) {
            note_extension(unchecked, name, &At::TOP.item(LISTS[0], index));
        }
    }

    pub fn add_gltf(&mut self, listed: &Listed) {
        for (all, more) in self.of_gltf.get_or_insert_default().0.iter_mut().zip(&listed.0) {
            all.extend(more.clone());
        }
    }

    fn needs_content_gltf(&self) -> bool {
        self.is_old && self.of_gltf.is_some()
    }

    /// Every name that it gives a reason to list.
    fn reasons(&self) -> impl Iterator<Item = &str> {
        let implied = [(ARCHIVES, self.has_archives), (CONTENT_GLTF, self.needs_content_gltf())];
        let of_gltf = self.of_gltf.iter().flat_map(|listed| listed.0[0].keys());
        let implied = implied.into_iter().filter_map(|(name, is_so)| is_so.then_some(name));
        self.found.iter().chain(of_gltf).map(String::as_str).chain(implied)
    }
}

fn is_vendor_content(name: &str) -> bool {
    name.contains("_content_") && !OPTIONAL.contains(&name)
}

/// `all` are the tilesets by key. Gives the findings of each.
pub fn check<'a>(all: &'a BTreeMap<String, Usage>, top: &str) -> Vec<(&'a str, Report)> {
    let Some((top_key, top)) = all.get_key_value(top) else { return Vec::new() };
    let Some(of_top) = &top.listed else { return Vec::new() };
    let (reasons, mut reports, mut for_top) = (reasons_from_below(all), Vec::new(), Report::default());
    let mut asked = HashSet::new();
    let mut require = |list: usize, name: &str, user: &str| {
        if !of_top.has(list, name) && asked.insert((list, name.to_owned())) {
            let code = ["extension-unlisted", "extension-not-required"][list];
            for_top.error(
                code,
                &At::TOP.field(LISTS[list]),
                format_args!("it lacks {name}, which '{user}' needs; add it"),
            );
        }
    };
    for (key, usage) in all {
        let Some(own) = &usage.listed else { continue };
        let mut report = Report::default();
        for name in &usage.found {
            require(0, name, key);
            if key != top_key && !own.has(0, name) {
                let message =
                    format_args!("it lacks {name}, which matters if this tileset is used alone; add it");
                report.warn("extension-unlisted", &At::TOP.field(LISTS[0]), message);
            }
        }
        let by_nature = usage.found.iter().filter(|name| REQUIRED.contains(&name.as_str()));
        for name in by_nature.chain(own.0[1].keys().filter(|name| *name != CONTENT_GLTF)) {
            require(1, name, key);
        }
        // Plain `verify` warns if it is in neither list.
        if usage.has_archives && of_top.has(0, ARCHIVES) {
            require(1, ARCHIVES, key);
        }
        if usage.needs_content_gltf() && top.is_old {
            [0, 1].into_iter().for_each(|list| require(list, CONTENT_GLTF, key));
        }
        check_own(key, usage, own, &reasons, &mut report);
        reports.push((key.as_str(), report));
    }
    reports.push((top_key, for_top));
    reports
}

fn check_own(key: &str, usage: &Usage, own: &Listed, reasons: &HashSet<(&str, &str)>, report: &mut Report) {
    for (name, &index) in own.0[0].iter().filter(|(name, _)| !is_vendor_content(name)) {
        if !reasons.contains(&(key, name)) {
            report.warn(
                "extension-unused",
                &At::TOP.item(LISTS[0], index),
                format_args!("nothing uses {name}; remove it"),
            );
        }
    }
    if let Some(&index) = own.0[1].get(CONTENT_GLTF).filter(|_| !usage.is_old) {
        let message = format_args!("3D Tiles 1.1 must not require {CONTENT_GLTF}; remove it");
        report.warn("extension-unused", &At::TOP.item(LISTS[1], index), message);
    }
    let Some((listed, of_gltf)) = usage.listed_for_gltf.as_ref().zip(usage.of_gltf.as_ref()) else { return };
    for (list, field) in LISTS.into_iter().enumerate() {
        for name in of_gltf.0[list].keys().filter(|name| !listed.has(list, name)) {
            let message = format_args!("it lacks {name}, which a glTF lists; add it");
            report.warn(
                "extension-unlisted",
                &At::TOP.member("extensions", CONTENT_GLTF).field(field),
                message,
            );
        }
    }
}

/// Each tileset, with each name that it or one below it gives a reason to list.
fn reasons_from_below(all: &BTreeMap<String, Usage>) -> HashSet<(&str, &str)> {
    let mut waiting: Vec<_> =
        all.iter().flat_map(|(key, it)| it.reasons().map(|name| (key.as_str(), name))).collect();
    let mut reasons = HashSet::new();
    while let Some((key, name)) = waiting.pop() {
        if reasons.insert((key, name)) {
            waiting
                .extend(all.get(key).iter().flat_map(|it| &it.parents).map(|parent| (parent.as_str(), name)));
        }
    }
    reasons
}
