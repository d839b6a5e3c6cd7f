//! glTF to A3D: walks the node tree, and places each primitive.

use std::collections::BTreeSet;

use glam::{DMat3, DVec3};
use serde_json::Value;

use super::builder::{Builder, Use};
use super::labels::{self, OURS};
use super::options::{ImportOptions, Origin};
use super::{ID_HALVES, losses, parts, to_z_up};
use crate::base::{Context, Error, Finding, Job, Result};
use crate::formats::a3d::{Bounds, Model, Placement};
use crate::formats::gltf::extensions::{INSTANCING, is_about_appearance};
use crate::formats::gltf::scene::{Instances, Placed};
use crate::formats::gltf::{Component, Document, Fetch, json};
use crate::geometry::Matrix;
use crate::model::UpAxis;

/// Makes a model of a GLB or a .gltf. `fetch` gives the bytes at a buffer's URI.
///
/// What A3D cannot hold goes into the job's notes.
pub fn import(name: &str, file: &[u8], fetch: Fetch<'_>, options: ImportOptions, job: &Job) -> Result<Model> {
    open(file, fetch).and_then(|document| build(&document, options, job)).in_file(name)?.finish(name)
}

fn open<'a>(file: &'a [u8], fetch: Fetch<'_>) -> Result<Document<'a>> {
    let mut document = Document::parse(file)?;
    document.load_buffers(fetch)?;
    document.decompress()?;
    let mut required = document.list("extensionsRequired").iter().filter_map(Value::as_str);
    match required.find(|name| !losses::is_understood(name) && !is_about_appearance(name)) {
        Some(name) => Err(Error::unsupported(format!("it requires the extension {name}, which is unknown"))),
        None => Ok(document),
    }
}

fn build(document: &Document<'_>, options: ImportOptions, job: &Job) -> Result<Builder> {
    let roots = document.roots()?;
    let (mut placed, mut builder) = (document.placed(&roots)?, Builder::default());
    let (lists, drawn) = parts::read(document, &mut placed, options.up, &mut builder, job)?;
    let centre = DVec3::from(document.rtc_center()?.unwrap_or_default());
    let mut walker = Walker { document, up: options.up, shift: centre, job };

    let recorded = json::numbers(&document.json["asset"]["extras"][OURS], "origin")?.map(Origin::At);
    builder.origin = match options.origin.or(recorded) {
        None => None,
        Some(Origin::At(origin)) => Some(origin.into()),
        Some(Origin::Auto) => {
            let mut bounds = Bounds::EMPTY;
            for (placed, &list) in placed.iter().zip(&drawn) {
                walker.each_use(placed, &mut |_, used| {
                    let corners =
                        lists[list].iter().flat_map(|&(mesh, _)| builder.corners(mesh, &used.matrix));
                    bounds = corners.fold(bounds, |bounds, corner| bounds.with(corner.into()));
                    Ok(())
                })?;
            }
            let middle = (DVec3::from(bounds.min) + DVec3::from(bounds.max)) / 2.0;
            // Adding zero turns -0 into 0.
            Some(middle.round() + 0.0).filter(|middle| middle.is_finite())
        }
    };
    walker.shift = centre - builder.origin.unwrap_or_default();

    let (labels, mut kept_names) = (labels::of_nodes(document, &roots)?, BTreeSet::new());
    for (placed, &list) in placed.iter().zip(&drawn).filter(|(_, list)| !lists[**list].is_empty()) {
        let (label, mesh) = (labels[placed.node], document.item("meshes", placed.mesh)?);
        kept_names.extend(label.name.map(|(node, _)| node));
        let name = label.name.map(|(_, name)| name).or_else(|| labels::name_of(mesh));
        let name = builder.names.number(name.unwrap_or_default());
        let own_names = json::list(&document.json["nodes"][placed.node]["extras"][OURS], "names");
        walker.each_use(placed, &mut |at, used| {
            let name =
                own_names.get(at).and_then(Value::as_str).map_or(name, |own| builder.names.number(own));
            let used = Use { id: used.id.or(label.id), name, ..used };
            lists[list].iter().try_for_each(|&(mesh, material)| builder.place(mesh, material, &used))
        })?;
    }

    let meshes = placed.iter().map(|placed| placed.mesh).collect();
    if builder.is_empty() && !options.may_lose_all && !document.list("meshes").is_empty() {
        let cause = "it would lose all its geometry: A3D holds only triangles, and its scene draws none";
        return Err(Error::unsupported(cause));
    }
    if let Some(moved) = builder.moved.filter(|_| !options.lossy) {
        let remedy = match options.origin {
            Some(Origin::Auto) => "no one origin suits it all, so split it",
            _ => "count its coordinates from its middle with --origin auto (origin=\"auto\")",
        };
        let cause = format!("{}; {remedy}, or accept that with --lossy (lossy=True)", too_far(moved));
        return Err(Error::unsupported(cause));
    }
    job.note_all(losses::of(document, &meshes, &kept_names));
    job.note_all(builder.moved.map(|moved| Finding::warning("lost-precision", too_far(moved))));
    Ok(builder)
}

fn too_far((coordinate, distance): (f64, f64)) -> String {
    format!(
        "it lies too far from the origin for float32, which moves the coordinate {coordinate:.3} by {:.1} mm",
        distance * 1000.0
    )
}

/// Gives the places where nodes draw their meshes, with Z up.
struct Walker<'a> {
    document: &'a Document<'a>,
    up: UpAxis,
    /// What is added to each place.
    shift: DVec3,
    job: &'a Job,
}

/// Takes the number of a use within its node, and the use.
type Visit<'a> = &'a mut dyn FnMut(usize, Use) -> Result<()>;

impl Walker<'_> {
    fn each_use(&self, placed: &Placed, visit: Visit<'_>) -> Result<()> {
        self.job.check()?;
        let node = self.document.item("nodes", placed.node)?;
        let done = self.document.instances(node).and_then(|instances| match instances {
            Some(instances) => self.each_instance(node, &instances, &placed.world, visit),
            None => visit(0, Use { matrix: self.stored(&placed.world), given: None, id: None, name: 0 }),
        });
        done.map_err(|error| error.during(format_args!("node {}", placed.node)))
    }

    /// A transform of the glTF, in the model's axes and from its origin.
    fn stored(&self, matrix: &Matrix) -> Matrix {
        let turned = if self.up == UpAxis::Z { *matrix } else { with_z_up(matrix) };
        if self.shift == DVec3::ZERO {
            return turned;
        }
        Matrix::new(DMat3::IDENTITY, self.shift).after(&turned)
    }

    fn each_instance(
        &self,
        node: &Value,
        instances: &Instances<'_>,
        world: &Matrix,
        visit: Visit<'_>,
    ) -> Result<()> {
        let [low, high] =
            ID_HALVES.map(|name| self.document.attribute(&node["extensions"][INSTANCING], name, 4));
        let ids = low?.zip(high?);
        if ids.as_ref().is_some_and(|(low, high)| [low.component(), high.component()] != [Component::U16; 2])
        {
            return Err(Error::invalid("its instance ids are not unsigned shorts"));
        }
        let is_unmoved = self.stored(world) == Matrix::IDENTITY;
        for at in 0..instances.count {
            self.job.check()?;
            let (position, rotation, scale) = instances.parts(at);
            let mut given = Placement {
                position: position.map(|part| part as f32),
                rotation: rotation.map(|part| part as f32),
                scale: scale.map(|part| part as f32),
            };
            if self.up != UpAxis::Z {
                let ([x, y, z, w], [sx, sy, sz]) = (given.rotation, given.scale);
                let [x, y, z] = to_z_up([x, y, z]);
                given = Placement {
                    position: to_z_up(given.position),
                    rotation: [x, y, z, w],
                    scale: [sx, sz, sy],
                };
            }
            let id = ids.as_ref().map(|(low, high)| {
                let halves = [low.element(at), high.element(at)];
                std::array::from_fn(|byte| halves[byte / 8][byte % 8])
            });
            let matrix = self.stored(&world.after(&Matrix::from_trs(position, rotation, scale)));
            let given = Some(given).filter(|given| is_unmoved && given.is_unit());
            visit(at, Use { matrix, given, id, name: 0 })?;
        }
        Ok(())
    }
}

fn with_z_up(matrix: &Matrix) -> Matrix {
    let [x, y, z] = matrix.axes().map(|axis| to_z_up(axis.into()));
    let linear = DMat3::from_cols_array_2d(&[x, z.map(|part: f64| 0.0 - part), y]);
    Matrix::new(linear, to_z_up(matrix.translation().to_array()).into())
}
