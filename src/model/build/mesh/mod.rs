//! One large mesh, as levels that replace each other.
//!
//! The leaves hold its triangles. Each tile above holds those of four below it, simplified to a quarter.

mod content;
mod simplify;
mod surface;
mod triangles;

use std::ops::Range;

use glam::{DMat3, DVec3};
use rayon::prelude::*;

use self::content::content;
use self::surface::Surface;
pub use self::triangles::Triangles;
use crate::base::{Error, Finding, Job, Result};
use crate::model::build::{BuiltTile, Contents, Projection, Tree, box_around};
use crate::model::optimize::Settings;

const CHILDREN: usize = 4;
/// A client refines when an error covers 16 pixels, and the simplifier's is a mean, so it is stated this much larger.
const ERROR_FACTOR: f64 = 4.0;
/// The least error, as a share of a tile's diagonal. A flat part strays nowhere, but has colours to show from near.
const LEAST_ERROR: f64 = 1.0 / 64.0;
/// What a triangle counts for in the job's progress.
const TRIANGLE_BYTES: u64 = 24;

/// A tile, with what its parent is made from.
struct Node {
    tile: BuiltTile,
    leaves: Range<usize>,
    /// Empty for a leaf, whose triangles are the surface's own.
    triangles: Vec<[u32; 3]>,
    /// From the leaves, in metres.
    strays: f64,
    /// The furthest that floats have moved a vertex of its leaves.
    lost: f64,
}

/// `linear` is what `projection` does to a short vector.
pub fn mesh(
    triangles: Triangles,
    (projection, linear): (&dyn Projection, DMat3),
    settings: &Settings,
    contents: &mut Contents<'_>,
    job: &Job,
) -> Result<Tree> {
    let bytes = triangles.corners.len() as u64 * TRIANGLE_BYTES;
    if bytes == 0 {
        return Err(Error::invalid("it has no triangles"));
    }
    job.plan(0, 2 * bytes);
    let surface = Surface::new(triangles, (projection, linear), settings, job)?;
    let mut depth = surface.leaves.len().ilog2().div_ceil(CHILDREN.ilog2());
    let leaves = Vec::from_iter(0..surface.leaves.len());
    let mut nodes = level(leaves, depth, |at| leaf(&surface, at, job), contents, job)?;
    let share = bytes / u64::from(depth.max(1));
    job.advance(0, bytes - share * u64::from(depth));
    while depth > 0 {
        depth -= 1;
        let mut rest = nodes.into_iter();
        let families = std::iter::from_fn(|| Some(Vec::from_iter(rest.by_ref().take(CHILDREN))));
        let families = families.take_while(|family| !family.is_empty()).collect();
        nodes = level(families, depth, |children| parent(&surface, children), contents, job)?;
        job.advance(0, share);
    }
    let root = nodes.swap_remove(0);
    if root.lost > 0.0005 {
        let message = format!(
            "some triangles are so large that float32 moves a corner by {:.1} mm",
            root.lost * 1000.0
        );
        job.note(Finding::warning("lost-precision", message));
    }
    Ok(Tree { is_additive: false, root: root.tile })
}

/// Makes the tiles of one depth in parallel, and hands their contents over in order.
fn level<T: Send>(
    parts: Vec<T>,
    depth: u32,
    make: impl Fn(T) -> Result<(Node, Option<Vec<u8>>)> + Sync,
    contents: &mut Contents<'_>,
    job: &Job,
) -> Result<Vec<Node>> {
    let (mut nodes, mut rest) = (Vec::new(), parts.into_iter());
    while rest.len() > 0 {
        let some: Vec<_> = rest.by_ref().take(job.threads() * 8).collect();
        let make = |part| job.check().and_then(|()| make(part));
        for made in job.pool()?.install(|| some.into_par_iter().map(make).collect::<Vec<_>>()) {
            let (mut node, glb) = made?;
            if let Some(glb) = glb {
                contents(node.tile.content.insert(format!("{depth}/{}.glb", nodes.len())), glb)?;
            }
            nodes.push(node);
        }
    }
    Ok(nodes)
}

fn leaf(surface: &Surface, at: usize, job: &Job) -> Result<(Node, Option<Vec<u8>>)> {
    let triangles = &surface.mesh.corners[surface.leaves[at].clone()];
    let made = content(surface, triangles, true)?;
    job.advance(0, triangles.len() as u64 * TRIANGLE_BYTES);
    let tile = BuiltTile { bounds: made.bounds, geometric_error: 0.0, content: None, children: Vec::new() };
    Ok((
        Node { tile, leaves: at..at + 1, triangles: Vec::new(), strays: 0.0, lost: made.lost },
        Some(made.glb),
    ))
}

fn parent(surface: &Surface, children: Vec<Node>) -> Result<(Node, Option<Vec<u8>>)> {
    let leaves = children[0].leaves.start..children[children.len() - 1].leaves.end;
    let mut all = Vec::new();
    for child in &children {
        all.extend_from_slice(match child.tile.children.is_empty() {
            true => &surface.mesh.corners[surface.leaves[child.leaves.start].clone()],
            false => &child.triangles,
        });
    }
    let (triangles, error) = simplify::simplify(surface, &all, &leaves, surface.leaves[leaves.start].len())?;
    let made = (!triangles.is_empty()).then(|| content(surface, &triangles, false)).transpose()?;
    let most = |of: fn(&Node) -> f64| children.iter().map(of).fold(0.0, f64::max);
    let (strays, lost) = (most(|it| it.strays) + error, most(|it| it.lost));
    let boxes = children.iter().map(|it| it.tile.bounds).chain(made.as_ref().map(|it| it.bounds));
    let bounds: [DVec3; 2] = box_around(boxes.flatten());
    let geometric_error = (strays * ERROR_FACTOR).max(bounds[0].distance(bounds[1]) * LEAST_ERROR);
    let children = children.into_iter().map(|it| it.tile).collect();
    let tile = BuiltTile { bounds, geometric_error, content: None, children };
    Ok((Node { tile, leaves, triangles, strays, lost }, made.map(|it| it.glb)))
}
