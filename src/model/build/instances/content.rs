//! One tile's GLB: an instanced node for each mesh and material, and one primitive for the things that are alone.
//!
//! Geometry keeps the model's axes. The top node turns and moves it, in double precision.

use std::collections::HashSet;

use glam::{DMat3, DVec3, DVec4, Vec3, Vec4};
use serde_json::json;

use super::glb::{Glb, View};
use super::nodes;
use super::source::Source;
use crate::base::{Error, Result};
use crate::formats::a3d::{Placement, id};
use crate::formats::gltf::extensions::{INSTANCE_FEATURES, INSTANCING, MESH_FEATURES};
use crate::geometry::Matrix;
use crate::model::normals::shade;

/// What is stored as float32 counts from the middle of a cell with this side, in metres, and so is good to 0.1 mm.
const CELL: f64 = 2048.0;
/// A copy of a mesh up to this size costs less than a draw call does.
const SMALL_MESH: u64 = 2048;
/// Beyond this many materials, merged things have their colours in their vertices.
const MOST_MATERIALS: usize = 256;
/// Float32 holds feature ids up to here.
const MOST_FEATURES: usize = 1 << 24;

/// An instance in the order of drawing. Those that differ only in `instance` share a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Draw {
    mesh: usize,
    material: [u8; 6],
    place: Place,
    is_mirrored: bool,
    instance: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    /// Counting from the tile's anchor.
    Cell([i32; 3]),
    /// An instance that is too large or too far for a cell has a node of its own, which places it.
    Own(usize),
}

struct TileWriter<'a> {
    source: &'a Source,
    /// In stored coordinates.
    anchor: DVec3,
    glb: Glb,
    /// The instance in each row of the property table.
    rows: Vec<usize>,
    /// In the frame of the tileset.
    bounds: [DVec3; 2],
}

/// The GLB of these instances, each with its mesh before it, and the box around them.
pub fn write(source: &Source, instances: &[(usize, usize)]) -> Result<(Vec<u8>, [DVec3; 2])> {
    if instances.len() > MOST_FEATURES {
        return Err(Error::limit(format!("one tile would have over {MOST_FEATURES} instances of a mesh")));
    }
    let (mesh, first) = instances[0];
    let anchor = source.scene.placement(first).matrix().point(source.shapes[mesh].middle);
    let bounds = [DVec3::INFINITY, DVec3::NEG_INFINITY];
    let mut writer = TileWriter { source, anchor, glb: Glb::default(), rows: Vec::new(), bounds };
    let mut draws: Vec<_> = instances.iter().map(|&(mesh, instance)| writer.draw(mesh, instance)).collect();
    draws.sort_unstable();

    let mut lone = Vec::new();
    for of_mesh in draws.chunk_by(|a, b| a.mesh == b.mesh) {
        let is_cheap = of_mesh.len() == 1 || source.shapes[of_mesh[0].mesh].bytes <= SMALL_MESH;
        let mut geometry = None;
        for group in of_mesh.chunk_by(|a, b| Draw { instance: b.instance, ..*a } == *b) {
            if let ([draw @ Draw { place: Place::Cell(cell), .. }], true) = (group, is_cheap) {
                lone.push((*cell, *draw));
            } else {
                let geometry = *geometry.get_or_insert_with(|| writer.geometry(group[0].mesh));
                writer.instanced(geometry, group);
            }
        }
    }
    let has_colors = lone.iter().map(|(_, it)| it.material).collect::<HashSet<_>>().len() > MOST_MATERIALS;
    let key = |(cell, Draw { material, .. }): &([i32; 3], Draw)| {
        let [_, _, _, alpha, metallic, roughness] = *material;
        (*cell, if has_colors { [255, 255, 255, 255, metallic, roughness] } else { *material }, alpha < 255)
    };
    lone.sort_by_key(key);
    for group in lone.chunk_by(|a, b| key(a) == key(b)) {
        let (cell, material, is_blended) = key(&group[0]);
        let material = writer.glb.material(material, is_blended);
        writer.merged(group.iter().map(|(_, draw)| draw), cell, material, has_colors);
    }
    writer.finish()
}

impl TileWriter<'_> {
    /// Finds how an instance is drawn, and makes the bounds hold it.
    fn draw(&mut self, mesh: usize, instance: usize) -> Draw {
        let Source { scene, shapes, to_frame, stretch, .. } = self.source;
        let (placement, shape) = (scene.placement(instance), &shapes[mesh]);
        let matrix = placement.matrix();
        let world = to_frame.after(&matrix);
        let (middle, half_size) = (world.point(shape.middle), world.half_size_of(shape.half_size));
        self.bounds = [self.bounds[0].min(middle - half_size), self.bounds[1].max(middle + half_size)];
        let cell = ((matrix.point(shape.middle) - self.anchor) * (stretch / CELL)).round();
        let fits = half_size.max_element() < CELL / 4.0 && cell.abs().max_element() < f64::from(i32::MAX);
        let place =
            if fits { Place::Cell(cell.to_array().map(|it| it as i32)) } else { Place::Own(instance) };
        Draw {
            mesh,
            material: scene.material(instance),
            place,
            is_mirrored: placement.is_mirrored(),
            instance,
        }
    }

    /// From the anchor to the middle of a cell.
    fn offset(&self, cell: [i32; 3]) -> DVec3 {
        DVec3::from(cell.map(f64::from)) * (CELL / self.source.stretch)
    }

    /// The point of a mesh that its stored vertices count from: its middle, if it lies far from its own origin.
    fn pivot(&self, mesh: usize) -> DVec3 {
        let shape = &self.source.shapes[mesh];
        let is_far = shape.middle.abs().cmpgt(shape.half_size * 3.0);
        // A float32 within a factor of two of each vertex, so that the differences are exact.
        DVec3::select(is_far, shape.middle.as_vec3().as_dvec3(), DVec3::ZERO)
    }

    /// The accessors of a mesh's positions, normals and indices.
    fn geometry(&mut self, mesh: usize) -> [usize; 3] {
        let pivot = self.pivot(mesh);
        let points: Vec<_> = self.source.vertices(mesh).map(|vertex| (vertex - pivot).as_vec3()).collect();
        let shaded = shade(&points, &self.source.indices(mesh));
        let points: Vec<_> = shaded.sources.iter().map(|&source| points[source as usize]).collect();
        [
            self.glb.positions(&points),
            self.glb.normals(&shaded.normals),
            self.glb.indices(&shaded.indices, points.len()),
        ]
    }

    fn instanced(&mut self, [positions, normals, indices]: [usize; 3], group: &[Draw]) {
        let Draw { mesh, material, place, is_mirrored, .. } = group[0];
        let (scene, pivot) = (&self.source.scene, self.pivot(mesh));
        // The translation, from the anchor, the unit rotation and the scale of the stored vertices.
        let parts = |instance| {
            let placement = scene.placement(instance);
            let rotation = Vec4::from(placement.rotation).as_dvec4().normalize();
            (placement.matrix().point(pivot) - self.anchor, rotation, Vec3::from(placement.scale).as_dvec3())
        };
        let (node, placements) = match place {
            Place::Own(instance) => (parts(instance), vec![Placement::IDENTITY]),
            Place::Cell(cell) => {
                // Renderers take the winding from the node, so it is the node that mirrors.
                let (offset, sign) = (self.offset(cell), if is_mirrored { -1.0 } else { 1.0 });
                let mirror = DVec3::new(sign, 1.0, 1.0);
                let placement = |draw: &Draw| {
                    let (translation, rotation, scale) = parts(draw.instance);
                    Placement {
                        position: ((translation - offset) * mirror).as_vec3().into(),
                        rotation: (rotation * DVec4::new(1.0, sign, sign, 1.0)).as_vec4().into(),
                        scale: (scale * mirror).as_vec3().into(),
                    }
                };
                ((offset, DVec4::W, mirror), group.iter().map(placement).collect())
            }
        };
        let (glb, count) = (&mut self.glb, group.len());
        let mut attributes =
            format!(r#""TRANSLATION":{}"#, glb.vectors(placements.iter().map(|it| it.position)));
        if placements.iter().any(|it| it.rotation != Placement::IDENTITY.rotation) {
            attributes +=
                &format!(r#","ROTATION":{}"#, glb.rotations(placements.iter().map(|it| it.rotation)));
        }
        if placements.iter().any(|it| it.scale != Placement::IDENTITY.scale) {
            attributes += &format!(r#","SCALE":{}"#, glb.vectors(placements.iter().map(|it| it.scale)));
        }
        let ids = glb.feature_ids(View::Instances, self.rows.len()..self.rows.len() + count);
        self.rows.extend(group.iter().map(|draw| draw.instance));
        let material = glb.material(material, material[3] < 255);
        let mesh = glb.meshes.push(&format_args!(
            r#"{{"primitives":[{{"attributes":{{"POSITION":{positions},"NORMAL":{normals}}},"indices":{indices},"material":{material}}}]}}"#
        ));
        let (transform, features) = (transform(node), features(count));
        glb.nodes.push(&format_args!(
            r#"{{"mesh":{mesh}{transform},"extensions":{{"{INSTANCING}":{{"attributes":{{{attributes},"_FEATURE_ID_0":{ids}}}}},"{INSTANCE_FEATURES}":{features}}}}}"#
        ));
        glb.has_instances = true;
    }

    fn merged<'a>(
        &mut self,
        group: impl Iterator<Item = &'a Draw>,
        cell: [i32; 3],
        material: usize,
        has_colors: bool,
    ) {
        let (offset, first_row) = (self.offset(cell), self.rows.len());
        let (mut points, mut normals, mut indices) = (Vec::new(), Vec::new(), Vec::new());
        let (mut rows, mut colors) = (Vec::new(), Vec::new());
        for draw in group {
            let matrix = self.source.scene.placement(draw.instance).matrix();
            let middle = self.source.shapes[draw.mesh].middle;
            // Normals come from the thing's own middle, where float32 is finest.
            let own: Vec<_> = self.source.vertices(draw.mesh).map(|it| matrix.vector(it - middle)).collect();
            let mut corners = self.source.indices(draw.mesh);
            if draw.is_mirrored {
                corners.chunks_exact_mut(3).for_each(|triangle| triangle.swap(1, 2));
            }
            let shaded = shade(&own.iter().map(|it| it.as_vec3()).collect::<Vec<_>>(), &corners);
            let (shift, first) = (matrix.point(middle) - self.anchor - offset, points.len() as u32);
            points.extend(shaded.sources.iter().map(|&source| (own[source as usize] + shift).as_vec3()));
            normals.extend(shaded.normals);
            indices.extend(shaded.indices.iter().map(|index| first + index));
            let [red, green, blue, alpha, ..] = draw.material;
            colors.resize(if has_colors { points.len() } else { 0 }, [red, green, blue, alpha]);
            rows.resize(points.len(), self.rows.len());
            self.rows.push(draw.instance);
        }
        let glb = &mut self.glb;
        let (positions, normals) = (glb.positions(&points), glb.normals(&normals));
        let (ids, indices) =
            (glb.feature_ids(View::Words, rows.into_iter()), glb.indices(&indices, points.len()));
        let colors =
            if has_colors { format!(r#","COLOR_0":{}"#, glb.colors(&colors)) } else { String::new() };
        let features = features(self.rows.len() - first_row);
        let mesh = glb.meshes.push(&format_args!(
            r#"{{"primitives":[{{"attributes":{{"POSITION":{positions},"NORMAL":{normals},"_FEATURE_ID_0":{ids}{colors}}},"indices":{indices},"material":{material},"extensions":{{"{MESH_FEATURES}":{features}}}}}]}}"#
        ));
        glb.nodes.push(&format_args!(r#"{{"mesh":{mesh}{}}}"#, transform((offset, DVec4::W, DVec3::ONE))));
        glb.has_merged = true;
    }

    fn finish(self) -> Result<(Vec<u8>, [DVec3; 2])> {
        let Self { source, anchor, mut glb, rows, bounds } = self;
        glb.column("id", rows.iter().map(|&instance| id::to_uuid(source.scene.id(instance))));
        glb.column("name", rows.iter().map(|&instance| source.extras.name(instance)));
        let to_y_up = Matrix::new(DMat3::from_cols(DVec3::X, DVec3::NEG_Z, DVec3::Y), DVec3::ZERO);
        let placed = to_y_up.after(&source.to_frame).after(&Matrix::new(DMat3::IDENTITY, anchor));
        let mut children: Vec<_> = (0..glb.nodes.count).collect();
        for mut node in nodes::of(&placed) {
            node["children"] = json!(children);
            children = vec![glb.nodes.push(&node)];
        }
        Ok((glb.finish(children[0], rows.len())?, bounds))
    }
}

/// The fields of a node's translation, rotation and scale, each after a comma, without those that do nothing.
fn transform((translation, rotation, scale): (DVec3, DVec4, DVec3)) -> String {
    let fields = [
        (translation != DVec3::ZERO).then(|| format!(r#","translation":{:?}"#, translation.to_array())),
        (rotation != DVec4::W).then(|| format!(r#","rotation":{:?}"#, rotation.to_array())),
        (scale != DVec3::ONE).then(|| format!(r#","scale":{:?}"#, scale.to_array())),
    ];
    fields.into_iter().flatten().collect()
}

/// The extension that leads from so many features to their rows.
fn features(count: usize) -> String {
    format!(r#"{{"featureIds":[{{"featureCount":{count},"attribute":0,"propertyTable":0}}]}}"#)
}
