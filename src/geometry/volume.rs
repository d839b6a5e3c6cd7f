//! Where a tile lies: its bounding volume and its transform.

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
    /// The kinds differ in how many numbers they have.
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
                region[2] += if crosses { std::f64::consts::TAU } else { 0.0 };
                for (&(low, high), at) in [(0, 2), (1, 3), (4, 5)].iter().zip(at).take(axes) {
                    let (start, step) = (region[low], (region[high] - region[low]) * share);
                    (region[low], region[high]) =
                        (start + step * at as f64, start + step * (at as f64 + 1.0));
                }
                for side in [0, 2] {
                    if crosses && region[side] > std::f64::consts::PI {
                        region[side] -= std::f64::consts::TAU;
                    }
                }
                Self::Region(region)
            }
            Self::Box(mut numbers) => {
                for (axis, at) in at.into_iter().enumerate().take(axes) {
                    let offset = (2.0 * at as f64 + 1.0) * share - 1.0;
                    for i in 0..3 {
                        numbers[i] += numbers[3 + 3 * axis + i] * offset;
                        numbers[3 + 3 * axis + i] *= share;
                    }
                }
                Self::Box(numbers)
            }
            Self::Sphere(_) | Self::Unknown => Self::Unknown,
        }
    }

    /// The volume in the frame that `transform` leads to.
    pub fn transformed(&self, transform: &Transform) -> Self {
        match *self {
            Self::Box(mut numbers) => {
                for (at, part) in numbers.as_chunks_mut().0.iter_mut().enumerate() {
                    *part = if at == 0 { transform.point(*part) } else { transform.vector(*part) };
                }
                Self::Box(numbers)
            }
            Self::Sphere([x, y, z, radius]) => {
                let [x, y, z] = transform.point([x, y, z]);
                let scales = transform.0.chunks(4).take(3).map(|axis| axis[0].hypot(axis[1]).hypot(axis[2]));
                Self::Sphere([x, y, z, radius * scales.fold(0.0, f64::max)])
            }
            Self::Region(_) | Self::Unknown => *self,
        }
    }
}

/// An affine 4×4 matrix, column by column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform(pub [f64; 16]);

impl Transform {
    pub const IDENTITY: Self = Self([1., 0., 0., 0., 0., 1., 0., 0., 0., 0., 1., 0., 0., 0., 0., 1.]);

    /// The transform that applies `inner` first, and then this one.
    pub fn times(&self, inner: &Self) -> Self {
        Self(std::array::from_fn(|at| (0..4).map(|k| self.0[4 * k + at % 4] * inner.0[at / 4 * 4 + k]).sum()))
    }

    pub fn vector(&self, vector: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|row| (0..3).map(|k| self.0[4 * k + row] * vector[k]).sum())
    }

    pub fn point(&self, point: [f64; 3]) -> [f64; 3] {
        let turned = self.vector(point);
        std::array::from_fn(|row| turned[row] + self.0[12 + row])
    }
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
        let (mut shift, mut double) = (Transform::IDENTITY, Transform::IDENTITY);
        (shift.0[12], double.0[0]) = (5.0, 2.0);
        let sphere = Volume::Sphere([1., 0., 0., 1.]);
        assert_eq!(sphere.transformed(&shift.times(&double)), Volume::Sphere([7., 0., 0., 2.]));
        assert_eq!(sphere.transformed(&double.times(&shift)), Volume::Sphere([12., 0., 0., 2.]));
    }
}
