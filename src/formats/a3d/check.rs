//! What `verify` reports of a BFAST file or a model.

use super::Attribute::{self, *};
use super::buffer::words;
use super::spans::try_spans;
use super::{Element, Extras, Model, Scene, is_extra, require_sound, spans};
use crate::base::{ErrorKind, Finding, Job, Result, Severity};
use crate::container::Format;

/// With `quick`, only the tables and the mesh buffers are read.
pub fn check(model: &Model, quick: bool, job: &Job) -> Result<Vec<Finding>> {
    let mut findings = model.quirks.clone();
    if model.format != Format::A3DZ {
        let message = "BFAST keeps no checksums, so a changed byte that still makes sense goes unseen";
        findings.push(Finding::note("no-checksums", message));
    }
    if !quick {
        let mut damage = Vec::new();
        job.plan(model.buffers.len() as u64, model.size());
        for buffer in &model.buffers {
            as_finding(buffer.scan(job), &mut damage)?;
            job.advance(1, buffer.size());
        }
        if damage.is_empty()
            && model.format == Format::A3DZ
            && let Some(frame) = &model.frame
        {
            let frame = super::Buffer::plain(super::a3dz::MARKER, frame.clone());
            as_finding(frame.scan(job).and_then(|()| model.as_a3d().map(drop)), &mut damage)?;
        }
        if !damage.is_empty() {
            return Ok([findings, damage].concat());
        }
    }
    if model.format != Format::BFAST {
        let checked = check_meaning(model, quick, job, &mut findings);
        as_finding(checked, &mut findings)?;
    }
    Ok(findings)
}

/// Damage is a finding. A failing disk, or Ctrl-C, is still an error.
fn as_finding(result: Result<()>, findings: &mut Vec<Finding>) -> Result<()> {
    match result {
        Err(error) if error.kind() == ErrorKind::Invalid => {
            findings.push(Finding::from_error("entry-damaged", &error));
            Ok(())
        }
        other => other,
    }
}

fn check_meaning(model: &Model, quick: bool, job: &Job, findings: &mut Vec<Finding>) -> Result<()> {
    for buffer in
        model.buffers.iter().filter(|it| Attribute::named(&it.name).is_none() && !is_extra(&it.name))
    {
        findings.push(Finding::note("a3d-unknown-buffer", "it is not one of A3D's buffers").at(&buffer.name));
    }
    if let Some(meshes) = try_spans(model, job, findings)?.filter(|_| !quick) {
        let scene = Scene::load(model, meshes, &[Position, Rotation, Scale, X, Y, Z, Index], job)?;
        findings.extend(scene.faults(job)?);
        match Extras::read(model, job) {
            Err(error) if error.is_about_data() => findings.push(Finding::from_error("a3d-extras", &error)),
            extras => drop(extras?),
        }
    }
    Ok(())
}

/// As warnings, the errors that keep a model's buffers from fitting together. It reads only the mesh buffers.
pub fn misfits(model: &Model, job: &Job) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    try_spans(model, job, &mut findings)?;
    let errors = findings.into_iter().filter(|finding| finding.severity == Severity::Error);
    Ok(errors.map(|error| Finding { severity: Severity::Warning, ..error }).collect())
}

/// One finding for all the elements that share a fault: the first, and how many follow.
fn first_of<T>(
    code: &'static str,
    attribute: Attribute,
    mut faulty: impl Iterator<Item = T>,
    describe: impl FnOnce(T) -> String,
) -> Option<Finding> {
    let mut message = describe(faulty.next()?);
    if let more @ 1.. = faulty.count() {
        message += &format!(" (and {more} more)");
    }
    Some(Finding::error(code, message).at(attribute.name()))
}

impl Scene {
    /// Loads a whole model, and fails where `verify` would find an error.
    pub fn sound(model: &Model, job: &Job) -> Result<Self> {
        let scene = Self::load(model, spans(model, job)?, &Attribute::ALL, job)?;
        require_sound(model, &scene.faults(job)?)?;
        Ok(scene)
    }

    fn faults(&self, job: &Job) -> Result<Vec<Finding>> {
        let mut faults = Vec::new();
        for attribute in [Position, Rotation, Scale, X, Y, Z] {
            job.check()?;
            let scalars = Element::of(attribute.name()).map_or(1, |(_, element)| element.scalars);
            let numbers = words(self.bytes(attribute)).map(f32::from_bits).enumerate();
            let faulty = numbers.filter(|(_, number)| !number.is_finite());
            faults.extend(first_of("a3d-not-finite", attribute, faulty, |(at, number)| {
                format!("element {} holds {number}, which is not a finite number", at / scalars)
            }));
        }
        let placements = (0..self.bytes(Rotation).len() / 16).map(|at| (at, self.placement(at)));
        let faulty = placements.filter(|(_, it)| !it.is_unit() && it.rotation.iter().all(|n| n.is_finite()));
        faults.extend(first_of("a3d-not-unit", Rotation, faulty, |(at, placement)| {
            format!("element {at}, {:?}, is not a unit quaternion", placement.rotation)
        }));
        job.check()?;
        let faulty = self.meshes.iter().enumerate().flat_map(|(number, mesh)| {
            let count = mesh.vertices.len();
            self.indices(mesh)
                .filter(move |&index| index as usize >= count)
                .map(move |at| (number, count, at))
        });
        faults.extend(first_of("a3d-index-range", Index, faulty, |(mesh, count, index)| {
            format!("mesh {mesh} has {count} vertices, so index {index} is out of range")
        }));
        Ok(faults)
    }
}
