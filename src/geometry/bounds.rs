//! The box around some points, along their own axes.

use glam::{BVec3, DVec3};

use super::Matrix;

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: DVec3,
    pub high: DVec3,
}

impl Bounds {
    pub const EMPTY: Self = Self { low: DVec3::INFINITY, high: DVec3::NEG_INFINITY };
    const ENDLESS: Self = Self { low: DVec3::NEG_INFINITY, high: DVec3::INFINITY };

    /// It is not finite unless every point is.
    pub fn around(points: impl IntoIterator<Item = DVec3>) -> Self {
        let of =
            |point: DVec3| if point.is_finite() { Self { low: point, high: point } } else { Self::ENDLESS };
        points.into_iter().map(of).fold(Self::EMPTY, Self::with)
    }

    /// The box around this one once it is transformed. One that is not finite stays as it is.
    pub fn transformed(&self, matrix: &Matrix) -> Self {
        if !self.is_finite() {
            return *self;
        }
        let (centre, half) = (self.low.midpoint(self.high), (self.high - self.low) / 2.0);
        let (centre, half) = (matrix.point(centre), matrix.half_size_of(half));
        Self::around([centre - half, centre + half])
    }

    pub fn with(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn is_finite(&self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    /// How far its furthest corner is from the origin.
    pub fn reach(&self) -> f64 {
        self.low.abs().max(self.high.abs()).length()
    }

    pub fn corners(&self) -> [DVec3; 8] {
        std::array::from_fn(|at| {
            DVec3::select(BVec3::new(at & 1 > 0, at & 2 > 0, at & 4 > 0), self.high, self.low)
        })
    }
}
