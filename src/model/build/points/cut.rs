//! How a box of points is cut into octants.

use glam::DVec3;

pub(super) const OCTANTS: usize = 8;
/// Points that still lie together after so many cuts are shared out in their order, as those in one place are.
pub(super) const DEEPEST: u32 = 32;

/// The place where the octants meet. It is infinite on an axis that is not cut.
#[derive(Clone, Copy)]
pub(super) struct Cut(DVec3);

impl Cut {
    /// Only the long sides of a tight box are halved, so flat ground is cut in four. `None` if it has no size.
    pub fn of([low, high]: [DVec3; 2]) -> Option<Self> {
        let (size, middle) = (high - low, low.midpoint(high));
        let is_cut = size.cmpge(DVec3::splat(size.max_element() / 2.0)) & middle.cmpgt(low);
        is_cut.any().then(|| Self(DVec3::select(is_cut, middle, DVec3::INFINITY)))
    }

    #[inline]
    pub fn octant(self, position: DVec3) -> usize {
        position.cmpge(self.0).bitmask() as usize
    }
}
