//! The lines that `info` prints for a model.

use std::io::{self, Write};

use super::table::row;
use crate::base::text::size;
use crate::ops::info::ModelInfo;

pub fn describe(out: &mut dyn Write, ModelInfo { summary, buffers }: &ModelInfo) -> io::Result<()> {
    row(out, "meshes", summary.meshes)?;
    row(out, "instances", summary.instances)?;
    row(out, "vertices", summary.vertices)?;
    let (stored, drawn) = (summary.stored_triangles, summary.drawn_triangles);
    row(out, "triangles", format_args!("{stored} stored, {drawn} drawn"))?;
    if let Some(bounds) = summary.bounds {
        row(out, "bounds", format_args!("{:.3?} to {:.3?}, Z up", bounds.min, bounds.max))?;
    }
    if let Some([x, y, z]) = summary.origin {
        row(out, "origin", format_args!("{x},{y},{z}, which the bounds count from"))?;
    }
    for buffer in buffers {
        let mut line = format!("{:<30} {:>9}", buffer.name, size(buffer.size));
        if buffer.stored_size != buffer.size {
            line += &format!(" {:>9} stored", size(buffer.stored_size));
        }
        row(out, "buffer", line)?;
    }
    Ok(())
}
