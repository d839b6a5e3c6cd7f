//! How the buffers fit together: their counts, and each mesh's share of them.

use std::ops::Range;

use super::Attribute::{self, *};
use super::buffer::words;
use super::{Element, Model, is_extra, require_sound};
use crate::base::{Finding, Job, Result};

const ASSOCIATIONS: [&str; 4] = ["Instance", "Mesh", "Vertex", "Corner"];

/// One mesh's share of the other buffers, in elements.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    pub vertices: Range<usize>,
    pub corners: Range<usize>,
    pub instances: Range<usize>,
}

/// The number of instances, meshes, vertices and corners, unless the sizes of the buffers are at odds.
fn counts(model: &Model, findings: &mut Vec<Finding>) -> Option<[usize; 4]> {
    let (mut counts, mut errors) = ([None; 4], Vec::new());
    for attribute in Attribute::ALL {
        let name = attribute.name();
        match model.buffers.iter().filter(|buffer| buffer.name == name).count() {
            0 if attribute.is_optional() => {
                findings.push(
                    Finding::warning("a3d-missing-buffer", "it is absent, so its default applies").at(name),
                );
            }
            0 => errors.push(Finding::error("a3d-missing-buffer", "a model needs this buffer").at(name)),
            1 => {}
            n => errors
                .push(Finding::error("a3d-duplicate-buffer", format!("{n} buffers have this name")).at(name)),
        }
    }
    let known = Attribute::ALL.into_iter().filter_map(|attribute| model.get(attribute.name()));
    let others = model.buffers.iter().filter(|buffer| Attribute::named(&buffer.name).is_none());
    for buffer in known.chain(others) {
        let Some((association, element)) = Element::of(&buffer.name) else { continue };
        let Some(position) = ASSOCIATIONS.iter().position(|known| *known == association) else { continue };
        let count = buffer.size() / element.size;
        let is_known = Attribute::named(&buffer.name).is_some();
        let (code, message) = match (buffer.partial_element(), counts[position]) {
            (Some(fault), _) => ("a3d-element-size", fault),
            (_, Some((expected, first))) if expected != count => {
                ("a3d-count-mismatch", format!("it has {count} elements, but {first} has {expected}"))
            }
            (_, None) if is_known => {
                counts[position] = Some((count, &buffer.name));
                continue;
            }
            _ => continue,
        };
        // Another writer's own buffers may follow other rules, and nothing here depends on them.
        if is_known || is_extra(&buffer.name) {
            errors.push(Finding::error(code, message).at(&buffer.name));
        } else {
            findings.push(Finding::warning(code, message).at(&buffer.name));
        }
    }
    let sound = errors.is_empty();
    findings.append(&mut errors);
    sound.then(|| counts.map(|count| count.map_or(0, |(count, _)| count as usize)))
}

/// Each mesh's share, or `None` and an error among the findings.
pub(super) fn try_spans(model: &Model, job: &Job, findings: &mut Vec<Finding>) -> Result<Option<Vec<Span>>> {
    let Some([instances, meshes, vertices, corners]) = counts(model, findings) else { return Ok(None) };
    let column = |attribute: Attribute| -> Result<Vec<usize>> {
        let bytes = model.get(attribute.name()).map_or(Ok(Vec::new()), |buffer| buffer.load(job))?;
        Ok(words(&bytes).map(|word| word as usize).collect())
    };
    let (sizes, offsets) = (column(IndexCount)?, column(VertexOffset)?);
    let (uses, firsts) = (column(InstanceCount)?, column(InstanceIndex)?);
    let mut faults: Vec<Finding> = Vec::new();
    let mut fault = |code, attribute: Attribute, message: &dyn Fn() -> String| {
        if faults.iter().all(|earlier| earlier.code != code) {
            faults.push(Finding::error(code, message()).at(attribute.name()));
        }
    };
    let (mut spans, mut corner, mut instance) = (Vec::new(), 0usize, 0usize);
    for mesh in 0..meshes {
        let span = Span {
            vertices: offsets[mesh]..offsets.get(mesh + 1).copied().unwrap_or(vertices),
            corners: corner..corner.saturating_add(sizes[mesh]),
            instances: instance..instance.saturating_add(uses[mesh]),
        };
        if sizes[mesh] % 3 != 0 {
            let message = || format!("mesh {mesh} has {} corners, which is not whole triangles", sizes[mesh]);
            fault("a3d-corner-range", IndexCount, &message);
        }
        if span.vertices.start > span.vertices.end || span.vertices.end > vertices {
            let message = || format!("mesh {mesh} would have vertices {:?} of {vertices}", span.vertices);
            fault("a3d-vertex-range", VertexOffset, &message);
        }
        if uses[mesh] > 0 && firsts[mesh] != instance {
            let first = firsts[mesh];
            let message =
                || format!("mesh {mesh} starts at instance {first}, but earlier meshes have {instance}");
            fault("a3d-instance-range", InstanceIndex, &message);
        }
        (corner, instance) = (span.corners.end, span.instances.end);
        spans.push(span);
    }
    if corner != corners {
        fault("a3d-corner-range", IndexCount, &|| {
            format!("it adds up to {corner}, but there are {corners} corners")
        });
    }
    if instance != instances {
        let message = || format!("it adds up to {instance}, but there are {instances} instances");
        fault("a3d-instance-range", InstanceCount, &message);
    }
    let sound = faults.is_empty();
    findings.append(&mut faults);
    Ok(sound.then_some(spans))
}

/// Each mesh's share. It reads only the mesh buffers, and fails unless they fit the rest.
pub fn spans(model: &Model, job: &Job) -> Result<Vec<Span>> {
    let mut findings = Vec::new();
    let spans = try_spans(model, job, &mut findings)?;
    require_sound(model, &findings)?;
    Ok(spans.unwrap_or_default())
}
