//! From the colours that a screen shows to the linear ones of glTF.

use std::array::from_fn;
use std::sync::LazyLock;

/// Both run from 0 to 1.
pub fn to_linear(srgb: f64) -> f64 {
    if srgb <= 0.04045 { srgb / 12.92 } else { ((srgb + 0.055) / 1.055).powf(2.4) }
}

/// For each of `N` levels, its linear value in 16 bits. In 8 bits, dark levels would fall together.
fn table<const N: usize>() -> [u16; N] {
    from_fn(|level| (to_linear(level as f64 / (N - 1) as f64) * 65535.0).round() as u16)
}

pub static OF_8_BITS: LazyLock<[u16; 256]> = LazyLock::new(table);
pub static OF_6_BITS: LazyLock<[u16; 64]> = LazyLock::new(table);
pub static OF_5_BITS: LazyLock<[u16; 32]> = LazyLock::new(table);
