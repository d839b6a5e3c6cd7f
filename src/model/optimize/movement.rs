//! How far rounding has really moved the vertices of a glTF, and where they now are.

use glam::DVec3;

use crate::formats::gltf::Accessor;
use crate::geometry::{Bounds, Matrix};

/// Every vertex of every instance can be too many to visit. After so many, an upper bound stands in, which is
/// exact for a mesh that is only moved, turned and scaled evenly.
const MOST_VISITS: usize = 1 << 14;
/// A hull with more points than this becomes a box.
const MOST_HULL_POINTS: usize = 512;

/// The vertices of one part, before and after.
pub struct Shift<'a> {
    old: &'a Accessor<'a>,
    new: Accessor<'a>,
    furthest: f64,
    bounds: Bounds,
}

impl<'a> Shift<'a> {
    pub fn new(old: &'a Accessor<'a>, new: Accessor<'a>) -> Self {
        let mut shift = Self { old, bounds: new.extent(), new, furthest: 0.0 };
        shift.furthest = shift.furthest_when(&Matrix::IDENTITY, &Matrix::IDENTITY);
        shift
    }

    fn furthest_when(&self, before: &Matrix, after: &Matrix) -> f64 {
        let (linear, change) = (before.linear(), difference(before, after));
        let moved = |(old, new): ([f64; 3], [f64; 3])| {
            (linear * (DVec3::from(new) - DVec3::from(old)) + change.point(new.into())).length_squared()
        };
        self.old.iter().zip(self.new.iter()).map(moved).fold(0.0, f64::max).sqrt()
    }
}

fn difference(before: &Matrix, after: &Matrix) -> Matrix {
    Matrix::new(after.linear() - before.linear(), after.translation() - before.translation())
}

#[derive(Default)]
pub struct Movement {
    pub furthest: f64,
    /// Points whose convex hull holds every vertex that has moved.
    pub hull: Vec<DVec3>,
    visits: usize,
}

impl Movement {
    /// Counts one drawing of a part, with the transform that it had and the one that it has.
    pub fn add(&mut self, shift: &Shift<'_>, before: &Matrix, after: &Matrix) {
        let (corners, change) = (shift.bounds.corners(), difference(before, after));
        let by_transform =
            corners.map(|it| change.point(it).length_squared()).into_iter().fold(0.0, f64::max);
        let at_most = before.stretch() * shift.furthest + by_transform.sqrt();
        if !(at_most > 0.0 && at_most.is_finite()) {
            return;
        }
        self.enclose(corners.map(|corner| after.point(corner)));
        if at_most > self.furthest {
            let own = if self.visits > MOST_VISITS { at_most } else { shift.furthest_when(before, after) };
            self.visits += shift.new.count();
            self.furthest = self.furthest.max(own);
        }
    }

    /// Counts all of another, which these transforms each place once.
    pub fn add_placed(&mut self, other: &Self, transforms: impl ExactSizeIterator<Item = Matrix>) {
        let as_box = (transforms.len() > 1 && other.hull.len() > 8)
            .then(|| Bounds::around(other.hull.clone()).corners());
        let hull = as_box.as_ref().map_or(&other.hull[..], |corners| corners);
        for transform in transforms {
            self.furthest = self.furthest.max(other.furthest * transform.stretch());
            self.enclose(hull.iter().map(|&point| transform.point(point)));
        }
    }

    fn enclose(&mut self, points: impl IntoIterator<Item = DVec3>) {
        self.hull.extend(points.into_iter().filter(|point| point.is_finite()));
        if self.hull.len() > MOST_HULL_POINTS {
            self.hull = Bounds::around(self.hull.drain(..)).corners().into();
        }
    }
}
