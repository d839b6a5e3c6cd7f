//! How a primitive's vertices make points, lines or triangles.

use serde_json::Value;

use super::document::Document;
use super::json::whole;
use crate::base::{Error, Result};

/// Its value is glTF's `mode`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    Points,
    Lines,
    LineLoop,
    LineStrip,
    Triangles,
    TriangleStrip,
    TriangleFan,
}

impl Mode {
    pub fn of(primitive: &Value) -> Result<Self> {
        use Mode::*;
        let all = [Points, Lines, LineLoop, LineStrip, Triangles, TriangleStrip, TriangleFan];
        let mode = all.get(whole(primitive, "mode")?.unwrap_or(Triangles as usize));
        mode.copied().ok_or_else(|| Error::invalid("a primitive has an unknown mode"))
    }

    pub fn has_triangles(self) -> bool {
        matches!(self, Self::Triangles | Self::TriangleStrip | Self::TriangleFan)
    }

    /// Three corners for each triangle that `corners` make in this mode, which must have triangles.
    pub fn triangles(self, corners: Vec<u32>) -> Result<Vec<u32>> {
        let triangle = |(at, three): (usize, &[u32])| match at % 2 {
            _ if self == Self::TriangleFan => [three[1], three[2], corners[0]],
            0 => [three[0], three[1], three[2]],
            _ => [three[0], three[2], three[1]],
        };
        match (self, corners.len()) {
            (Self::Triangles, count) if count % 3 == 0 => Ok(corners),
            (Self::Triangles, count) => {
                Err(Error::invalid(format!("a primitive has {count} corners, which is not whole triangles")))
            }
            _ => Ok(corners.windows(3).enumerate().flat_map(triangle).collect()),
        }
    }
}

impl Document<'_> {
    /// The vertices that a primitive draws, in order: the accessor `indices`, or else all of them. Each is in range.
    pub fn corners(&self, indices: Option<usize>, vertices: usize) -> Result<Vec<u32>> {
        let Some(index) = indices else { return Ok((0..vertices).map(|corner| corner as u32).collect()) };
        let corners = self
            .accessor(index)?
            .indices()
            .map_err(|error| error.during(format_args!("accessor {index}")))?;
        match corners.iter().max() {
            Some(&last) if last as usize >= vertices => {
                Err(Error::invalid(format!("index {last} is out of range for {vertices} vertices")))
            }
            _ => Ok(corners),
        }
    }
}
