//! Where the vertices of a content lie in its tile's frame, through its nodes and instances.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::rc::Rc;

use glam::{DMat3, DVec3};
use serde_json::Value;

use super::content::{Content, Part};
use super::gltf::model::Model;
use crate::formats::cmpt::{FeatureTable, TileType};
use crate::formats::gltf::json::{as_whole, list};
use crate::formats::gltf::{Component, Document};
use crate::geometry::{Bounds, Matrix, Volume};
use crate::model::UpAxis;

/// So many vertices are measured together.
const BATCH: usize = 4096;

type Visit<'a> = &'a mut dyn FnMut(DVec3);

/// Vertices, and a box around them that spares most checks a look at each.
pub struct Drawn<'a> {
    pub bounds: Bounds,
    inside: Inside<'a>,
}

enum Inside<'a> {
    Vertices(Box<dyn Fn(Visit<'_>) + 'a>),
    Copies { count: usize, matrix: Box<dyn Fn(usize) -> Matrix + 'a>, of: Rc<Drawn<'a>> },
    Group(Vec<Drawn<'a>>),
}

/// The search for the vertex that lies farthest outside a volume in the world.
pub struct Search<'a> {
    pub volume: &'a Volume,
    /// In metres. What lies no farther out than this is passed over.
    pub farthest: f64,
    /// How many more vertices and copies may be looked at. The search ends early once it is negative.
    pub steps: &'a mut i64,
}

impl Search<'_> {
    fn measure(&mut self, batch: &mut Vec<DVec3>) {
        *self.steps -= batch.len() as i64;
        self.farthest = self.volume.farthest_outside(batch, self.farthest);
        batch.clear();
    }
}

impl<'a> Drawn<'a> {
    /// `None` if a part of it could not be read, or has its vertices where we do not look.
    pub fn of(content: &'a Content<'a>, up: UpAxis) -> Option<Self> {
        content.parts.iter().map(|part| of_part(part, up)).collect::<Option<_>>().map(Self::group)
    }

    fn group(members: Vec<Self>) -> Self {
        let bounds = members.iter().map(|it| it.bounds).fold(Bounds::EMPTY, Bounds::with);
        Self { bounds, inside: Inside::Group(members) }
    }

    fn copies(of: impl Into<Rc<Self>>, count: usize, matrix: impl Fn(usize) -> Matrix + 'a) -> Self {
        let of = of.into();
        let bounds =
            (0..count).map(|at| of.bounds.transformed(&matrix(at))).fold(Bounds::EMPTY, Bounds::with);
        Self { bounds, inside: Inside::Copies { count, matrix: Box::new(matrix), of } }
    }

    fn moved(of: impl Into<Rc<Self>>, matrix: Matrix) -> Self {
        Self::copies(of, 1, move |_| matrix)
    }

    pub fn search(&self, to_world: &Matrix, search: &mut Search<'_>) {
        *search.steps -= 1;
        let corners = self.bounds.corners().map(|corner| to_world.point(corner));
        if *search.steps < 0
            || !self.bounds.is_finite()
            || search.volume.overhang(corners.into_iter()) <= search.farthest
        {
            return;
        }
        match &self.inside {
            Inside::Vertices(list) => {
                let mut batch = Vec::new();
                list(&mut |vertex| {
                    batch.push(to_world.point(vertex));
                    if batch.len() == BATCH {
                        search.measure(&mut batch);
                    }
                });
                search.measure(&mut batch);
            }
            Inside::Copies { count, matrix, of } => {
                for at in 0..*count {
                    of.search(&to_world.after(&matrix(at)), search);
                    if *search.steps < 0 {
                        return;
                    }
                }
            }
            Inside::Group(members) => members.iter().for_each(|member| member.search(to_world, search)),
        }
    }
}

fn of_part<'a>(part: &'a Part<'a>, up: UpAxis) -> Option<Drawn<'a>> {
    let model = part.model.as_deref();
    let mut center: DVec3 =
        model.map_or(Ok(None), |it| it.document.rtc_center()).ok()?.unwrap_or_default().into();
    if part.kind != TileType::Glb {
        center += part.features.as_ref()?.rtc_center().ok()?;
    }
    let drawn = match part.kind {
        TileType::Pnts => of_points(part.features.as_ref()?)?,
        TileType::I3dm => {
            let instances = part.features.as_ref()?.instances().ok()?;
            Drawn::copies(of_model(model?, up)?, instances.len(), move |at| instances[at].matrix())
        }
        _ => of_model(model?, up)?,
    };
    Some(Drawn::moved(drawn, Matrix::new(DMat3::IDENTITY, center)))
}

fn of_points<'a>(features: &'a FeatureTable<'a>) -> Option<Drawn<'a>> {
    let (positions, count) = (features.positions().ok()?, features.count);
    let bounds = Bounds::around((0..count).map(|at| positions.get(at)));
    let list = move |visit: Visit<'_>| (0..count).for_each(|at| visit(positions.get(at)));
    Some(Drawn { bounds, inside: Inside::Vertices(Box::new(list)) })
}

fn of_model<'a>(model: &'a Model<'a>, up: UpAxis) -> Option<Drawn<'a>> {
    let (document, mut meshes) = (&model.document, HashMap::new());
    let mut nodes = Vec::new();
    for placed in document.placed(&document.roots().ok()?).ok()? {
        let node = &document.list("nodes")[placed.node];
        // Its joints place a skinned mesh, and its node does not.
        node.get("skin").is_none().then_some(())?;
        if let Entry::Vacant(slot) = meshes.entry(placed.mesh) {
            let primitives = list(document.item("meshes", placed.mesh).ok()?, "primitives").iter();
            let drawn = primitives.map(|primitive| of_primitive(model, primitive));
            slot.insert(Rc::new(Drawn::group(drawn.collect::<Option<_>>()?)));
        }
        let (mesh, world) = (meshes[&placed.mesh].clone(), up.to_z_up().after(&placed.world));
        nodes.push(match document.instances(node).ok()? {
            Some(all) => Drawn::copies(mesh, all.count, move |at| world.after(&all.matrix(at))),
            None => Drawn::moved(mesh, world),
        });
    }
    Some(Drawn::group(nodes))
}

fn of_primitive<'a>(model: &'a Model<'a>, primitive: &Value) -> Option<Drawn<'a>> {
    let document: &Document<'a> = &model.document;
    let Some(index) = as_whole(&primitive["attributes"]["POSITION"]) else {
        return Some(Drawn::group(Vec::new()));
    };
    let [mut low, mut high] = model.boxes.get(index).copied()??.map(DVec3::from);
    let (positions, indices) = (document.accessor(index).ok()?, as_whole(&primitive["indices"]));
    if positions.normalized && positions.component() != Component::F32 {
        [low, high] = [low, high].map(|it| (it / positions.component().full_scale()).max(DVec3::NEG_ONE));
    }
    // Primitives may share their vertices, and each draw only some.
    let list = move |visit: Visit<'_>| {
        let mut is_drawn = vec![indices.is_none(); positions.count()];
        let corners = indices.and_then(|_| document.corners(indices, positions.count()).ok());
        corners.into_iter().flatten().for_each(|corner| is_drawn[corner as usize] = true);
        positions.iter().zip(is_drawn).filter(|(_, is_drawn)| *is_drawn).for_each(|(it, _)| visit(it.into()));
    };
    Some(Drawn { bounds: Bounds { low, high }, inside: Inside::Vertices(Box::new(list)) })
}
