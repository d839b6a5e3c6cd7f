//! The reversible rearrangements that come before zstd in A3DZ.
//!
//! `stride` is the size of an element: 1, or a multiple of 4. Every slice is a whole number of elements.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Filter {
    /// Each word becomes its zigzagged difference from the same word of the element before.
    delta: bool,
    /// The first byte of every element comes first, then the second of every element, and so on.
    split: bool,
}

impl Filter {
    pub const NONE: Self = Self { delta: false, split: false };
    /// The cheapest to undo comes first. The last two change nothing more when elements are single bytes.
    pub const ALL: [Self; 4] = [
        Self::NONE,
        Self { delta: true, split: false },
        Self { delta: false, split: true },
        Self { delta: true, split: true },
    ];

    /// What follows the last colon of a packed buffer's name.
    pub fn suffix(self) -> &'static str {
        match (self.delta, self.split) {
            (false, false) => "zstd",
            (true, false) => "delta+zstd",
            (false, true) => "split+zstd",
            (true, true) => "delta+split+zstd",
        }
    }

    pub fn apply(self, mut bytes: Vec<u8>, stride: usize) -> Vec<u8> {
        if self.delta {
            map_words(&mut bytes, stride, |word, previous, shift| {
                let difference = (word.wrapping_sub(previous) << shift) as i32 >> shift;
                (((difference << 1) ^ (difference >> 31)) as u32, word)
            });
        }
        if !self.split || bytes.is_empty() {
            return bytes;
        }
        let mut planes = vec![0; bytes.len()];
        for (place, plane) in planes.chunks_exact_mut(bytes.len() / stride).enumerate() {
            for (byte, element) in plane.iter_mut().zip(bytes.chunks_exact(stride)) {
                *byte = element[place];
            }
        }
        planes
    }

    /// Fills `out`, which is as long as `filtered`.
    pub fn undo(self, filtered: &[u8], stride: usize, out: &mut [u8]) {
        if self.split && stride > 1 && !out.is_empty() {
            join(filtered, stride, out);
        } else {
            out.copy_from_slice(filtered);
        }
        if self.delta {
            map_words(out, stride, |zigzag, previous, _| {
                let word = previous.wrapping_add((zigzag >> 1) ^ (zigzag & 1).wrapping_neg());
                (word, word)
            });
        }
    }
}

/// Walks each column of words. `step` takes a word, the state that the one above left, and the number of
/// high bits that words lack; it gives the new word and the next state.
fn map_words(bytes: &mut [u8], stride: usize, step: impl Fn(u32, u32, u32) -> (u32, u32)) {
    if stride == 1 {
        let mut state = 0;
        for byte in bytes {
            let (word, next) = step(u32::from(*byte), state, 24);
            (*byte, state) = (word as u8, next);
        }
        return;
    }
    let (words, columns) = (bytes.as_chunks_mut::<4>().0, stride / 4);
    for column in 0..columns {
        let mut state = 0;
        for element in words.chunks_exact_mut(columns) {
            let (word, next) = step(u32::from_le_bytes(element[column]), state, 0);
            (element[column], state) = (word.to_le_bytes(), next);
        }
    }
}

/// Undoes a split, four planes at a time.
fn join(planes: &[u8], stride: usize, out: &mut [u8]) {
    let (count, columns) = (out.len() / stride, stride / 4);
    let words = out.as_chunks_mut::<4>().0;
    for (column, four) in planes.chunks_exact(count * 4).enumerate() {
        let [a, b, c, d] = [0, 1, 2, 3].map(|plane| &four[plane * count..][..count]);
        let joined = a.iter().zip(b).zip(c).zip(d).map(|(((a, b), c), d)| [*a, *b, *c, *d]);
        if columns == 1 {
            // On its own, so that it is vectorised.
            words.iter_mut().zip(joined).for_each(|(slot, word)| *slot = word);
        } else {
            words.chunks_exact_mut(columns).zip(joined).for_each(|(element, word)| element[column] = word);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_filter_is_undone() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..500 {
            let stride = [1, 4, 8, 12, 16][rng.usize(..5)];
            let raw: Vec<u8> = (0..stride * rng.usize(..40)).map(|_| rng.u8(..)).collect();
            for filter in Filter::ALL {
                let mut back = vec![0; raw.len()];
                filter.undo(&filter.apply(raw.clone(), stride), stride, &mut back);
                assert_eq!(back, raw, "{filter:?} {stride}");
            }
        }
    }

    #[test]
    fn filters_give_the_bytes_that_the_format_promises() {
        let words: Vec<u8> = [5u32, 4, 260].into_iter().flat_map(u32::to_le_bytes).collect();
        assert_eq!(Filter::ALL[3].apply(words, 4), [10, 1, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0]);
        assert_eq!(Filter::ALL[1].apply(vec![255, 0, 128], 1), [1, 2, 255]);
    }
}
