//! A mesh without textures, from whichever format, as one list of vertices and one of triangles.

use std::collections::HashSet;

use glam::{DVec3, Vec3};
use serde_json::{Value, json};

use crate::base::{Error, Result};
use crate::formats::gltf::extensions::{INSTANCING, QUANTIZATION, RTC, is_about_appearance};
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Document, Mode, json};
use crate::formats::mesh::{Material, Mesh};
use crate::model::upgrade::srgb;

/// The most triangles in a leaf.
pub const TILE_TRIANGLES: usize = 1 << 15;
const WHITE: [u16; 4] = [u16::MAX; 4];

#[derive(Default)]
pub struct Triangles {
    pub(super) positions: Vec<DVec3>,
    /// Empty if no vertex has one, and otherwise zero for those that lack one.
    pub(super) normals: Vec<Vec3>,
    /// Linear, with alpha. Empty if no vertex has one.
    pub(super) colors: Vec<[u16; 4]>,
    /// For each vertex, an index into `looks`.
    pub(super) look_of: Vec<u32>,
    pub(super) looks: Vec<Look>,
    pub(super) corners: Vec<[u32; 3]>,
}

/// What the triangles of one primitive share.
#[derive(PartialEq)]
pub(super) struct Look {
    /// As glTF states it. Null for the default one.
    pub material: Value,
    pub has_normals: bool,
    pub has_colors: bool,
}

impl Triangles {
    /// In the mesh's own axes.
    pub fn of_mesh(mesh: Mesh) -> Result<Self> {
        let mut all = Self::default();
        for surface in mesh.surfaces {
            let is_clear = surface.colors.iter().any(|color| color[3] < u8::MAX);
            let own = surface.material.and_then(|at| mesh.materials.get(at));
            let material = described(own.unwrap_or(&Material::default()), is_clear);
            let linear = |[r, g, b, alpha]: [u8; 4]| {
                let [r, g, b] = [r, g, b].map(|level| srgb::OF_8_BITS[usize::from(level)]);
                [r, g, b, u16::from(alpha) * 257]
            };
            let normals = surface.normals.into_iter().map(Vec3::from).collect();
            let colors = surface.colors.into_iter().map(linear).collect();
            all.add(material, (surface.positions, normals, colors), surface.triangles)?;
        }
        Ok(all)
    }

    /// With Y up, if the glTF is one mesh that gains from being split, or has colours that A3D would lose.
    ///
    /// A few large parts count as one, since exporters cut a scan into such.
    pub fn of_gltf(document: &Document<'_>, placed: &[Placed]) -> Result<Option<Self>> {
        let is_kept = |name: &str| [QUANTIZATION, RTC].contains(&name) || is_about_appearance(name);
        let is_still = ["animations", "skins"].iter().all(|name| document.list(name).is_empty());
        let is_instanced =
            |it: &Placed| json::extension(&document.list("nodes")[it.node], INSTANCING).is_some();
        let meshes: HashSet<_> = placed.iter().map(|it| it.mesh).collect();
        if !is_still
            || !document.extensions().all(is_kept)
            || meshes.len() < placed.len()
            || placed.iter().any(is_instanced)
        {
            return Ok(None);
        }
        let (mut primitives, mut triangles, mut has_colors) = (Vec::new(), 0, false);
        for it in placed {
            for primitive in json::list(document.item("meshes", it.mesh)?, "primitives") {
                let Some(positions) = json::whole(&primitive["attributes"], "POSITION")? else { continue };
                if !Mode::of(primitive)?.has_triangles() || !primitive["targets"].is_null() {
                    return Ok(None);
                }
                let counted = json::whole(primitive, "indices")?.unwrap_or(positions);
                triangles += json::required(document.item("accessors", counted)?, "count")? / 3;
                has_colors |= !primitive["attributes"]["COLOR_0"].is_null();
                primitives.push((it, primitive, positions));
            }
        }
        let is_large = triangles > TILE_TRIANGLES.max(placed.len() * TILE_TRIANGLES / 2);
        if !(is_large || has_colors && placed.len() == 1) {
            return Ok(None);
        }
        let (mut all, [x, y, z]) = (Self::default(), document.rtc_center()?.unwrap_or_default());
        for (placed, primitive, positions) in primitives {
            all.add_primitive(document, (placed, primitive, positions), DVec3::new(x, z, -y))
                .map_err(|error| error.during(format_args!("mesh {}", placed.mesh)))?;
        }
        Ok(Some(all))
    }

    /// A box around the vertices.
    pub fn bounds(&self) -> [DVec3; 2] {
        crate::model::build::box_around(self.positions.iter().copied())
    }

    fn add_primitive(
        &mut self,
        document: &Document<'_>,
        (Placed { world, .. }, primitive, positions): (&Placed, &Value, usize),
        centre: DVec3,
    ) -> Result<()> {
        let positions = document.accessor_of_width(positions, 3)?;
        let positions: Vec<_> =
            positions.iter().map(|it| world.point(DVec3::from_array(it)) + centre).collect();
        if !positions.iter().all(|it| it.is_finite()) {
            return Err(Error::invalid("a vertex is not a finite number"));
        }
        let corners = document.corners(json::whole(primitive, "indices")?, positions.len())?;
        let mut corners = Mode::of(primitive)?.triangles(corners)?.as_chunks().0.to_vec();
        if world.is_mirrored() {
            corners.iter_mut().for_each(|triangle: &mut [u32; 3]| triangle.swap(1, 2));
        }
        let turn = world.linear().inverse().transpose();
        let turned = |normal| (turn * DVec3::from_array(normal)).normalize_or_zero().as_vec3();
        let normals: Option<Vec<_>> =
            document.attribute(primitive, "NORMAL", 3)?.map(|it| it.iter().map(turned).collect());
        let mut colors: Option<Vec<_>> = None;
        if let Some(index) = json::whole(&primitive["attributes"], "COLOR_0")? {
            let values = document.accessor(index)?;
            let width = values.shape().width().clamp(3, 4);
            let values = values.of_width(width)?;
            let part = |at, part| {
                if part < width { (values.value(at, part) * 65535.0).round() as u16 } else { u16::MAX }
            };
            colors = Some((0..values.count()).map(|at| [0, 1, 2, 3].map(|it| part(at, it))).collect());
        }
        let counts = [normals.as_ref().map(Vec::len), colors.as_ref().map(Vec::len)];
        if counts.into_iter().flatten().any(|count| count != positions.len()) {
            return Err(Error::invalid("a primitive's attributes differ in count"));
        }
        let material =
            json::whole(primitive, "material")?.map(|at| document.item("materials", at)).transpose()?;
        let vertices = (positions, normals.unwrap_or_default(), colors.unwrap_or_default());
        self.add(material.cloned().unwrap_or_default(), vertices, corners)
    }

    fn add(
        &mut self,
        material: Value,
        (positions, normals, colors): (Vec<DVec3>, Vec<Vec3>, Vec<[u16; 4]>),
        corners: Vec<[u32; 3]>,
    ) -> Result<()> {
        let (start, end) = (self.positions.len(), self.positions.len() + positions.len());
        if end.max((self.corners.len() + corners.len()) * 3) >= u32::MAX as usize {
            return Err(Error::limit("it has over 4 billion vertices or corners"));
        }
        let look = Look { material, has_normals: !normals.is_empty(), has_colors: !colors.is_empty() };
        let number = self.looks.iter().position(|it| *it == look).unwrap_or(self.looks.len());
        if number == self.looks.len() {
            self.looks.push(look);
        }
        self.look_of.resize(end, number as u32);
        self.positions.extend(positions);
        append(&mut self.normals, normals, [start, end], Vec3::ZERO);
        append(&mut self.colors, colors, [start, end], WHITE);
        self.corners.extend(corners.into_iter().map(|triangle| triangle.map(|it| it + start as u32)));
        Ok(())
    }
}

/// Keeps `all` either empty, or as long as the vertices.
fn append<T: Copy>(all: &mut Vec<T>, more: Vec<T>, [start, end]: [usize; 2], absent: T) {
    if !all.is_empty() || !more.is_empty() {
        all.resize(start, absent);
        all.extend(more);
        all.resize(end, absent);
    }
}

/// None of the mesh formats hides the back of a face.
fn described(material: &Material, is_clear: bool) -> Value {
    let Material { name, color, emission, metalness, roughness, .. } = material;
    let mut json = json!({
        "pbrMetallicRoughness": {"baseColorFactor": color, "metallicFactor": metalness, "roughnessFactor": roughness},
        "emissiveFactor": emission,
        "alphaMode": if is_clear || color[3] < 1.0 { "BLEND" } else { "OPAQUE" },
        "doubleSided": true,
    });
    name.iter().for_each(|name| json["name"] = name.as_str().into());
    json
}
