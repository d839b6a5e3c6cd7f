//! One point, in the form that it has both in memory and on disk.

use glam::DVec3;

use crate::formats::scan::{GREY, Points};

/// Three `f64`, the colour, the class and the intensity. As plain bytes, a slice of them can go straight to a file.
pub(super) type Point = [u8; 32];

pub(super) const SIZE: u64 = size_of::<Point>() as u64;

pub(super) fn pack(batch: &Points) -> Vec<Point> {
    let point = |(at, position): (usize, &DVec3)| {
        let mut point = [0; 32];
        point[..24].copy_from_slice(position.to_array().map(f64::to_le_bytes).as_flattened());
        point[24..27].copy_from_slice(batch.colors.get(at).unwrap_or(&GREY));
        point[27] = batch.classes.get(at).copied().unwrap_or(0);
        point[28..30].copy_from_slice(&batch.intensities.get(at).unwrap_or(&0).to_le_bytes());
        point
    };
    batch.positions.iter().enumerate().map(point).collect()
}

#[inline]
pub(super) fn position(point: &Point) -> DVec3 {
    let words = point.as_chunks().0;
    DVec3::new(f64::from_le_bytes(words[0]), f64::from_le_bytes(words[1]), f64::from_le_bytes(words[2]))
}

#[inline]
pub(super) fn color(point: &Point) -> [u8; 3] {
    [point[24], point[25], point[26]]
}

#[inline]
pub(super) fn class(point: &Point) -> u8 {
    point[27]
}

#[inline]
pub(super) fn intensity(point: &Point) -> u16 {
    u16::from_le_bytes([point[28], point[29]])
}

/// The points in the order of their groups, and the size of each group. Within one they keep their order.
pub(super) fn grouped(
    points: &[Point],
    groups: usize,
    of: impl Fn(DVec3) -> usize,
) -> (Vec<Point>, Vec<usize>) {
    let numbers: Vec<_> = points.iter().map(|point| of(position(point)) as u32).collect();
    let mut sizes = vec![0; groups];
    numbers.iter().for_each(|&group| sizes[group as usize] += 1);
    let mut next: Vec<_> =
        sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size))).collect();
    let mut sorted = vec![[0; 32]; points.len()];
    for (point, group) in points.iter().zip(numbers) {
        sorted[next[group as usize]] = *point;
        next[group as usize] += 1;
    }
    (sorted, sizes)
}
