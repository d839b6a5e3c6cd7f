//! A tileset JSON's own fields, without its tiles.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::super::checker::{Checker, require_used};
use super::super::files::File;
use super::super::metadata::entity::{check_entity, check_statistics};
use super::super::metadata::schema::{self, Schemas};
use super::super::report::{At, Report};
use super::super::text::Reader;
use super::shapes::{CONTENT_GLTF, ELLIPSOID, METADATA, TILESET};
use crate::formats::gltf::json::{extension, fields, list};
use crate::formats::metadata::Schema;

pub struct Head {
    /// Its `root` is empty.
    pub json: Value,
    /// Its own, or else the top tileset's. `None` if that cannot be read.
    pub schema: Option<Arc<Schema>>,
    /// How many groups its contents can name.
    pub groups: usize,
    /// Whether it or the top tileset says that it lies on no ellipsoid.
    pub has_no_ellipsoid: bool,
}

impl Head {
    /// Reads and checks it. An external tileset falls back on the `top` one, which is all that clients read.
    pub fn check(
        raw: &BTreeMap<String, &RawValue>,
        top: Option<&Self>,
        file: &File<'_>,
        schemas: &Schemas,
        report: &mut Report,
    ) -> Self {
        let value = |name: &str, text: &str| match name == "root" && text.starts_with('{') {
            true => Map::new().into(),
            false => Reader(text).value(),
        };
        let json: Value = raw.iter().map(|(name, text)| (name.clone(), value(name, text.get()))).collect();
        Checker::new(&json, report).check(&TILESET, &json, &At::TOP);
        check_fields(&json, report);

        // In 1.0, an extension holds what 1.1 has at the top.
        let in_extension = At::TOP.member("extensions", METADATA);
        let (holder, at, own) = match extension(&json, METADATA).filter(|_| !has_schema(&json)) {
            Some(holder) => (holder, &in_extension, "tileset"),
            None => (&json, &At::TOP, "metadata"),
        };
        let schema = match top {
            Some(top) if !has_schema(holder) => top.schema.clone(),
            _ => schema::of(holder, file, schemas, at, report),
        };
        if let Some(schema) = &schema {
            check_entity(&holder[own], schema, &at.field(own), report);
            for (index, group) in list(holder, "groups").iter().enumerate() {
                check_entity(group, schema, &at.item("groups", index), report);
            }
            check_statistics(&holder["statistics"], schema, &at.field("statistics"), report);
            if let Some(of_top) = top.and_then(|top| top.schema.as_ref())
                && let Some(id) =
                    schema.classes().map(|(id, _)| id).filter(|id| of_top.class(id).is_err()).min()
            {
                let field = if holder.get("schema").is_some() { "schema" } else { "schemaUri" };
                let message =
                    format_args!("clients read only the top tileset's schema, which lacks the class '{id}'");
                report.warn("class-not-in-top", &at.field(field), message);
            }
        }
        let groups = holder["groups"].as_array().map_or(top.map_or(0, |top| top.groups), Vec::len);
        let has_no_ellipsoid =
            json["extensions"][ELLIPSOID]["body"] == "none" || top.is_some_and(|top| top.has_no_ellipsoid);
        Self { json, schema, groups, has_no_ellipsoid }
    }

    /// False if it names another body, or none.
    pub fn is_on_earth(&self) -> bool {
        extension(&self.json, ELLIPSOID)
            .is_none_or(|it| it["body"].as_str().is_some_and(|it| it.eq_ignore_ascii_case("earth")))
    }

    /// Whether it is of 3D Tiles 1.0, or older.
    pub fn is_old(&self) -> bool {
        is_old(&self.json)
    }
}

fn is_old(tileset: &Value) -> bool {
    matches!(tileset["asset"]["version"].as_str(), Some("0.0" | "1.0"))
}

fn has_schema(holder: &Value) -> bool {
    holder.get("schema").or(holder.get("schemaUri")).is_some()
}

/// Warns of the first of these fields that an object in a tileset of 1.0 has.
pub fn refuse_newer(object: &Value, names: &[&str], at: &At<'_>, report: &mut Report) {
    let name = names.iter().find(|name| object.get(name).is_some());
    if let Some(name) = name.filter(|_| !report.counts.contains_key("field-version")) {
        report.warn(
            "field-version",
            &at.field(name),
            "it is new in 3D Tiles 1.1; make asset.version \"1.1\"",
        );
    }
}

fn check_fields(json: &Value, report: &mut Report) {
    let at = &At::TOP;
    if is_old(json) {
        refuse_newer(json, &["schema", "schemaUri", "statistics", "groups", "metadata"], at, report);
    }
    for (name, range) in fields(&json["properties"]) {
        if range["minimum"].as_f64().zip(range["maximum"].as_f64()).is_some_and(|(low, high)| low > high) {
            report.error(
                "field-value",
                &at.member("properties", name).field("minimum"),
                "it is above the maximum",
            );
        }
    }
    if extension(json, ELLIPSOID).is_some_and(|it| (it["body"] == "none") == it.get("radii").is_some()) {
        let message = "every body but \"none\" must have radii, and that one must not";
        report.error("field-conflict", &at.member("extensions", ELLIPSOID).field("radii"), message);
    }
    for (owner, at) in
        [(json, at), (&json["extensions"][CONTENT_GLTF], &at.member("extensions", CONTENT_GLTF))]
    {
        require_used(owner, at, report);
    }
}
