//! Scans as one octree that refines by adding, in which each point is once.
//!
//! The points are read once, and kept in memory or on disk. A few of them give a plan that cuts the rest into chunks.
//! Workers make each chunk's tiles, and the calling thread makes those above them.

mod content;
mod cut;
mod intake;
mod octree;
mod plan;
mod point;
mod sample;
mod store;

use std::path::Path;

use self::content::Encoding;
use self::intake::Intake;
use self::octree::{Octree, Open};
use self::plan::Step;
use self::point::SIZE;
use self::store::Store;
use crate::base::{Error, Job, Result, ordered, text};
use crate::formats::scan::Scan;
use crate::model::build::{Contents, Projection, Tree};
use crate::model::optimize::Settings;

/// Points past the memory budget wait in a nameless file in `spill_folder`.
pub fn points(
    scans: &[(&dyn Scan, &dyn Projection)],
    settings: &Settings,
    spill_folder: Option<&Path>,
    contents: &mut Contents<'_>,
    job: &Job,
) -> Result<Tree> {
    let (store, headers) = (Store::new(spill_folder)?, Vec::from_iter(scans.iter().map(|it| it.0.header())));
    let Intake { mut batches, probes, bounds } = intake::read(scans, &store, job)?;
    let encoding = Encoding::new(&headers, bounds, settings);
    let steps = plan::steps(&mut batches, probes, &store, job)?;

    let tasks = steps.iter().enumerate().map(|(number, step)| Ok(((number, step), step.count() * SIZE / 2)));
    let work = |(number, step): (usize, &Step)| {
        let mut octree = Octree::new(number, &encoding, job);
        let made = match step {
            Step::Join(children) => Made::Join(*children),
            Step::Chunk(runs) => {
                let mut points = Vec::with_capacity(step.count() as usize);
                for (batch, range) in runs {
                    store.read(&batches[*batch], range.clone(), &mut points)?;
                }
                Made::Tile(octree.of(&points, 0)?)
            }
        };
        job.advance(0, step.count() * SIZE);
        Ok((octree, made))
    };
    let mut put =
        |octree: Octree<'_>| octree.contents.into_iter().try_for_each(|(name, glb)| contents(&name, glb));
    let mut orphans = Vec::new();
    ordered(job, tasks, work, |(mut octree, made)| {
        let tile = match made {
            Made::Tile(tile) => tile,
            Made::Join(children) => octree.join(orphans.split_off(orphans.len() - children))?,
        };
        orphans.push(tile);
        put(octree)
    })?;

    let names = text::some_of(headers.iter().map(|header| &header.name));
    let root =
        orphans.pop().ok_or_else(|| Error::invalid("there are no points to build from").in_file(&names))?;
    let mut last = Octree::new(steps.len(), &encoding, job);
    let root = last.close(root)?;
    put(last).map(|()| Tree { is_additive: true, root })
}

/// What a worker makes of a step.
enum Made {
    Tile(Open),
    /// It is the parent of so many tiles, which only the calling thread has.
    Join(usize),
}
