//! Some points as the GLB of one tile.

use std::collections::BTreeMap;

use glam::DVec3;
use serde_json::{Value, json};

use super::point::{self, Point, position};
use crate::base::Result;
use crate::formats::gltf::extensions::UNLIT;
use crate::formats::gltf::{Accessor, Component, Document, Mode, Shape, Usage, json};
use crate::formats::scan::{GREY, ScanHeader};
use crate::model::build::{box_around, whole};
use crate::model::optimize::{Codec, Settings};
use crate::model::upgrade::{add_property_attribute, srgb};

/// In metres. A wider tile has a node for each cube of this size, in which a float holds a place to 0.5 mm.
pub(super) const NODE_WIDTH: f64 = 16_000.0;
/// Without `--precision`: a millimetre, and this much of the cloud's size.
const DEFAULT_METRES: f64 = 0.001;
const DEFAULT_SHARE_OF_SIZE: f64 = 1.0 / 16384.0;
/// A little over the distance from the middle of a unit cube to its corners.
const HALF_DIAGONAL: f64 = 0.87;

/// What all the tiles of a tree have in common.
pub(super) struct Encoding {
    has_colors: bool,
    has_intensities: bool,
    has_classes: bool,
    /// Of the grid that compressed positions lie on.
    step: Option<f64>,
    settings: Settings,
}

impl Encoding {
    pub fn new(headers: &[&ScanHeader], [low, high]: [DVec3; 2], settings: &Settings) -> Self {
        let own = ((high - low).max_element() * DEFAULT_SHARE_OF_SIZE).clamp(1e-9, DEFAULT_METRES);
        let step =
            (settings.precision.unwrap_or(own) / HALF_DIAGONAL).log2().floor().clamp(-60.0, 10.0).exp2();
        let step = settings.geometry.filter(|codec| *codec != Codec::Plain).map(|_| step);
        // The points are rounded here, once, to the grid that `optimize` picks for this precision.
        let compress = |step| Settings {
            geometry: Some(Codec::Meshopt),
            precision: Some(step * HALF_DIAGONAL),
            ..Settings::default()
        };
        Self {
            has_colors: headers.iter().any(|it| it.has_colors),
            has_intensities: headers.iter().any(|it| it.has_intensities),
            has_classes: headers.iter().any(|it| it.has_classes),
            step,
            settings: step.map(compress).unwrap_or_default(),
        }
    }

    /// The GLB, and a box around the points wherever rounding has put them.
    pub fn glb(&self, points: &[Point]) -> Result<(Vec<u8>, [DVec3; 2])> {
        let [low, high] = box_around(points.iter().map(position));
        let (centre, mut document) = (low.midpoint(high), Document::default());
        if (high - low).max_element() <= NODE_WIDTH {
            self.add_node(&mut document, points, centre);
        } else {
            let mut cubes = BTreeMap::<_, Vec<_>>::new();
            for point in points {
                let cube = ((position(point) - low) / NODE_WIDTH).to_array().map(|it| it as i64);
                cubes.entry(cube).or_default().push(*point);
            }
            for points in cubes.values() {
                let [low, high] = box_around(points.iter().map(position));
                self.add_node(&mut document, points, low.midpoint(high));
            }
        }
        document.json["materials"] = json!([self.material()]);
        document.declare(UNLIT, false);
        let properties = [
            self.has_intensities.then(|| ("intensity".into(), Component::U16, Shape::Scalar)),
            self.has_classes.then(|| ("classification".into(), Component::U8, Shape::Scalar)),
        ];
        add_property_attribute(&mut document, &Vec::from_iter(properties.into_iter().flatten()))?;
        document.json["scenes"] = json!([{"nodes": Vec::from_iter(0..document.list("nodes").len())}]);
        document.json["scene"] = 0.into();
        let (glb, moved) = whole::optimized(document.into_glb()?, &self.settings, 1.0)?;
        let moved = moved + self.step.unwrap_or(0.0) / 2.0;
        Ok((glb, [low - moved, high + moved]))
    }

    fn material(&self) -> Value {
        let mut material = json!({"pbrMetallicRoughness": {"metallicFactor": 0}, "extensions": {UNLIT: {}}});
        if !self.has_colors {
            let [red, green, blue] = GREY.map(|level| srgb::to_linear(f64::from(level) / 255.0));
            material["pbrMetallicRoughness"]["baseColorFactor"] = json!([red, green, blue, 1]);
        }
        material
    }

    fn add_node(&self, document: &mut Document<'_>, points: &[Point], origin: DVec3) {
        let mut attributes = json!({});
        let mut add = |name: &str, values: Option<Accessor<'static>>| {
            let usage = if name == "POSITION" { Usage::Position } else { Usage::Vertex };
            values.into_iter().for_each(|it| attributes[name] = document.adopt_accessor(it, usage).into());
        };
        let place = |point: &Point| {
            let offset = position(point) - origin;
            let offset = self.step.map_or(offset, |step| (offset / step).round() * step).as_vec3();
            [offset.x, offset.z, 0.0 - offset.y].map(f32::to_le_bytes)
        };
        add("POSITION", column(points, place, Component::F32, Shape::Vec3));
        if self.has_colors {
            let linear = &*srgb::OF_8_BITS;
            let color = |point: &Point| {
                let [red, green, blue] = point::color(point).map(|level| linear[usize::from(level)]);
                [red, green, blue, 0].map(u16::to_le_bytes)
            };
            add("COLOR_0", column(points, color, Component::U16, Shape::Vec3).map(|it| it.normalized(true)));
        }
        if self.has_intensities {
            let intensity = |point: &Point| [u32::from(point::intensity(point)).to_le_bytes()];
            add("_INTENSITY", column(points, intensity, Component::U16, Shape::Scalar));
        }
        if self.has_classes {
            let class = |point: &Point| [u32::from(point::class(point)).to_le_bytes()];
            add("_CLASSIFICATION", column(points, class, Component::U8, Shape::Scalar));
        }
        let primitive = json!({"attributes": attributes, "mode": Mode::Points as u8, "material": 0});
        let mesh = json::push(&mut document.json, "meshes", json!({"primitives": [primitive]}));
        let translation = [origin.x, origin.z, 0.0 - origin.y];
        json::push(&mut document.json, "nodes", json!({"mesh": mesh, "translation": translation}));
    }
}

/// `element` gives the words of one point, with the padding that glTF asks for.
fn column<const BYTES: usize, const WORDS: usize>(
    points: &[Point],
    element: impl Fn(&Point) -> [[u8; BYTES]; WORDS],
    component: Component,
    shape: Shape,
) -> Option<Accessor<'static>> {
    let bytes = points.iter().map(element).collect::<Vec<_>>().into_flattened().into_flattened();
    Accessor::strided(bytes, (points.len(), BYTES * WORDS), component, shape)
}
