//! Drawing points.

use std::collections::{BTreeMap, HashSet};
use std::sync::Mutex;

use glam::{DVec3, Vec3};

use super::canvas::{Canvas, to_srgb};
use super::view::{self, Span};
use crate::base::{Context, Job, Result, lock};
use crate::formats::scan::{Points, Scan};
use crate::model::UpAxis;

/// About so many points are drawn, however many there are.
const SAMPLE: u64 = 1_500_000;
/// The side, in pixels, of the squares by which the area that the points cover is measured.
const SQUARE: f32 = 32.0;

/// Whether the point at `index` of the batch `batch` is among those drawn of `count`. Scan lines leave no pattern.
pub(super) fn is_sampled(batch: u64, index: usize, count: u64) -> bool {
    let mix = |it: u64| (it ^ it >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    count <= SAMPLE || mix(mix(mix(batch).wrapping_add(index as u64))) < u64::MAX / count * SAMPLE
}

/// A JPEG. It reads the whole scan, and holds only a sample.
pub fn of_scan(scan: &dyn Scan, up: UpAxis, job: &Job) -> Result<Vec<u8>> {
    let (header, kept) = (scan.header(), Mutex::new((BTreeMap::new(), 0)));
    let to_y_up = UpAxis::Y.to_z_up().linear().transpose() * up.to_z_up().linear();
    let take = |number: u64, points: Points| {
        let mut sample = Points::default();
        for at in (0..points.positions.len()).filter(|&at| is_sampled(number, at, header.count)) {
            sample.positions.push(to_y_up * points.positions[at]);
            sample.colors.extend(points.colors.get(at));
            sample.intensities.extend(points.intensities.get(at));
        }
        let (batches, held) = &mut *lock(&kept);
        *held += sample.positions.len() as u64;
        // There are so many only if the count is wrong, and then the reading fails at its end.
        if *held < 2 * SAMPLE {
            batches.insert(number, sample);
        }
        Ok(())
    };
    scan.read(&take, job)?;
    let mut all = Points::default();
    for sample in std::mem::take(&mut lock(&kept).0).into_values() {
        all.positions.extend(sample.positions);
        all.colors.extend(sample.colors);
        all.intensities.extend(sample.intensities);
    }
    // Splats of the far background surround their subject.
    draw(all, if header.is_splats { 0.05 } else { 0.005 }, job).in_file(&header.name)
}

/// The values that have the share `outside` of them below, and above.
fn quantiles(values: impl Iterator<Item = f64>, outside: f64) -> (f64, f64) {
    let mut values: Vec<_> = values.collect();
    let Some(last) = values.len().checked_sub(1) else { return (f64::INFINITY, f64::NEG_INFINITY) };
    let skipped = (last as f64 * outside) as usize;
    let mut nth = |at: usize| *values.select_nth_unstable_by(at, f64::total_cmp).1;
    (nth(skipped), nth(last - skipped))
}

/// The span of the points, but for those that lie far from all but the share `strays`.
fn span_of_most(points: &[DVec3], strays: f64) -> Span {
    let [x, y, z] = [0, 1, 2].map(|axis| quantiles(points.iter().map(|it| it[axis]), strays));
    let (least, most) = (DVec3::new(x.0, y.0, z.0), DVec3::new(x.1, y.1, z.1));
    let margin = (most - least).max_element() * 0.2;
    let is_near = |it: &&DVec3| it.cmpge(least - margin).all() && it.cmple(most + margin).all();
    points.iter().filter(is_near).copied().fold(Span::EMPTY, Span::with)
}

/// Their own colours, or else greys by intensity, or else a ramp by height.
fn colors(points: &Points) -> Vec<[u8; 3]> {
    if points.colors.iter().any(|color| *color != [0; 3]) {
        return points.colors.clone();
    }
    let ramp = |values: Vec<f64>, low: Vec3, high: Vec3| {
        let (least, most) = quantiles(values.iter().copied(), 0.02);
        let share = |it: &f64| ((it - least) / (most - least)).clamp(0.0, 1.0) as f32;
        let color = |it| to_srgb(low.lerp(high, share(it) * share(it)));
        (least < most).then(|| values.iter().map(color).collect())
    };
    let intensities = || points.intensities.iter().map(|&it| f64::from(it)).collect();
    let heights = || points.positions.iter().map(|it| it.y).collect();
    ramp(intensities(), Vec3::splat(0.15), Vec3::splat(0.95))
        .or_else(|| ramp(heights(), Vec3::new(0.1, 0.3, 0.5), Vec3::new(0.95, 0.85, 0.5)))
        .unwrap_or_else(|| vec![[220; 3]; points.positions.len()])
}

/// `points` have Y up.
pub(super) fn draw(points: Points, strays: f64, job: &Job) -> Result<Vec<u8>> {
    let (colors, mut positions) = (colors(&points), points.positions);
    let turn = view::turn(span_of_most(&positions, strays));
    positions.iter_mut().for_each(|it| *it = turn * *it);
    let fit = view::fit(span_of_most(&positions, strays))?;
    let pixels = || positions.iter().map(|&it| fit.point(it).as_vec3());
    let squares: HashSet<_> = pixels().map(|it| ((it.x / SQUARE) as u8, (it.y / SQUARE) as u8)).collect();
    let radius = (0.7 * SQUARE * (squares.len() as f32 / positions.len() as f32).sqrt()).clamp(0.7, 8.0);
    let mut canvas = Canvas::new();
    for (centre, color) in pixels().zip(colors) {
        job.check()?;
        canvas.dot(centre, radius, color);
    }
    canvas.shade_by_depth(radius);
    canvas.into_jpeg()
}
