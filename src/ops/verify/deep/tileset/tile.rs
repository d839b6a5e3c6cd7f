//! The fields of one tile, and its contents.

use serde_json::Value;

use super::super::checker::{Checker, one_of};
use super::super::metadata::entity::{by_semantic, check_entity};
use super::super::report::{At, Report};
use super::super::rule::Rule;
use super::super::volume::{self, S2, tolerance};
use super::head::{Head, refuse_newer};
use super::shapes::{IMPLICIT, METADATA, MULTIPLE, TILE};
use crate::formats::gltf::json::{as_whole, extension, list, numbers};
use crate::geometry::Volume;
use crate::tileset::uri;

/// Checks a content that a `data:` URI holds.
pub type Inline<'a> = &'a dyn Fn(&str, &At<'_>, &mut Report);

pub struct TileRules<'a> {
    pub head: &'a Head,
    pub inline: Inline<'a>,
    pub report: &'a mut Report,
}

impl TileRules<'_> {
    /// Gives its geometric error and its volume.
    pub fn check(&mut self, json: &Value, is_root: bool, at: &At<'_>) -> (Option<f64>, Volume) {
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
}
