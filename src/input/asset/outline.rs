//! Checking an asset in one pass and in little memory: that its parts are all there, but not what they hold.

use super::survey::{Counts, count_primitives};
use crate::base::{Error, Job, Result, limits};
use crate::container::Format;
use crate::formats::gltf::{self, Document};
use crate::formats::{e57, las, obj, ply, stl};
use crate::storage::Blob;

/// A count that only reading it all would give is 0.
pub fn outline(blob: &dyn Blob, format: Format, job: &Job) -> Result<Counts> {
    let none = Counts::default();
    Ok(match format {
        Format::GLB => of_glb(blob)?,
        Format::LAS | Format::LAZ => Counts { points: las::outline(blob)?, ..none },
        Format::E57 => Counts { points: e57::outline(blob, job)?, ..none },
        Format::STL => Counts { faces: stl::outline(blob, job)?, ..none },
        Format::OBJ => obj::outline(blob, job).map(|(vertices, faces)| Counts { vertices, faces, ..none })?,
        Format::PLY => match ply::outline(blob, job)? {
            ply::Outline { vertices, is_splats: true, .. } => Counts { splats: vertices, ..none },
            ply::Outline { vertices, faces: Some(0), .. } => Counts { points: vertices, ..none },
            ply::Outline { vertices, faces, .. } => Counts { vertices, faces: faces.unwrap_or(0), ..none },
        },
        _ => return Err(Error::limit("it is too large to read whole")),
    })
}

fn of_glb(blob: &dyn Blob) -> Result<Counts> {
    let (head, size) = (blob.read_up_to(0, 20)?, blob.size());
    let word = |at: usize| head.get(at..).and_then(<[u8]>::first_chunk).map(|it| u32::from_le_bytes(*it));
    let (Some(version), Some(stated), Some(text), true) =
        (word(4), word(8).map(u64::from), word(12).map(u64::from), head.starts_with(gltf::MAGIC))
    else {
        return Err(Error::invalid("it is named as GLB, and does not start as that format does"));
    };
    if version != 2 {
        return Err(Error::unsupported(format!("it is GLB version {version}; only 2 can be read")));
    } else if size < stated || stated < 20 + text {
        return Err(Error::invalid(format!("truncated or damaged: the GLB ends after {size} bytes")));
    } else if text > limits::HELD_ASSET {
        return Err(Error::limit("its JSON is too large to read whole"));
    }
    let json = blob.read(20, text)?;
    let document = Document::parse(&json)?;
    let own = document.list("buffers").first().filter(|it| it["uri"].is_null());
    if own.and_then(|it| it["byteLength"].as_u64()).is_some_and(|it| it > stated.saturating_sub(28 + text)) {
        return Err(Error::invalid("truncated or damaged: its buffer is longer than its binary chunk"));
    }
    count_primitives(&document)
}
