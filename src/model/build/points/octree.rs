//! The tiles of points that are in memory. They are made from the leaves up: a parent takes a sample of its children.

use glam::DVec3;

use super::content::{Encoding, NODE_WIDTH};
use super::cut::{Cut, DEEPEST, OCTANTS};
use super::point::{Point, grouped, position};
use super::sample::{CELLS, Sampler};
use crate::base::{Job, Result};
use crate::model::build::{BuiltTile, box_around};

/// The most points in a leaf.
const LEAF: usize = 40_000;
/// A leaf that is left with fewer points than this is not worth a request, and its parent takes them.
const SMALLEST_LEAF: usize = 64;
/// A client refines when an error covers 16 pixels, so it does that when the points are 2 pixels apart.
const ERROR_IN_SPACINGS: f64 = 8.0;
/// In metres. It leaves the children of a tile with no size a reason to be drawn.
const LEAST_ERROR: f64 = 0.001;
/// A client draws each node apart, so a tile that is more nodes wide than this has at most its square in points.
const WIDE_CELLS: u32 = 32;

/// A tile whose parent has yet to take its sample.
pub(super) struct Open {
    tile: BuiltTile,
    points: Vec<Point>,
}

pub(super) struct Octree<'a> {
    /// The contents that are finished, with their names.
    pub contents: Vec<(String, Vec<u8>)>,
    folder: usize,
    sampler: Sampler,
    encoding: &'a Encoding,
    job: &'a Job,
}

impl<'a> Octree<'a> {
    /// Its contents are named in a folder with this number.
    pub fn new(folder: usize, encoding: &'a Encoding, job: &'a Job) -> Self {
        Self { contents: Vec::new(), folder, sampler: Sampler::default(), encoding, job }
    }

    /// There is at least one point.
    pub fn of(&mut self, points: &[Point], depth: u32) -> Result<Open> {
        self.job.check()?;
        let bounds = box_around(points.iter().map(position));
        if points.len() <= if is_wide(bounds) { WIDE_CELLS.pow(2) as usize } else { LEAF } {
            let tile = BuiltTile { bounds, geometric_error: 0.0, content: None, children: Vec::new() };
            return Ok(Open { tile, points: points.to_vec() });
        }
        let children = match Cut::of(bounds).filter(|_| depth < DEEPEST) {
            Some(cut) => {
                let (sorted, sizes) = grouped(points, OCTANTS, |it| cut.octant(it));
                let mut rest = &sorted[..];
                let octants = sizes.into_iter().filter_map(|size| rest.split_off(..size));
                self.each(octants, depth)
            }
            None => {
                let shares = points.len().div_ceil(LEAF).clamp(2, OCTANTS);
                self.each(points.chunks(points.len().div_ceil(shares)), depth)
            }
        };
        self.join(children?)
    }

    fn each<'p>(&mut self, parts: impl Iterator<Item = &'p [Point]>, depth: u32) -> Result<Vec<Open>> {
        parts.filter(|part| !part.is_empty()).map(|part| self.of(part, depth + 1)).collect()
    }

    /// The parent of these tiles.
    pub fn join(&mut self, open: Vec<Open>) -> Result<Open> {
        let (tiles, mut clouds): (Vec<_>, Vec<_>) = open.into_iter().map(|it| (it.tile, it.points)).unzip();
        let bounds = box_around(tiles.iter().flat_map(|tile| tile.bounds));
        let cells = if is_wide(bounds) { WIDE_CELLS } else { CELLS };
        let (mut points, spacing) = self.sampler.take(&mut clouds, bounds, cells);
        let own_error = (spacing * ERROR_IN_SPACINGS).max(LEAST_ERROR);
        let geometric_error = tiles.iter().map(|tile| tile.geometric_error).fold(own_error, f64::max);
        let mut children = Vec::new();
        for (tile, rest) in tiles.into_iter().zip(clouds) {
            if tile.children.is_empty() && rest.len() < SMALLEST_LEAF {
                points.extend(rest);
            } else {
                children.push(self.close(Open { tile, points: rest })?);
            }
        }
        let bounds = box_around(children.iter().flat_map(|child| child.bounds).chain(bounds));
        let geometric_error = if children.is_empty() { 0.0 } else { geometric_error };
        Ok(Open { tile: BuiltTile { bounds, geometric_error, content: None, children }, points })
    }

    /// Gives a tile the points that it still has as its content, and a box that fits what is left in it.
    pub fn close(&mut self, Open { mut tile, points }: Open) -> Result<BuiltTile> {
        let mut boxes = Vec::from_iter(tile.children.iter().map(|child| child.bounds));
        if !points.is_empty() {
            let (glb, bounds) = self.encoding.glb(&points)?;
            let name = format!("{}/{}.glb", self.folder, self.contents.len());
            self.contents.push((tile.content.insert(name).clone(), glb));
            boxes.push(bounds);
        }
        tile.bounds = box_around(boxes.into_iter().flatten());
        Ok(tile)
    }
}

fn is_wide([low, high]: [DVec3; 2]) -> bool {
    (high - low).max_element() > NODE_WIDTH * f64::from(WIDE_CELLS)
}
