//! Point records, decoded straight from their bytes.

use glam::DVec3;

use crate::base::{Error, Result};
use crate::formats::scan::{LeftOut, Points};

/// For each point format, the least length of a record, and where its colour is.
const FORMATS: [(usize, Option<usize>); 11] = [
    (20, None),
    (28, None),
    (26, Some(20)),
    (34, Some(28)),
    (57, None),
    (63, Some(28)),
    (30, None),
    (36, Some(30)),
    (38, Some(30)),
    (59, None),
    (67, Some(30)),
];

/// The `N` bytes at `at`, or zeros past the end.
pub fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    bytes.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
}

pub struct Layout {
    /// Of one record, with any extra bytes.
    pub length: usize,
    /// Whether it is one of the formats from 6 on, which give the class a byte of its own.
    pub is_extended: bool,
    color: Option<usize>,
    scale: DVec3,
    offset: DVec3,
}

impl Layout {
    pub fn new(format: u8, length: usize, scale: DVec3, offset: DVec3) -> Result<Self> {
        let Some(&(least, color)) = FORMATS.get(usize::from(format)) else {
            return Err(Error::unsupported(format!("its point format is {format}; 0 to 10 are read")));
        };
        if length < least {
            let cause = format!("its points have {length} bytes each, and format {format} needs {least}");
            return Err(Error::invalid(cause));
        }
        // A flat survey may have no scale for heights.
        if !scale.is_finite() || !offset.is_finite() || scale.x == 0.0 || scale.y == 0.0 {
            return Err(Error::invalid(format!("its header has the scale {scale} and the offset {offset}")));
        }
        Ok(Self { length, is_extended: format >= 6, color, scale, offset })
    }

    pub fn has_colors(&self) -> bool {
        self.color.is_some()
    }

    /// Whether any colour needs more than 8 bits.
    pub fn has_deep_color(&self, records: &[u8]) -> bool {
        let is_deep = |at: usize, it: &[u8]| it[at + 1] | it[at + 3] | it[at + 5] != 0;
        self.color.is_some_and(|at| records.chunks_exact(self.length).any(|it| is_deep(at, it)))
    }

    /// `is_deep` if the file's colours have 16 bits.
    pub fn decode(&self, records: &[u8], is_deep: bool) -> (Points, LeftOut) {
        let (count, mut left_out) = (records.len() / self.length, LeftOut::default());
        let mut points = Points {
            positions: Vec::with_capacity(count),
            colors: Vec::with_capacity(if self.has_colors() { count } else { 0 }),
            intensities: Vec::with_capacity(count),
            classes: Vec::with_capacity(count),
        };
        // The high byte undoes both of the ways in which writers widen 8 bits: times 256, and times 257.
        let color = self.color.map(|at| at + usize::from(is_deep));
        for record in records.chunks_exact(self.length) {
            let start: [u8; 17] = field(record, 0);
            let (class, is_withheld) = match self.is_extended {
                true => (start[16], start[15] & 0x04 != 0),
                false => (start[15] & 0x1f, start[15] & 0x80 != 0),
            };
            let number = |at| f64::from(i32::from_le_bytes(field(&start, at)));
            let position = DVec3::new(number(0), number(4), number(8)) * self.scale + self.offset;
            if is_withheld {
                left_out.withheld += 1;
            } else if !position.is_finite() {
                left_out.not_finite += 1;
            } else {
                points.positions.push(position);
                points.intensities.push(u16::from_le_bytes([start[12], start[13]]));
                points.classes.push(class);
                if let Some(at) = color {
                    points.colors.push([record[at], record[at + 2], record[at + 4]]);
                }
            }
        }
        (points, left_out)
    }
}
