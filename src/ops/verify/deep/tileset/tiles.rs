//! The tiles of a tileset JSON. Each is held only while it is checked, and leaves a summary for its parent.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde_json::{Map, Value};

use super::super::checker::Checker;
use super::super::report::{At, Report};
use super::super::text::Reader;
use super::super::volume::tolerance;
use super::super::weight;
use super::head::Head;
use super::shapes::TILE;
use super::tile::{Inline, TileRules};
use crate::base::limits;
use crate::formats::gltf::json::numbers;
use crate::geometry::{Matrix, Volume};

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
        let (error, volume) = TileRules { head: self.head, inline: self.inline, report: self.report }.check(
            &json,
            depth == 0,
            at,
        );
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

    fn check_children(
        &mut self,
        children: &[Option<Summary>],
        error: Option<f64>,
        volume: &Volume,
        at: &At<'_>,
    ) {
        weight::check_children(children.len(), at, self.report);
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
