//! Reading every scan once, into the frame of the tileset.

use std::sync::Mutex;

use glam::DVec3;

use super::point::{self, SIZE};
use super::store::{Batch, Store};
use crate::base::text::count;
use crate::base::{Context, Error, Finding, Job, Result, lock};
use crate::formats::scan::{LeftOut, Points, Scan, ScanHeader};
use crate::model::build::{Projection, box_around};

/// One point in so many is kept to plan the top of the tree; fewer, if that would give over `MOST_PROBES`.
const PROBE_STRIDE: u64 = 512;
const MOST_PROBES: u64 = 1 << 20;
/// Progress counts a point when it is read, when it is sorted, and when it is in a tile.
const PASSES: u64 = 3;
/// In metres from the origin. Beyond it an `f64` cannot hold millimetres.
const FURTHEST: f64 = 1e11;

pub(super) struct Intake {
    /// In the order of the files.
    pub batches: Vec<Batch>,
    /// Some positions, each with the number of points that it stands for.
    pub probes: Vec<(DVec3, u64)>,
    pub bounds: [DVec3; 2],
}

pub(super) fn read(scans: &[(&dyn Scan, &dyn Projection)], store: &Store<'_>, job: &Job) -> Result<Intake> {
    let stated = scans.iter().fold(0u64, |sum, (scan, _)| sum.saturating_add(scan.header().count));
    let stride = PROBE_STRIDE.max(stated / MOST_PROBES);
    job.plan(0, stated.saturating_mul(SIZE * PASSES));
    let (mut batches, mut probes) = (Vec::new(), Vec::new());
    for &(scan, projection) in scans {
        let (header, found) = (scan.header(), Mutex::new(Vec::new()));
        let take = |number: u64, mut points: Points| {
            if !points.positions.is_empty() {
                projection.apply(&mut points.positions)?;
                let probes = probes_of(&points.positions, stride).in_file(&header.name)?;
                let batch = store.add(point::pack(&points))?;
                job.advance(0, batch.count() as u64 * SIZE);
                lock(&found).push((number, batch, probes));
            }
            Ok(())
        };
        let left_out = match scan.read_guessing(&take, job)? {
            Some(left_out) => left_out,
            None => {
                for (_, batch, _) in lock(&found).drain(..) {
                    job.plan(0, batch.count() as u64 * SIZE);
                    store.forget(batch);
                }
                scan.read(&take, job)?
            }
        };
        job.advance(0, (left_out.not_finite + left_out.withheld) * SIZE * PASSES);
        job.note_all(findings(header, left_out));
        let mut found = std::mem::take(&mut *lock(&found));
        found.sort_by_key(|(number, ..)| *number);
        for (_, batch, own) in found {
            batches.push(batch);
            probes.extend(own);
        }
    }
    Ok(Intake { bounds: box_around(probes.iter().map(|it| it.0)), batches, probes })
}

/// The outermost points are among them, so that the plan knows of a stray one.
fn probes_of(positions: &[DVec3], stride: u64) -> Result<Vec<(DVec3, u64)>> {
    let (mut least, mut greatest) = ([positions[0]; 3], [positions[0]; 3]);
    for &position in positions {
        if !position.abs().cmplt(DVec3::splat(FURTHEST)).all() {
            let DVec3 { x, y, z } = position;
            return Err(Error::invalid(format!(
                "it has a point at {x:e}, {y:e}, {z:e}, which is too far to place"
            )));
        }
        for axis in 0..3 {
            if position[axis] < least[axis][axis] {
                least[axis] = position;
            } else if position[axis] > greatest[axis][axis] {
                greatest[axis] = position;
            }
        }
    }
    // Each run gives another of its points, since a scanner's rows could be in step with the stride.
    let runs = positions.chunks(stride as usize).enumerate();
    let probes = runs.map(|(at, run)| (run[at.wrapping_mul(0x9e37_79b1) % run.len()], run.len() as u64));
    Ok(probes.chain(least.into_iter().chain(greatest).map(|position| (position, 0))).collect())
}

fn findings(header: &ScanHeader, left_out: LeftOut) -> Vec<Finding> {
    let (name, mut found) = (&header.name, Vec::new());
    let left =
        |points: u64, why: &str| format!("{name}: left out {} {why}", count(points, "point", "points"));
    if left_out.not_finite > 0 {
        found.push(Finding::warning("points-not-finite", left(left_out.not_finite, "not at a finite place")));
    }
    if left_out.withheld > 0 {
        found
            .push(Finding::note("points-withheld", left(left_out.withheld, "marked as withheld or invalid")));
    }
    if header.is_splats {
        let message = format!("{name} holds Gaussian splats, of which only the centres and colours are kept");
        found.push(Finding::warning("splats-as-points", message));
    }
    found
}
