//! The picture while it is drawn: four samples to a pixel, each with a colour and a nearness.

use std::sync::LazyLock;

use glam::{Vec2, Vec3, Vec4};
use jpeg_encoder::{ColorType, Encoder};

use crate::base::{Error, Result};
use crate::model::upgrade::srgb::OF_8_BITS;

/// The width and the height, which Archive-3D asks for.
pub const SIZE: usize = 1024;
const SIDE: usize = 2 * SIZE;
/// Both white and black stand out from it.
const BACKGROUND: [u8; 3] = [72, 78, 88];
const QUALITY: u8 = 90;

/// For each 12-bit linear level, the nearest in sRGB.
static TO_SRGB: LazyLock<[u8; 4096]> = LazyLock::new(|| {
    let is_below = |level: usize, pair: &[u16]| usize::from(pair[0]) + usize::from(pair[1]) < level * 32 + 16;
    std::array::from_fn(|level| OF_8_BITS.windows(2).take_while(|pair| is_below(level, pair)).count() as u8)
});

pub fn to_srgb(linear: Vec3) -> [u8; 3] {
    linear.to_array().map(|it| TO_SRGB[((it * 4095.0) as usize).min(4095)])
}

pub fn to_linear(srgb: [u8; 3]) -> Vec3 {
    Vec3::from_array(srgb.map(|it| f32::from(OF_8_BITS[usize::from(it)]))) / 65535.0
}

pub struct Canvas {
    colors: Vec<[u8; 3]>,
    nearness: Vec<f32>,
}

/// The rows or columns of samples whose centres lie from `least` to `most`, which are in samples.
fn between(least: f32, most: f32) -> std::ops::Range<usize> {
    let after = |edge: f32| ((edge + 0.5) as usize).min(SIDE);
    after(least)..after(most)
}

fn in_samples(pixels: Vec3) -> Vec3 {
    pixels * Vec3::new(2.0, 2.0, 1.0)
}

impl Canvas {
    pub fn new() -> Self {
        Self { colors: [BACKGROUND].repeat(SIDE * SIDE), nearness: [f32::MIN].repeat(SIDE * SIDE) }
    }

    /// `shade` gives the linear colour and the opacity for the weights of the corners.
    ///
    /// It is asked once for two samples side by side. What is partly clear covers only some samples.
    pub fn triangle(&mut self, corners: [Vec3; 3], shade: impl Fn(Vec3) -> Vec4) {
        let [a, b, c] = corners.map(in_samples);
        let (ab, ac) = ((b - a).truncate(), (c - a).truncate());
        let area = ab.perp_dot(ac);
        if !area.is_normal() {
            return;
        }
        // From the top down, so that two triangles agree exactly on an edge that they share.
        let edges = [[a, b], [b, c], [c, a]].map(|[p, q]| if p.y < q.y { [p, q] } else { [q, p] });
        for row in between(a.y.min(b.y).min(c.y), a.y.max(b.y).max(c.y)) {
            let y = row as f32 + 0.5;
            let crossed = edges.iter().filter(|[top, bottom]| top.y < y && y <= bottom.y);
            let crossings =
                crossed.map(|[top, bottom]| top.x + (y - top.y) / (bottom.y - top.y) * (bottom.x - top.x));
            let (left, right) = crossings.fold((f32::MAX, f32::MIN), |(l, r), x| (l.min(x), r.max(x)));
            let mut shaded = (usize::MAX, [0; 3], 0.0);
            for column in between(left, right) {
                let from_a = Vec2::new(column as f32 + 0.5 - a.x, y - a.y);
                let of_b = (from_a.perp_dot(ac) / area).clamp(0.0, 1.0);
                let of_c = (ab.perp_dot(from_a) / area).clamp(0.0, 1.0);
                let (at, nearness) = (row * SIDE + column, a.z + of_b * (b.z - a.z) + of_c * (c.z - a.z));
                if nearness <= self.nearness[at] {
                    continue;
                }
                if shaded.0 != column / 2 {
                    let color = shade(Vec3::new(1.0 - of_b - of_c, of_b, of_c));
                    shaded = (column / 2, to_srgb(color.truncate()), color.w);
                }
                if shaded.2 > [0.05, 0.625, 0.875, 0.375][row % 2 * 2 + column % 2] {
                    (self.colors[at], self.nearness[at]) = (shaded.1, nearness);
                }
            }
        }
    }

    /// A disc that faces the camera. Its radius is in pixels.
    pub fn dot(&mut self, centre: Vec3, radius: f32, color: [u8; 3]) {
        let (centre, radius) = (in_samples(centre), 2.0 * radius);
        for row in between(centre.y - radius, centre.y + radius) {
            let down = row as f32 + 0.5 - centre.y;
            let half = (radius * radius - down * down).max(0.0).sqrt();
            for at in between(centre.x - half, centre.x + half).map(|column| row * SIDE + column) {
                if centre.z > self.nearness[at] {
                    (self.colors[at], self.nearness[at]) = (color, centre.z);
                }
            }
        }
    }

    /// Darkens each sample by how far it lies behind those `reach` pixels away, so that points show a shape.
    pub fn shade_by_depth(&mut self, reach: f32) {
        let step = (2.0 * reach) as usize + 1;
        for (at, (color, &own)) in self.colors.iter_mut().zip(&self.nearness).enumerate() {
            if own > f32::MIN {
                let around =
                    [at.wrapping_sub(step), at + step, at.wrapping_sub(step * SIDE), at + step * SIDE];
                let around = around.into_iter().filter_map(|it| self.nearness.get(it));
                let behind: f32 = around.map(|near| (near - own).max(0.0)).sum();
                *color = to_srgb(to_linear(*color) * (0.35 + 0.65 / (1.0 + behind / (6.0 * step as f32))));
            }
        }
    }

    pub fn into_jpeg(self) -> Result<Vec<u8>> {
        let mut pixels = Vec::with_capacity(SIZE * SIZE * 3);
        for rows in self.colors.chunks_exact(2 * SIDE) {
            let (upper, lower) = (rows[..SIDE].as_chunks().0, rows[SIDE..].as_chunks().0);
            for ([a, b], [c, d]) in upper.iter().zip(lower) {
                let mean =
                    |at: usize| ((a[at] as u16 + b[at] as u16 + c[at] as u16 + d[at] as u16 + 2) / 4) as u8;
                pixels.extend_from_slice(&[mean(0), mean(1), mean(2)]);
            }
        }
        let mut jpeg = Vec::new();
        let encoded =
            Encoder::new(&mut jpeg, QUALITY).encode(&pixels, SIZE as u16, SIZE as u16, ColorType::Rgb);
        encoded.map_err(|error| Error::io(format!("cannot encode the thumbnail: {error}")))?;
        Ok(jpeg)
    }
}
