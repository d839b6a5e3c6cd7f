//! The tiles of a tileset JSON. Each is held only while it is checked, and leaves a summary for its parent.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde_json::{Map, Value};

use super::super::metadata::entity::{by_semantic, check_entity};
use super::super::report::{At, Report};
use super::super::rule::{Checker, Rule, one_of};
use super::super::text::Reader;
use super::super::volume::{self, S2, tolerance};
use super::head::{Head, refuse_newer};
use super::shapes::{IMPLICIT, METADATA, MULTIPLE, TILE};
use crate::base::limits;
use crate::formats::gltf::json::{as_whole, extension, list, numbers};
use crate::geometry::{Matrix, Volume};
use crate::tileset::uri;

/// Checks a content that a `data:` URI holds.
pub type Inline<'a> = &'a dyn Fn(&str, &At<'_>, &mut Report);

/// What a parent needs of a child. The error and the volume are in the parent's frame.
struct Summary {
    error: Option<f64>,
    volume: Volume,
    /// Of all its JSON.
    hash: u64,
}

struct Tree<'a> {
    head: &'a Head,
    inline: Inline<'a>,
    reader: Reader<'a>,
    report: &'a mut Report,
}

/// `root` is the text of the root tile.
pub fn check(root: &str, head: &Head, inline: Inline<'_>, report: &mut Report) {
    Tree { head, inline, reader: Reader(root), report }.tile(0, &At::TOP.field("root"));
}

impl Tree<'_> {
    fn tile(&mut self, depth: u32, at: &At<'_>) -> Option<Summary> {
        if depth >= limits::TILE_DEPTH {
            // Plain `verify` reports it.
            self.reader.skip();
            return None;
        }
        if !self.reader.take('{') {
            Checker::new(&Value::Null, self.report).check(&TILE, &self.reader.value(), at);
            return None;
        }
        let (mut fields, mut children) = (Map::new(), Vec::new());
        while self.reader.has_more('}') {
            let name = self.reader.name();
            if name != "children" || !self.reader.take('[') {
                fields.insert(name, self.reader.value());
                continue;
            }
            while self.reader.has_more(']') {
                let at = at.item("children", children.len());
                children.push(stacker::maybe_grow(256 << 10, 4 << 20, || self.tile(depth + 1, &at)));
            }
            if children.is_empty() {
                self.report.warn("children-empty", &at.field("children"), "it is empty; leave it out");
            }
            fields.insert(name, Value::Array(Vec::new()));
        }
        let json = Value::Object(fields);
        let (error, volume) = self.check_fields(&json, depth == 0, at);
        self.check_children(&children, error, &volume, at);

        let mut hasher = DefaultHasher::new();
        json.hash(&mut hasher);
        children.iter().flatten().for_each(|child| child.hash.hash(&mut hasher));
        let transform = numbers(&json, "transform")
            .ok()
            .flatten()
            .map_or(Matrix::IDENTITY, |it| Matrix::from_columns(&it));
        let error = error.map(|error| error * transform.largest_scale());
        Some(Summary { error, volume: volume.transformed(&transform), hash: hasher.finish() })
    }

    /// Gives its geometric error and its volume.
    fn check_fields(&mut self, json: &Value, is_root: bool, at: &At<'_>) -> (Option<f64>, Volume) {
        Checker::new(json, self.report).check(&TILE, json, at);
        one_of(json, ["content", "contents"], false, at, self.report);
        if self.head.is_old() {
            refuse_newer(json, &["contents", "metadata", "implicitTiling"], at, self.report);
        }
        self.check_refine(&json["refine"], is_root, &at.field("refine"));
        if let Ok(Some(matrix)) = numbers::<16>(json, "transform")
            && let Some(fault) = volume::transform_fault(&matrix)
        {
            self.report.error("transform-not-affine", &at.field("transform"), fault);
        }
        self.volume(json, "viewerRequestVolume", at);
        let volume = self.volume(json, "boundingVolume", at);
        self.entities(json, at);

        let tiling = match json.get("implicitTiling") {
            Some(tiling) => Some((tiling, at.field("implicitTiling"))),
            None => extension(json, IMPLICIT).map(|tiling| (tiling, at.member("extensions", IMPLICIT))),
        };
        if let Some((tiling, of_tiling)) = &tiling {
            self.forbid_in_tiling(json, &["children", "metadata"], at);
            self.template(&tiling["subtrees"]["uri"], tiling, &of_tiling.field("subtrees/uri"));
            if matches!(volume, Volume::Sphere(_)) {
                let message = "implicit tiling cannot divide a sphere; give it a box or a region";
                self.report.error("implicit-root", &at.field("boundingVolume/sphere"), message);
            }
        }
        // Metadata overrides the tile's own fields.
        let head = self.head;
        let of_metadata = |semantic| by_semantic(&json["metadata"], head.schema.as_deref()?, semantic);
        let stated = ["TILE_BOUNDING_BOX", "TILE_BOUNDING_REGION", "TILE_BOUNDING_SPHERE"]
            .into_iter()
            .find_map(of_metadata);
        let volume = stated.map_or(volume, |numbers| Volume::from_numbers(&numbers));
        self.contents(json, &volume, tiling.map(|(tiling, _)| tiling), at);
        let error = of_metadata("TILE_GEOMETRIC_ERROR").and_then(|mut numbers| numbers.pop());
        (error.or(json["geometricError"].as_f64()), volume)
    }

    fn check_refine(&mut self, refine: &Value, is_root: bool, at: &At<'_>) {
        const NAMES: [&str; 2] = ["ADD", "REPLACE"];
        match refine.as_str() {
            Some(name) if !NAMES.contains(&name) && NAMES.iter().any(|it| it.eq_ignore_ascii_case(name)) => {
                self.report.warn("refine-case", at, "some clients know it only in capitals; write it so");
            }
            Some(_) => drop(Checker::new(refine, self.report).check(&Rule::OneOf(&NAMES), refine, at)),
            None if is_root && refine.is_null() => {
                self.report.warn(
                    "refine-missing",
                    at,
                    "a root tile must have it, and clients guess; add ADD or REPLACE",
                );
            }
            None => {}
        }
    }

    fn volume(&mut self, owner: &Value, field: &str, at: &At<'_>) -> Volume {
        let (json, at) = (&owner[field], &at.field(field));
        if self.head.has_no_ellipsoid && (json.get("region").is_some() || extension(json, S2).is_some()) {
            self.report.error(
                "field-conflict",
                at,
                "it lies on an ellipsoid, and the tileset says that it has none",
            );
        }
        volume::check(json, at, self.report)
    }

    /// The metadata of a tile or a content.
    fn entities(&mut self, owner: &Value, at: &At<'_>) {
        if let Some(schema) = &self.head.schema {
            check_entity(&owner["metadata"], schema, &at.field("metadata"), self.report);
            check_entity(
                &owner["extensions"][METADATA],
                schema,
                &at.member("extensions", METADATA),
                self.report,
            );
        }
    }

    fn contents(&mut self, tile: &Value, volume: &Volume, tiling: Option<&Value>, at: &At<'_>) {
        if let Some(content) = tile.get("content") {
            self.content(content, volume, tiling, &at.field("content"));
        }
        let (multiple, of_multiple) = (&tile["extensions"][MULTIPLE], &at.member("extensions", MULTIPLE));
        if multiple.is_object() {
            // The extension's text and its schema differ on the name.
            one_of(multiple, ["contents", "content"], true, of_multiple, self.report);
            if tile.get("content").is_some() {
                self.report.error("field-conflict", of_multiple, "content is there too; remove one");
            }
        }
        for (owner, field, at) in
            [(tile, "contents", at), (multiple, "contents", of_multiple), (multiple, "content", of_multiple)]
        {
            for (index, content) in list(owner, field).iter().enumerate() {
                self.content(content, volume, tiling, &at.item(field, index));
            }
        }
    }

    fn content(&mut self, json: &Value, of_tile: &Volume, tiling: Option<&Value>, at: &At<'_>) {
        match (json.get("uri"), json.get("url")) {
            (Some(Value::String(text)), _) if uri::is_inline(text) => {
                (self.inline)(text, &at.field("uri"), self.report)
            }
            (None, Some(_)) => {
                self.report.warn("content-url", &at.field("url"), "3D Tiles 1.0 calls it uri; rename it")
            }
            (None, None) if json.is_object() => {
                self.report.error("field-missing", &at.field("uri"), "it is missing; add it")
            }
            _ => {}
        }
        let own = self.volume(json, "boundingVolume", at);
        if let Some([_, most]) = of_tile.reach_of(&own).filter(|[_, most]| *most > tolerance(of_tile)) {
            let message = format_args!("it reaches {most:.2} m out of its tile's volume; make the two agree");
            self.report.warn("content-volume-outside", &at.field("boundingVolume"), message);
        }
        self.entities(json, at);
        for (owner, at) in [(json, at), (&json["extensions"][METADATA], &at.member("extensions", METADATA))] {
            if let Some(group) = as_whole(&owner["group"]).filter(|&group| group >= self.head.groups) {
                self.report.error(
                    "field-target",
                    &at.field("group"),
                    format_args!("the tileset has no group {group}"),
                );
            }
        }
        if let Some(tiling) = tiling {
            self.forbid_in_tiling(json, &["boundingVolume"], at);
            self.template(&json["uri"], tiling, &at.field("uri"));
        }
    }

    fn forbid_in_tiling(&mut self, json: &Value, fields: &[&str], at: &At<'_>) {
        let present = fields.iter().filter(|it| json.get(it).is_some()).map(|it| at.field(it));
        for at in present.chain(extension(json, METADATA).map(|_| at.member("extensions", METADATA))) {
            self.report.error(
                "implicit-root",
                &at,
                "the root of an implicit tree must not have it; remove it",
            );
        }
    }

    fn template(&mut self, template: &Value, tiling: &Value, at: &At<'_>) {
        let variables = match tiling["subdivisionScheme"].as_str() {
            Some("QUADTREE") => &["level", "x", "y"][..],
            Some("OCTREE") => &["level", "x", "y", "z"],
            _ => return,
        };
        let Some(text) = template.as_str().map(|it| it.replace("%7B", "{").replace("%7D", "}")) else {
            return;
        };
        let used: Vec<_> =
            text.split('{').skip(1).map(|rest| rest.split('}').next().unwrap_or(rest)).collect();
        if let Some(name) = used.iter().find(|name| !variables.contains(name)) {
            let message = format_args!("{{{name:.60}}} is none of {}; correct it", variables.join(", "));
            self.report.error("template-variable", at, message);
        } else if let Some(name) = variables.iter().find(|name| !used.contains(name)) {
            self.report.error("template-variable", at, format_args!("it lacks {{{name}}}; add it"));
        }
    }

    fn check_children(
        &mut self,
        children: &[Option<Summary>],
        error: Option<f64>,
        volume: &Volume,
        at: &At<'_>,
    ) {
        let mut seen = HashSet::new();
        for (index, child) in
            children.iter().enumerate().filter_map(|(index, it)| Some((index, it.as_ref()?)))
        {
            let at = &at.item("children", index);
            if let Some((own, above)) =
                child.error.zip(error).filter(|(own, above)| *own > above * (1.0 + 1e-6))
            {
                let message =
                    format_args!("{own} is above its parent's {above}, so it loads too late; lower it");
                self.report.warn("geometric-error-grows", &at.field("geometricError"), message);
            }
            // Only a child's content must lie in its parent's volume, so the two volumes need only meet.
            if let Some([least, _]) =
                volume.reach_of(&child.volume).filter(|[least, _]| *least > tolerance(volume))
            {
                let message = format_args!(
                    "it lies {least:.2} m or more from its parent's volume, so clients cull it; correct one"
                );
                self.report.warn("child-outside", &at.field("boundingVolume"), message);
            }
            if !seen.insert(child.hash) {
                self.report.warn("child-repeated", at, "an earlier child is the same; remove one");
            }
        }
    }
}
