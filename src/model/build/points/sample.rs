//! Choosing evenly spread points: in each cell of a grid, the one nearest its centre.

use glam::DVec3;

use super::point::{Point, position};

/// The most cells along a side.
pub(super) const CELLS: u32 = 128;
/// A cloud that fills its box, as a forest does, gets a coarser grid, so that no tile has more points than this.
const MOST_CHOSEN: usize = 65_536;

/// The best point of a cell so far.
struct Choice {
    cell: usize,
    distance: f64,
    cloud: usize,
    at: usize,
}

#[derive(Default)]
pub(super) struct Sampler {
    /// For each cell, one more than the place of its choice. All are 0 between uses.
    cells: Vec<u32>,
}

impl Sampler {
    /// Takes the sample out of `clouds`, and gives it with the width of a cell.
    pub fn take(&mut self, clouds: &mut [Vec<Point>], bounds: [DVec3; 2], cells: u32) -> (Vec<Point>, f64) {
        let spacing = (bounds[1] - bounds[0]).max_element() / f64::from(cells);
        let choices = self.choose(clouds, bounds, spacing);
        if choices.len() > MOST_CHOSEN {
            return self.take(clouds, bounds, cells * 2 / 3);
        }
        let mut is_chosen: Vec<_> = clouds.iter().map(|cloud| vec![false; cloud.len()]).collect();
        choices.iter().for_each(|choice| is_chosen[choice.cloud][choice.at] = true);
        let mut sample = Vec::with_capacity(choices.len());
        for (cloud, is_chosen) in clouds.iter_mut().zip(is_chosen) {
            let mut is_chosen = is_chosen.into_iter();
            sample.extend(cloud.extract_if(.., |_| is_chosen.next() == Some(true)));
        }
        (sample, spacing)
    }

    fn choose(&mut self, clouds: &[Vec<Point>], [low, high]: [DVec3; 2], spacing: f64) -> Vec<Choice> {
        // The cells fit the box on each axis, so the middle of a thin layer is nearest to their centres.
        let size = (high - low).max(DVec3::splat(1e-30));
        let counts = (size / spacing).round().clamp(DVec3::ONE, DVec3::splat(CELLS.into()));
        let (scale, widths, last) = (counts / size, size / counts, counts - 1.0);
        let (row, layer) = (counts.x as usize, (counts.x * counts.y) as usize);
        if self.cells.len() < layer * counts.z as usize {
            self.cells = vec![0; layer * counts.z as usize];
        }
        let mut choices: Vec<Choice> = Vec::new();
        for (cloud, points) in clouds.iter().enumerate() {
            for (at, point) in points.iter().enumerate() {
                let place = (position(point) - low) * scale;
                let [x, y, z] = place.min(last).to_array().map(|it| it as u32);
                let distance =
                    ((place - DVec3::new(x.into(), y.into(), z.into()) - 0.5) * widths).length_squared();
                let cell = x as usize + y as usize * row + z as usize * layer;
                let new = Choice { cell, distance, cloud, at };
                match (self.cells[cell] as usize).checked_sub(1) {
                    Some(old) if distance < choices[old].distance => choices[old] = new,
                    Some(_) => {}
                    None => {
                        choices.push(new);
                        self.cells[cell] = choices.len() as u32;
                    }
                }
            }
        }
        choices.iter().for_each(|choice| self.cells[choice.cell] = 0);
        choices
    }
}
