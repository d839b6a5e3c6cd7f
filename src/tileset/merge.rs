//! The root tileset that puts others side by side, each as an external tileset.

use std::sync::Arc;

use serde_json::{Value, json};

use super::carry::{add_new, carry};
use super::top_fields::{ContentKinds, TopFields};
use super::walk::{self, Address, Follow, Link, Options, Tile, Unresolved, Visitor};
use super::{CopyPolicy, Document, Role, TilesetHeader};
use crate::base::{Error, Finding, Job, Key, Result, text};
use crate::container::{Entry, Source};
use crate::geometry::enclose::{enclose, enclose_upright, radius};
use crate::geometry::{Matrix, Volume, is_placed};
use crate::storage::Location;

/// One tileset, with what the new root must know of it.
pub struct Member {
    uri: String,
    header: TilesetHeader,
    top: TopFields,
    survey: Survey,
    /// The URI of the first absolute reference that was met, without its query, and the file that holds it.
    pub absolute: Option<(String, String)>,
}

/// What a walk over a member finds out.
#[derive(Default)]
struct Survey {
    /// The root's volume, in the frame above it, and its transform.
    root: Option<(Volume, Matrix)>,
    is_placed: bool,
    contents: ContentKinds,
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
        let folder = uri.strip_suffix(Key::TILESET.as_str()).unwrap_or_default();
        let top = TopFields::read(source, folder, schema, surveyor.survey.contents)?;
        Ok(Self { uri, top, header, survey: surveyor.survey, absolute: surveyor.policy.absolute })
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

    /// The error at which a root of this radius starts to show at the same size on the screen as it did alone.
    fn error_at(&self, root_radius: f64) -> f64 {
        let growth = root_radius / radius(&self.volume());
        match self.header.geometric_error {
            Some(error) if error > 0.0 && growth < 1.01 => self.error(),
            Some(error) if error > 0.0 => (self.error() * growth).min(root_radius).max(self.error()),
            // Alone it never showed.
            _ => root_radius.max(self.error()),
        }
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
    let local: Vec<_> = members.iter().filter(|member| !member.survey.is_placed).map(|it| &it.uri).collect();
    if !local.is_empty() && local.len() < members.len() {
        let names = text::some_of(&local);
        let message = format!("unlike the other inputs, these are not placed on the Earth: {names}");
        job.note(Finding::warning("merge-unplaced", message));
    }
    let around = if local.len() == members.len() { enclose_upright(&volumes) } else { enclose(&volumes) };
    let volume = numbers(&around).ok_or_else(|| Error::invalid("the inputs' volumes are too large"))?;
    let is_past_1_0 = members.iter().any(|member| member.survey.is_past_1_0);
    let mut top = json!({"asset": {"version": if is_past_1_0 { "1.1" } else { "1.0" }}});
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
    carry(&members.iter().map(|member| &member.top).collect::<Vec<_>>(), &mut top, job);
    // Clients show nothing until the error is large on the screen, so it grows with the size. Between
    // inputs on the Earth and others, there is no distance that means anything.
    let size = if local.is_empty() || local.len() == members.len() { radius(&around) } else { 0.0 };
    let error = members.iter().map(|member| member.error_at(size)).fold(0.0, f64::max).min(f64::MAX);
    let error = Some(error).filter(|&error| error > 0.0);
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
        if self.survey.root.is_none() {
            self.survey.root = Some((tile.volume.transformed(tile.transform), *tile.transform));
            self.survey.is_placed = is_placed(&tile.volume, tile.transform);
        }
        Ok(true)
    }

    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        if link.role == Role::Content && !file.key.has_suffix(".json") {
            self.survey.contents.any = true;
            self.survey.contents.model |= !file.key.has_suffix(".pnts");
        }
        Ok(Follow::Read)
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
