//! A smaller model, of some of another's instances.

use std::ops::Range;
use std::sync::Arc;

use super::Attribute::{self, *};
use super::extras::is_extra;
use super::{Buffer, Extras, Model, Scene, Span, spans};
use crate::base::{Error, Finding, Job, Result};

/// The rows that stay, of buffers that have `count`.
struct Rows {
    count: usize,
    kept: Vec<Range<usize>>,
}

impl Rows {
    /// `None` if the bytes are not rows of one size.
    fn take(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let size = bytes.len().checked_div(self.count).unwrap_or(0);
        let mut taken = Vec::new();
        (size * self.count == bytes.len()).then_some(())?;
        self.kept.iter().for_each(|rows| taken.extend_from_slice(&bytes[rows.start * size..rows.end * size]));
        Some(taken)
    }
}

/// Each number's sum of those before it, as a buffer.
fn offsets(counts: impl Iterator<Item = usize>) -> Vec<u8> {
    let sums = counts.scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)));
    sums.flat_map(|sum| (sum as u32).to_le_bytes()).collect()
}

/// The instances for which `is_kept` is set, in their order, and only the meshes that they use.
pub fn select(model: &Model, is_kept: &[bool], job: &Job) -> Result<Model> {
    let (all, mut extras) = (spans(model, job)?, Extras::read(model, job)?);
    let total = |of: fn(&Span) -> usize| all.last().map_or(0, of);
    if is_kept.len() != total(|mesh| mesh.instances.end) {
        return Err(Error::usage("the selection does not fit the instances").in_file(&model.name));
    }
    let uses = |mesh: &Span| is_kept[mesh.instances.clone()].iter().filter(|&&it| it).count();
    let numbers: Vec<_> = (0..all.len()).filter(|&mesh| uses(&all[mesh]) > 0).collect();
    let meshes = || numbers.iter().map(|&mesh| &all[mesh]);
    let instances = || (0..is_kept.len()).filter(|&at| is_kept[at]);
    let rows = |association: &str| {
        let (count, kept) = match association {
            "Instance" => (is_kept.len(), instances().map(|at| at..at + 1).collect()),
            "Mesh" => (all.len(), numbers.iter().map(|&at| at..at + 1).collect()),
            "Vertex" => (total(|it| it.vertices.end), meshes().map(|it| it.vertices.clone()).collect()),
            "Corner" => (total(|it| it.corners.end), meshes().map(|it| it.corners.clone()).collect()),
            _ => return None,
        };
        Some(Rows { count, kept })
    };

    let mut buffers = Vec::new();
    for buffer in model.buffers.iter().filter(|buffer| !is_extra(&buffer.name)) {
        let association = buffer.name.split_once(':').map_or("", |(association, _)| association);
        let bytes = match Attribute::named(&buffer.name) {
            Some(VertexOffset) => Some(offsets(meshes().map(|mesh| mesh.vertices.len()))),
            Some(InstanceIndex) => Some(offsets(meshes().map(uses))),
            Some(InstanceCount) => Some(meshes().flat_map(|it| (uses(it) as u32).to_le_bytes()).collect()),
            _ => match rows(association) {
                Some(rows) => rows.take(&buffer.load(job)?),
                None => Some(buffer.load(job)?),
            },
        };
        match bytes {
            Some(bytes) => buffers.push(Buffer::plain(&buffer.name, Arc::new(bytes))),
            None => {
                let message = "its size does not fit the rows that its name speaks of, so it is left out";
                job.note(Finding::warning("lost-buffer", message).at(&buffer.name));
            }
        }
    }
    // A default id is the instance's number, which is about to change.
    if model.get(Id.name()).is_none() {
        let ids: Vec<u8> = instances().flat_map(Scene::default_id).collect();
        buffers.push(Buffer::plain(Id.name(), Arc::new(ids)));
    }
    extras.name_numbers = instances().filter_map(|at| extras.name_numbers.get(at).copied()).collect();
    buffers.extend(extras.into_buffers());
    Ok(Model { format: model.format, ..Model::new(&model.name, buffers) })
}
