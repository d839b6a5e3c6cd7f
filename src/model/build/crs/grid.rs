//! A fast stand-in for PROJ: a quadratic in each cell of a grid, which is halved until it fits.
//!
//! The grid is fixed, and a cell is fitted when a point first falls in it. So nothing rests on the bounds that a
//! file states, and a point's result does not depend on which thread came first.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use glam::DVec3;

use super::ToEarth;
use crate::base::{Error, Result, lock};
use crate::model::build::Projection;

/// In metres. Over this much, a quadratic follows the Earth's curve to about 0.01 mm.
const CELL: f64 = 2048.0;
/// At the probes. It leaves room for what lies between them, inside 0.1 mm.
const TOLERANCE: f64 = 0.04e-3;
/// A cell that does not fit after so many halvings holds a jump, and its points go to PROJ.
const HALVINGS: u8 = 10;
/// Along each horizontal axis of a cell, and then along the vertical one.
const PROBES: [f64; 5] = [-1.0, -0.5, 0.0, 0.5, 1.0];
const LAYERS: [f64; 3] = [-1.0, 0.0, 1.0];
/// PROJ is quicker than fitting for points that lie fewer than this to a cell.
const POINTS_TO_A_CELL: usize = 64;
const MOST_KEPT: usize = 1 << 16;
/// In cells from the origin. No system reaches so far.
const FURTHEST: f64 = 1e9;

/// A cell's number along each axis.
type Index = [i64; 3];

pub struct Interpolated {
    name: String,
    exact: ToEarth,
    /// Of the largest cells. Powers of two, so that no rounding decides which cell holds a point.
    size: DVec3,
    cells: Mutex<HashMap<(u8, Index), Arc<Cell>>>,
}

struct Cell {
    low: DVec3,
    high: DVec3,
    fit: Fit,
}

enum Fit {
    Quadratic(Box<Quadratic>),
    Halved,
    Exact,
}

struct Quadratic {
    centre: DVec3,
    /// From an offset to the range -1 to 1.
    scale: DVec3,
    /// Of 1, x, y, z, xx, yy, xy, xz and yz. A position is linear in its height.
    factors: [DVec3; 9],
}

impl Quadratic {
    #[inline]
    fn at(&self, position: DVec3) -> DVec3 {
        let DVec3 { x, y, z } = (position - self.centre) * self.scale;
        let [one, fx, fy, fz, xx, yy, xy, xz, yz] = self.factors;
        one + ((fx + xx * x + xy * y + xz * z) * x + (fy + yy * y + yz * z) * y + fz * z)
    }
}

impl Cell {
    #[inline]
    fn holds(&self, position: DVec3) -> bool {
        position.cmpge(self.low).all() && position.cmplt(self.high).all()
    }
}

impl Interpolated {
    /// `units` are the metres in a unit of each axis.
    pub fn new(name: String, exact: ToEarth, units: DVec3) -> Self {
        let size = units.map(|unit| (CELL / unit).log2().floor().exp2());
        Self { name, exact, size, cells: Mutex::default() }
    }

    /// Asks PROJ for each position.
    pub fn exactly(&self, positions: &mut [DVec3]) -> Result<()> {
        let given = positions.to_vec();
        (self.exact)(positions)?;
        match positions.iter().position(|it| !it.is_finite()).map(|at| given[at]) {
            Some(DVec3 { x, y, z }) => Err(Error::invalid(format!(
                "the position {x}, {y}, {z} lies outside the coordinate system '{}'; give the right one with --crs",
                self.name
            ))),
            None => Ok(()),
        }
    }

    fn index(&self, position: DVec3, halvings: u8) -> Index {
        (position / self.size * f64::from(1u32 << halvings)).floor().to_array().map(|it| it as i64)
    }

    fn is_sparse(&self, positions: &[DVec3]) -> bool {
        let most = (positions.len() / POINTS_TO_A_CELL).max(16);
        let (low, high) = positions
            .iter()
            .fold((DVec3::INFINITY, DVec3::NEG_INFINITY), |(low, high), &it| (low.min(it), high.max(it)));
        if (low.abs().max(high.abs()) / self.size).max_element() > FURTHEST {
            return true;
        }
        let (mut seen, mut last) = (HashSet::new(), None);
        ((high / self.size).floor() - (low / self.size).floor() + 1.0).element_product() > most as f64
            && positions
                .iter()
                .map(|&it| self.index(it, 0))
                .any(|index| last.replace(index) != Some(index) && seen.insert(index) && seen.len() > most)
    }

    /// The cell that holds a position, and is not halved.
    fn cell(&self, position: DVec3) -> Result<Arc<Cell>> {
        let mut halvings = 0;
        loop {
            let key = (halvings, self.index(position, halvings));
            let known = lock(&self.cells).get(&key).cloned();
            let cell = match known {
                Some(cell) => cell,
                None => {
                    let (cell, mut cells) = (Arc::new(self.fitted(key)?), lock(&self.cells));
                    if cells.len() >= MOST_KEPT {
                        cells.clear();
                    }
                    cells.insert(key, cell.clone());
                    cell
                }
            };
            if !matches!(cell.fit, Fit::Halved) {
                return Ok(cell);
            }
            halvings += 1;
        }
    }

    fn fitted(&self, (halvings, index): (u8, Index)) -> Result<Cell> {
        let size = self.size / f64::from(1u32 << halvings);
        let (low, half) = (DVec3::from(index.map(|it| it as f64)) * size, size / 2.0);
        let centre = low + half;
        let steps = PROBES.iter().flat_map(|&x| PROBES.iter().flat_map(move |&y| LAYERS.map(|z| [x, y, z])));
        let probes: Vec<_> = steps.map(|step| centre + half * DVec3::from(step)).collect();
        let mut found = probes.clone();
        (self.exact)(&mut found)?;

        // Central differences, of the probes at -1, 0 and 1.
        let at = |x: i32, y: i32, z: i32| found[((2 + 2 * x) * 15 + (2 + 2 * y) * 3 + 1 + z) as usize];
        let one = at(0, 0, 0);
        let factors = [
            one,
            (at(1, 0, 0) - at(-1, 0, 0)) / 2.0,
            (at(0, 1, 0) - at(0, -1, 0)) / 2.0,
            (at(0, 0, 1) - at(0, 0, -1)) / 2.0,
            (at(1, 0, 0) + at(-1, 0, 0)) / 2.0 - one,
            (at(0, 1, 0) + at(0, -1, 0)) / 2.0 - one,
            (at(1, 1, 0) - at(1, -1, 0) - at(-1, 1, 0) + at(-1, -1, 0)) / 4.0,
            (at(1, 0, 1) - at(1, 0, -1) - at(-1, 0, 1) + at(-1, 0, -1)) / 4.0,
            (at(0, 1, 1) - at(0, 1, -1) - at(0, -1, 1) + at(0, -1, -1)) / 4.0,
        ];
        let quadratic = Quadratic { centre, scale: half.recip(), factors };
        let fit = if probes.iter().zip(&found).all(|(&it, &to)| quadratic.at(it).distance(to) < TOLERANCE) {
            Fit::Quadratic(Box::new(quadratic))
        } else if halvings < HALVINGS && found.iter().any(|it| it.is_finite()) {
            Fit::Halved
        } else {
            Fit::Exact
        };
        Ok(Cell { low, high: low + size, fit })
    }
}

impl Projection for Interpolated {
    fn apply(&self, positions: &mut [DVec3]) -> Result<()> {
        let Some(&first) = positions.first() else { return Ok(()) };
        if self.is_sparse(positions) {
            return self.exactly(positions);
        }
        // The last cell that was used in each of 8 by 8 by 2 neighbours, so that few lookups take the lock.
        let mut recent: [Option<Arc<Cell>>; 128] = [const { None }; 128];
        let (first, mut unfitted) = (self.cell(first)?, Vec::new());
        let mut cell = &*first;
        for (at, position) in positions.iter_mut().enumerate() {
            if !cell.holds(*position) {
                let [x, y, z] = self.index(*position, 0);
                let slot = &mut recent[((x & 7) | ((y & 7) << 3) | ((z & 1) << 6)) as usize];
                let held = slot.take().filter(|it| it.holds(*position));
                cell = slot.insert(held.map_or_else(|| self.cell(*position), Ok)?);
            }
            match &cell.fit {
                Fit::Quadratic(quadratic) => *position = quadratic.at(*position),
                Fit::Halved | Fit::Exact => unfitted.push(at),
            }
        }
        if !unfitted.is_empty() {
            let mut rest: Vec<_> = unfitted.iter().map(|&at| positions[at]).collect();
            self.exactly(&mut rest)?;
            unfitted.into_iter().zip(rest).for_each(|(at, position)| positions[at] = position);
        }
        Ok(())
    }
}
