//! The root tileset that puts others side by side, each as an external tileset.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::walk::{self, Address, Link, Options, Tile, Unresolved, Visitor};
use super::{CopyPolicy, Document, TilesetHeader};
use crate::base::{Error, Finding, Job, Key, Result, text};
use crate::container::Source;
use crate::geometry::enclose::{enclose, is_local};
use crate::geometry::{Matrix, Volume};
use crate::storage::Location;

/// One tileset, with what the new root must know of it.
pub struct Member {
    uri: String,
    header: TilesetHeader,
    schema: Value,
    survey: Survey,
    /// The URI of the first absolute reference that was met, without its query, and the file that holds it.
    pub absolute: Option<(String, String)>,
}

/// What a walk over a member finds out.
#[derive(Default)]
struct Survey {
    /// The root's volume, in the frame above it, and its transform.
    root: Option<(Volume, Matrix)>,
    is_past_1_0: bool,
    used: Vec<String>,
    required: Vec<String>,
}

/// The visitor that fills in a `Survey`.
struct Surveyor<'a> {
    survey: Survey,
    policy: CopyPolicy<'a>,
}

impl Member {
    /// Walks a tileset that will be at `uri`, and fails if any of its references would not work there.
    pub fn survey(source: &dyn Source, location: &Location, uri: String, job: &Job) -> Result<Self> {
        source.list(job)?;
        let mut surveyor =
            Surveyor { survey: Survey::default(), policy: CopyPolicy::new(source, location, job) };
        walk::walk(
            source,
            &Key::TILESET,
            Options { listed: true, ..Options::default() },
            job,
            &mut surveyor,
        )?;
        if surveyor.survey.root.is_none_or(|(volume, _)| numbers(&volume).is_none()) {
            let cause = "its root tile has no region, box or sphere, so no volume can be made to enclose it";
            return Err(Error::unsupported(cause));
        }
        let header = TilesetHeader::read(source, &source.entry(&Key::TILESET)?)?;
        let schema = header.schema(source, &Key::TILESET)?;
        Ok(Self { uri, schema, header, survey: surveyor.survey, absolute: surveyor.policy.absolute })
    }

    fn volume(&self) -> Volume {
        self.survey.root.map_or(Volume::Unknown, |(volume, _)| volume)
    }

    /// Its geometric error as a child of the new root, scaled by its transform.
    fn error(&self) -> f64 {
        let transform = self.survey.root.map_or(Matrix::IDENTITY, |(_, transform)| transform);
        let scale = match Volume::Sphere([0.0, 0.0, 0.0, 1.0]).transformed(&transform) {
            // Rounding must not show in the errors of a tileset that is only turned and moved.
            Volume::Sphere([.., scale]) if scale > 1.000_001 => scale,
            _ => 1.0,
        };
        let errors = [self.header.geometric_error, self.header.root.geometric_error];
        (errors.into_iter().flatten().fold(0.0, f64::max) * scale).min(f64::MAX)
    }

    fn tile(&self) -> Value {
        // A root that does not say is taken to replace, and must not inherit ADD from ours.
        let adds = self.header.root.refine.as_ref().is_some_and(|how| how.eq_ignore_ascii_case("ADD"));
        json!({
            "boundingVolume": numbers(&self.volume()),
            "geometricError": self.error(),
            "refine": if adds { "ADD" } else { "REPLACE" },
            "content": {"uri": self.uri},
        })
    }
}

/// The JSON of the new root.
pub fn root(members: &[Member], job: &Job) -> Result<Vec<u8>> {
    let volumes: Vec<_> = members.iter().map(Member::volume).collect();
    let local: Vec<_> =
        members.iter().filter(|member| is_local(&member.volume())).map(|it| &it.uri).collect();
    if !local.is_empty() && local.len() < members.len() {
        let names = text::some_of(local);
        let message = format!("unlike the other inputs, these are not placed on the Earth: {names}");
        job.note(Finding::warning("merge-unplaced", message));
    }
    let volume =
        numbers(&enclose(&volumes)).ok_or_else(|| Error::invalid("the inputs' volumes are too large"))?;
    let schema = schema(members, job);
    let is_past_1_0 = schema.is_some() || members.iter().any(|member| member.survey.is_past_1_0);
    let mut top = json!({"asset": {"version": if is_past_1_0 { "1.1" } else { "1.0" }}});

    // Clients take the up axis, the extensions and the schema from the top tileset alone.
    let mut axes = members.iter().map(|member| member.header.asset.gltf_up_axis.as_deref().unwrap_or("Y"));
    let axis = axes.next().unwrap_or("Y");
    if axes.any(|other| other != axis) {
        let message = "the inputs differ in asset.gltfUpAxis, so clients will show those without Y turned";
        job.note(Finding::warning("merge-up-axis", message));
    } else if axis != "Y" {
        top["asset"]["gltfUpAxis"] = axis.into();
    }
    let (mut used, mut required) = (Vec::new(), Vec::new());
    for member in members {
        add_new(&mut used, &member.survey.used);
        add_new(&mut required, &member.survey.required);
    }
    for (name, list) in [("extensionsUsed", used), ("extensionsRequired", required)] {
        if !list.is_empty() {
            top[name] = list.into();
        }
    }
    if let Some(schema) = schema {
        top["schema"] = schema;
    }
    // Clients never look below a tile whose error is 0.
    let error = Some(members.iter().map(Member::error).fold(0.0, f64::max)).filter(|&most| most > 0.0);
    top["geometricError"] = error.unwrap_or(1.0).into();
    let children: Vec<_> = members.iter().map(Member::tile).collect();
    top["root"] = json!({
        "boundingVolume": volume,
        "geometricError": error.unwrap_or(1.0),
        "refine": "ADD",
        "children": children,
    });
    Ok(format!("{top:#}\n").into_bytes())
}

/// Every class and enum of the members' schemas.
fn schema(members: &[Member], job: &Job) -> Option<Value> {
    let (mut schema, mut clashes) = (json!({"id": "merged"}), Vec::new());
    for kind in ["classes", "enums"] {
        let mut all = Map::new();
        for (name, definition) in members.iter().filter_map(|it| it.schema[kind].as_object()).flatten() {
            if all.entry(name).or_insert_with(|| definition.clone()) != definition {
                add_new(&mut clashes, std::slice::from_ref(name));
            }
        }
        if !all.is_empty() {
            schema[kind] = all.into();
        }
    }
    if !clashes.is_empty() {
        let names = text::some_of(clashes);
        let message = format!("the inputs' schemas differ on {names}; the new root has the first of each");
        job.note(Finding::warning("merge-schema", message));
    }
    schema.get("classes").is_some().then_some(schema)
}

fn add_new(list: &mut Vec<String>, names: &[String]) {
    for name in names {
        if !list.contains(name) {
            list.push(name.clone());
        }
    }
}

/// A `boundingVolume`, if the volume is known and its numbers are finite.
fn numbers(volume: &Volume) -> Option<Value> {
    let (name, numbers) = match volume {
        Volume::Region(numbers) => ("region", &numbers[..]),
        Volume::Box(numbers) => ("box", &numbers[..]),
        Volume::Sphere(numbers) => ("sphere", &numbers[..]),
        Volume::Unknown => return None,
    };
    numbers.iter().all(|number| number.is_finite()).then(|| json!({name: numbers}))
}

impl Visitor for Surveyor<'_> {
    fn tileset(&mut self, _: &Address, document: &Document) -> Result<()> {
        self.survey.is_past_1_0 |= !matches!(document.version(), Some("0.0" | "1.0"));
        add_new(&mut self.survey.used, document.extensions_used());
        add_new(&mut self.survey.required, document.extensions_required());
        Ok(())
    }

    fn tile(&mut self, tile: &Tile<'_>) -> Result<bool> {
        self.survey.root.get_or_insert_with(|| (tile.volume.transformed(tile.transform), *tile.transform));
        Ok(true)
    }

    fn archive(&mut self, link: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        self.policy.archive(link, path)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        self.policy.unresolved(link, why)
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        self.policy.finding(finding)
    }
}
