//! An instanced model as a tree that refines by adding, with its large things near the root.
//!
//! A tile needs its own copy of each mesh that it draws, so cutting by place alone would store a mesh that is used
//! all over a building once for every tile. `clusters` cuts each mesh's instances only as finely as is worth those
//! copies, `plan` deals the clusters out to tiles, and `content` writes each tile.

mod clusters;
mod content;
mod glb;
mod nodes;
mod plan;
mod source;

use glam::{DMat4, DVec3};
use rayon::prelude::*;

use self::plan::Planned;
use self::source::Source;
use super::{BuiltTile, Contents, Tree, whole};
use crate::base::{Context, Job, Result};
use crate::formats::a3d::Model;
use crate::model::optimize::Settings;

/// How far rounding to float32 can move a vertex, in metres.
const ROUNDING: f64 = 0.0005;
/// Optimizing gets this share of the movement that is allowed, since rounding has had some.
const OPTIMIZING_SHARE: f64 = 0.75;
const TILES_A_THREAD: usize = 4;

/// `to_frame` takes the model's stored coordinates, without its origin, to the frame of the tileset.
pub fn instances(
    model: &Model,
    to_frame: &DMat4,
    settings: &Settings,
    contents: &mut Contents<'_>,
    job: &Job,
) -> Result<Tree> {
    let source = Source::read(model, to_frame, job).in_file(&model.name)?;
    let tiles = plan::tiles(&source, clusters::of(&source, job)?, job)?;
    job.plan(0, tiles.iter().map(|tile| tile.bytes).sum());
    let write = |tile: &Planned| {
        job.check()?;
        let (glb, [low, high]) = content::write(&source, &tile.instances).in_file(&model.name)?;
        let (glb, moved) = whole::optimized(glb, settings, 1.0 / OPTIMIZING_SHARE).in_file(&model.name)?;
        job.advance(0, tile.bytes);
        Ok((glb, [low - (moved + ROUNDING), high + (moved + ROUNDING)]))
    };

    // The workers write one batch while this thread hands over the one before.
    let (mut ready, mut bounds) = (Vec::<Result<(Vec<u8>, [DVec3; 2])>>::new(), Vec::new());
    for batch in tiles.chunks(job.threads() * TILES_A_THREAD).chain([&[][..]]) {
        let mut next = Vec::new();
        job.pool()?.in_place_scope(|scope| {
            scope.spawn(|_| next = batch.par_iter().with_max_len(1).map(write).collect());
            ready.drain(..).try_for_each(|written| {
                let (glb, own) = written?;
                bounds.push(own);
                contents(&name(bounds.len() - 1), glb)
            })
        })?;
        ready = next;
    }
    Ok(Tree { is_additive: true, root: built(0, &tiles, &bounds) })
}

fn name(tile: usize) -> String {
    format!("{tile}.glb")
}

fn built(tile: usize, tiles: &[Planned], bounds: &[[DVec3; 2]]) -> BuiltTile {
    let children: Vec<_> = tiles[tile].children.iter().map(|&child| built(child, tiles, bounds)).collect();
    let around = |[low, high]: [DVec3; 2], it: &BuiltTile| [low.min(it.bounds[0]), high.max(it.bounds[1])];
    BuiltTile {
        bounds: children.iter().fold(bounds[tile], around),
        geometric_error: tiles[tile].geometric_error,
        content: Some(name(tile)),
        children,
    }
}
