//! A tile's bounding volume.

use std::f64::consts::{PI, TAU};

use glam::{DMat3, DVec3};

use super::Matrix;

/// A bounding volume, with its numbers as 3D Tiles orders them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Volume {
    /// West, south, east and north in radians, then the least and greatest height. Transforms do not move it.
    Region([f64; 6]),
    /// The centre, then three half axes.
    Box([f64; 12]),
    /// The centre, then the radius.
    Sphere([f64; 4]),
    /// Absent, malformed, or defined by an extension.
    Unknown,
}

impl Volume {
    /// Tells the kind of volume by how many numbers there are.
    pub fn from_numbers(numbers: &[f64]) -> Self {
        let region = numbers.try_into().map(Self::Region);
        let known = region.or_else(|_| numbers.try_into().map(Self::Box));
        known.or_else(|_| numbers.try_into().map(Self::Sphere)).unwrap_or(Self::Unknown)
    }

    /// One cell of the volume, when it is halved `level` times along its first `axes` axes.
    pub fn cell(&self, level: u32, at: [u64; 3], axes: usize) -> Self {
        let share = 0.5f64.powi(level as i32);
        match *self {
            _ if level == 0 => *self,
            Self::Region(mut region) => {
                let crosses = region[2] < region[0];
                region[2] += if crosses { TAU } else { 0.0 };
                for (&(low, high), at) in [(0, 2), (1, 3), (4, 5)].iter().zip(at).take(axes) {
                    let (start, step) = (region[low], (region[high] - region[low]) * share);
                    (region[low], region[high]) =
                        (start + step * at as f64, start + step * (at as f64 + 1.0));
                }
                for side in [0, 2] {
                    if crosses && region[side] > PI {
                        region[side] -= TAU;
                    }
                }
                Self::Region(region)
            }
            Self::Box(numbers) => {
                let (mut centre, mut half_axes) = box_parts(&numbers);
                for (axis, at) in at.into_iter().enumerate().take(axes) {
                    centre += half_axes.col(axis) * ((2.0 * at as f64 + 1.0) * share - 1.0);
                    *half_axes.col_mut(axis) *= share;
                }
                box_from_parts(centre, half_axes)
            }
            Self::Sphere(_) | Self::Unknown => Self::Unknown,
        }
    }

    /// The volume in the frame that `transform` leads to.
    pub fn transformed(&self, transform: &Matrix) -> Self {
        match *self {
            Self::Box(numbers) => {
                let (centre, half_axes) = box_parts(&numbers);
                box_from_parts(transform.point(centre), transform.linear() * half_axes)
            }
            Self::Sphere([x, y, z, radius]) => {
                let DVec3 { x, y, z } = transform.point(DVec3::new(x, y, z));
                Self::Sphere([x, y, z, radius * transform.largest_scale()])
            }
            Self::Region(_) | Self::Unknown => *self,
        }
    }
}

/// The centre and the half axes of a box.
pub(super) fn box_parts(numbers: &[f64; 12]) -> (DVec3, DMat3) {
    (DVec3::from_slice(numbers), DMat3::from_cols_slice(&numbers[3..]))
}

pub(super) fn box_from_parts(centre: DVec3, half_axes: DMat3) -> Volume {
    let mut numbers = [0.0; 12];
    numbers[..3].copy_from_slice(&centre.to_array());
    numbers[3..].copy_from_slice(&half_axes.to_cols_array());
    Volume::Box(numbers)
}

/// How far a box with these half axes extends from its centre in a direction.
pub(super) fn half_width(half_axes: &DMat3, direction: DVec3) -> f64 {
    (half_axes.transpose() * direction).abs().element_sum()
}

/// The angle from `west`, eastwards, to `east`.
pub(super) fn arc(west: f64, east: f64) -> f64 {
    if east < west { east - west + TAU } else { east - west }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quadtree_keeps_heights_and_an_octree_halves_them() {
        let region = Volume::Region([0., 0., 1., 0.5, 10., 50.]);
        assert_eq!(region.cell(2, [3, 1, 0], 2), Volume::Region([0.75, 0.125, 1., 0.25, 10., 50.]));
        let cube = Volume::Box([0., 0., 0., 4., 0., 0., 0., 4., 0., 0., 0., 4.]);
        assert_eq!(
            cube.cell(1, [0, 1, 1], 3),
            Volume::Box([-2., 2., 2., 2., 0., 0., 0., 2., 0., 0., 0., 2.])
        );
    }

    #[test]
    fn the_inner_transform_applies_first() {
        let shift = Matrix::new(DMat3::IDENTITY, DVec3::X * 5.0);
        let double = Matrix::new(DMat3::from_diagonal(DVec3::new(2.0, 1.0, 1.0)), DVec3::ZERO);
        let sphere = Volume::Sphere([1., 0., 0., 1.]);
        assert_eq!(sphere.transformed(&shift.times(&double)), Volume::Sphere([7., 0., 0., 2.]));
        assert_eq!(sphere.transformed(&double.times(&shift)), Volume::Sphere([12., 0., 0., 2.]));
    }
}
