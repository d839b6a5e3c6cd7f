//! The top of the tree, which cuts the points into chunks that each fit in memory.

use std::ops::Range;

use glam::DVec3;

use super::cut::{Cut, DEEPEST, OCTANTS};
use super::point::{SIZE, grouped};
use super::store::{Batch, Store};
use crate::base::{Job, Result, ordered};
use crate::model::build::box_around;

/// A cell of the plan is cut while its probes stand for more points than this.
const CHUNK: u64 = 400_000;
/// Points in one place cannot be cut apart, so a cell with more than this is taken in slices.
const LARGEST_CHUNK: usize = 2 * CHUNK as usize;

/// Some points of the batch with this number.
pub(super) type Run = (usize, Range<usize>);

/// Each step makes one tile, with all below it. Children come before their parent.
pub(super) enum Step {
    Chunk(Vec<Run>),
    /// A parent for the last so many tiles that have none.
    Join(usize),
}

impl Step {
    /// How many points it reads.
    pub fn count(&self) -> u64 {
        match self {
            Self::Chunk(runs) => count(runs) as u64,
            Self::Join(_) => 0,
        }
    }
}

fn count(runs: &[Run]) -> usize {
    runs.iter().map(|(_, range)| range.len()).sum()
}

enum Cell {
    Cut(Cut, Box<[Cell; OCTANTS]>),
    Chunk(usize),
}

impl Cell {
    /// `chunks` counts those that have been made.
    fn of(probes: Vec<(DVec3, u64)>, depth: u32, chunks: &mut usize) -> Self {
        let is_large = depth < DEEPEST && probes.iter().map(|it| it.1).sum::<u64>() > CHUNK;
        let Some(cut) = is_large.then(|| Cut::of(box_around(probes.iter().map(|it| it.0)))).flatten() else {
            *chunks += 1;
            return Self::Chunk(*chunks - 1);
        };
        let mut octants: [Vec<_>; OCTANTS] = Default::default();
        probes.into_iter().for_each(|probe| octants[cut.octant(probe.0)].push(probe));
        Self::Cut(cut, Box::new(octants.map(|probes| Self::of(probes, depth + 1, chunks))))
    }

    #[inline]
    fn chunk(&self, position: DVec3) -> usize {
        let mut cell = self;
        loop {
            match cell {
                Self::Cut(cut, octants) => cell = &octants[cut.octant(position)],
                Self::Chunk(number) => return *number,
            }
        }
    }

    /// Says whether it has any points.
    fn add_steps(&self, runs: &mut [Vec<Run>], steps: &mut Vec<Step>) -> bool {
        match self {
            Self::Chunk(number) => add_slices(std::mem::take(&mut runs[*number]), steps),
            Self::Cut(_, octants) => {
                let children = octants.iter().filter(|octant| octant.add_steps(runs, steps)).count();
                steps.extend((children > 1).then_some(Step::Join(children)));
                children > 0
            }
        }
    }
}

fn add_slices(runs: Vec<Run>, steps: &mut Vec<Step>) -> bool {
    let count = count(&runs);
    if count > LARGEST_CHUNK && runs.len() > 1 {
        let slices = runs.chunks(runs.len().div_ceil(count.div_ceil(LARGEST_CHUNK).min(OCTANTS)));
        let children = slices.filter(|slice| add_slices(slice.to_vec(), steps)).count();
        steps.push(Step::Join(children));
    } else if count > 0 {
        steps.push(Step::Chunk(runs));
    }
    count > 0
}

/// Sorts each batch by chunk, where it lies, so that a chunk is one run of each batch that it touches.
pub(super) fn steps(
    batches: &mut [Batch],
    probes: Vec<(DVec3, u64)>,
    store: &Store<'_>,
    job: &Job,
) -> Result<Vec<Step>> {
    let mut chunks = 0;
    let top = Cell::of(probes, 0, &mut chunks);
    let tasks = batches.iter_mut().enumerate().map(|task| Ok((task, 0)));
    let sort = |(number, batch): (usize, &mut Batch)| {
        let sizes = store.reorder(batch, |points| grouped(points, chunks, |it| top.chunk(it)))?;
        job.advance(0, batch.count() as u64 * SIZE);
        Ok((number, sizes))
    };
    let mut runs = vec![Vec::new(); chunks];
    let note = |(batch, sizes): (usize, Vec<usize>)| {
        let mut start = 0;
        for (chunk, size) in sizes.into_iter().enumerate().filter(|(_, size)| *size > 0) {
            runs[chunk].push((batch, start..start + size));
            start += size;
        }
        Ok(())
    };
    ordered(job, tasks, sort, note)?;
    let mut steps = Vec::new();
    top.add_steps(&mut runs, &mut steps);
    Ok(steps)
}
