//! The positions of points as floats near their origin.

use glam::{DMat3, DVec3, Vec3};

use crate::base::{Error, Result};
use crate::formats::cmpt::{NumberType, Positions};
use crate::formats::gltf::{Accessor, Component, Document, Shape, Usage};
use crate::geometry::Matrix;

/// Up to so many metres, rounding to a float moves a coordinate by at most an eighth of a millimetre.
const NEAR: f64 = 4096.0;

/// Adds their accessor, and gives it with the move and scale that put its numbers where the points are.
pub fn add<'a>(document: &mut Document<'a>, positions: Positions<'a>) -> Result<(usize, Matrix)> {
    let (mut bytes, mut origin, scale) = match positions {
        Positions::Plain(values) if values.kind == NumberType::F32 => (values.bytes, DVec3::ZERO, DVec3::ONE),
        Positions::Quantized { values, offset, step } if values.kind == NumberType::U16 => {
            // Along a side too long for floats, the numbers stay whole, and the node scales them.
            let is_long = (step * 65535.0).abs().cmpgt(DVec3::splat(NEAR));
            let (inner, outer) =
                (DVec3::select(is_long, DVec3::ONE, step), DVec3::select(is_long, step, DVec3::ONE));
            let stored = values.bytes.as_chunks::<2>().0.as_chunks::<3>().0.iter();
            let points = stored
                .map(|it| (DVec3::from(it.map(|it| f64::from(u16::from_le_bytes(it)))) * inner).as_vec3());
            (packed(points).into(), offset, outer)
        }
        _ => return Err(Error::invalid("its positions have the wrong componentType")),
    };
    let (mut low, mut high, mut total) = (Vec3::INFINITY, Vec3::NEG_INFINITY, Vec3::ZERO);
    for point in vectors(&bytes) {
        (low, high, total) = (low.min(point), high.max(point), total + point * 0.0);
    }
    if !total.is_finite() {
        return Err(Error::invalid("a point's position is not a finite number"));
    }
    // Subtracting one float from another that is within a factor of two of it is exact.
    let (nearest, furthest) = (low.abs().min(high.abs()), low.abs().max(high.abs()));
    let is_far = nearest.cmpgt(Vec3::splat(NEAR as f32))
        & furthest.cmple(nearest * 2.0)
        & (low * high).cmpgt(Vec3::ZERO);
    if is_far.any() {
        let center = Vec3::select(is_far, low * 0.5 + high * 0.5, Vec3::ZERO);
        bytes = packed(vectors(&bytes).map(|point| point - center)).into();
        (low, high, origin) = (low - center, high - center, origin + center.as_dvec3() * scale);
    }
    let index = document.adopt_accessor(Accessor::packed(bytes, Component::F32, Shape::Vec3), Usage::Vertex);
    let json = &mut document.json["accessors"][index];
    (json["min"], json["max"]) = (low.as_dvec3().to_array().into(), high.as_dvec3().to_array().into());
    Ok((index, Matrix::new(DMat3::from_diagonal(scale), origin)))
}

pub fn vectors(bytes: &[u8]) -> impl ExactSizeIterator<Item = Vec3> {
    bytes.as_chunks::<4>().0.as_chunks::<3>().0.iter().map(|vector| vector.map(f32::from_le_bytes).into())
}

pub fn packed(vectors: impl Iterator<Item = Vec3>) -> Vec<u8> {
    let floats: Vec<_> = vectors.map(|vector| vector.to_array().map(f32::to_le_bytes)).collect();
    floats.into_flattened().into_flattened()
}
