//! The cells below an S2 cell, as `3DTILES_bounding_volume_S2` names them.
//!
//! An id has three bits for a face of a cube, two for each step along a Hilbert curve on it, and then a single 1.

use crate::tileset::subtree::Cell;

/// The curve in a cell may have its axes swapped, and may be turned by half.
const SWAPPED: u64 = 1;
const TURNED: u64 = 2;

pub fn id_of(token: &str) -> Option<u64> {
    let id = u64::from_str_radix(&format!("{token:0<16}"), 16).ok()?;
    (id >> 61 < 6 && matches!(id.trailing_zeros(), zeros @ ..=60 if zeros % 2 == 0)).then_some(id)
}

pub fn token_of(id: u64) -> String {
    format!("{id:016x}").trim_end_matches('0').into()
}

/// The orientation of the curve within the child that is so far along it.
fn within(orientation: u64, step: u64) -> u64 {
    orientation ^ [SWAPPED, 0, 0, SWAPPED | TURNED][step as usize]
}

/// The id of a cell of the implicit tree whose root is `root`. `None` past the last level that S2 has.
pub fn descendant(root: u64, cell: Cell) -> Option<u64> {
    let above = (60 - root.trailing_zeros()) / 2;
    let below = 30u32.checked_sub(above + cell.level)?;
    let mut path = root >> root.trailing_zeros() >> 1;
    let steps = (0..above).rev().map(|level| path >> (2 * level) & 3);
    let mut orientation = steps.fold(root >> 61 & SWAPPED, within);
    for level in (0..cell.level).rev() {
        let [x, y, _] = cell.at.map(|at| (at >> level & 1) ^ (orientation / TURNED));
        let (across, along) = if orientation & SWAPPED == 0 { (x, y) } else { (y, x) };
        let step = across << 1 | (across ^ along);
        (path, orientation) = (path << 2 | step, within(orientation, step));
    }
    Some((path << 1 | 1) << (2 * below))
}
