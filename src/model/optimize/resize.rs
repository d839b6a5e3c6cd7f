//! Making an image smaller by averaging.
//!
//! A new pixel is the mean of exactly the area that it covers, so nothing rings, and no chart of an atlas bleeds
//! further into the next. The stored numbers are averaged, which suits normals and roughness as well as colours.

/// A clear pixel counts this much, so that its hidden colour stays out of its neighbours, but survives among
/// other clear ones: an opaque material shows it.
const CLEAR_WEIGHT: f32 = 1.0 / 4096.0;

#[derive(Clone, Copy)]
pub struct Raster {
    pub width: usize,
    pub height: usize,
    /// With 2 or 4, the last is alpha.
    pub channels: usize,
    /// Whether a sample is two bytes, in the machine's order, instead of one.
    pub is_deep: bool,
}

/// For one of `new` pixels in a line, the old ones that it covers, and how much of each.
fn covered(at: usize, old: usize, new: usize) -> impl Iterator<Item = (usize, f32)> {
    let (start, end) = (at * old, (at + 1) * old);
    let share = move |it: usize| (end.min((it + 1) * new) - start.max(it * new)) as f32 / old as f32;
    (start / new..end.div_ceil(new)).map(move |it| (it, share(it)))
}

pub fn resize(pixels: &[u8], old: Raster, (width, height): (usize, usize)) -> Vec<u8> {
    let (channels, size, has_alpha) =
        (old.channels, 1 + usize::from(old.is_deep), old.channels.is_multiple_of(2));
    let clear = CLEAR_WEIGHT * if old.is_deep { 65535.0 } else { 255.0 };
    let (mut row, mut sums) = (Vec::new(), vec![0f32; old.width * channels]);
    let mut out = Vec::with_capacity(width * height * channels * size);
    for y in 0..height {
        sums.fill(0.0);
        for (line, share) in covered(y, old.height, height) {
            let bytes = &pixels[line * sums.len() * size..][..sums.len() * size];
            row.clear();
            if old.is_deep {
                row.extend(bytes.as_chunks().0.iter().map(|it| f32::from(u16::from_ne_bytes(*it))));
            } else {
                row.extend(bytes.iter().copied().map(f32::from));
            }
            if has_alpha {
                for (alpha, colour) in row.chunks_exact_mut(channels).filter_map(<[f32]>::split_last_mut) {
                    colour.iter_mut().for_each(|it| *it *= *alpha + clear);
                }
            }
            sums.iter_mut().zip(&row).for_each(|(sum, sample)| *sum += share * sample);
        }
        for x in 0..width {
            let mut pixel = [0f32; 4];
            for (column, share) in covered(x, old.width, width) {
                let samples = &sums[column * channels..][..channels];
                pixel.iter_mut().zip(samples).for_each(|(sum, sample)| *sum += share * sample);
            }
            if has_alpha {
                let weight = pixel[channels - 1] + clear;
                pixel[..channels - 1].iter_mut().for_each(|it| *it /= weight);
            }
            for sample in &pixel[..channels] {
                if old.is_deep {
                    out.extend(((sample + 0.5) as u16).to_ne_bytes());
                } else {
                    out.push((sample + 0.5) as u8);
                }
            }
        }
    }
    out
}
