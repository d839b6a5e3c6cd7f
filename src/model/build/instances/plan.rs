//! Dealing clusters out to tiles: each tile takes the largest that are left, and its children share the rest.

use std::collections::HashSet;

use glam::DVec3;

use super::clusters::Cluster;
use super::source::Source;
use crate::base::limits::{KIB, MIB};
use crate::base::{Job, Result};

/// A tile takes this share of the model's bytes, within these bounds.
const TILE_SHARE: f64 = 1.0 / 64.0;
const TILE_BYTES: (u64, u64) = (128 * KIB, 2 * MIB);
/// Of a model over this size, an overview shows only the root, which therefore takes more.
const HEAVY: u64 = 16 * MIB;
const OVERVIEW_SHARE: f64 = 0.03;
const OVERVIEW_BYTES: u64 = 16 * MIB;
/// An error of this share of the diagonal is under 16 pixels while the whole model is on a screen 1,080 high.
const OVERVIEW_ERROR: f64 = 1.0 / 160.0;
/// That bound falls with each level, so that they do not all load at one distance.
const FALL: f64 = 0.85;
/// A client refines when an error covers 16 pixels, so it asks for a thing when that covers 4.
const ERROR_IN_SIZES: f64 = 4.0;
/// A tile that has children must ask for them at some distance.
const LEAST_ERROR: f64 = 0.001;

pub struct Planned {
    /// Each with its mesh before it.
    pub instances: Vec<(usize, usize)>,
    /// An estimate.
    pub bytes: u64,
    /// It follows the size of the largest thing below it.
    pub geometric_error: f64,
    pub children: Vec<usize>,
}

/// The root comes first.
pub fn tiles(source: &Source, mut clusters: Vec<Cluster>, job: &Job) -> Result<Vec<Planned>> {
    // Among equals the order is scrambled, so that what a tile takes of them is spread over its box.
    let scrambled = |it: &Cluster| (it.instances[0] as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    clusters.sort_by(|a, b| b.size.total_cmp(&a.size).then_with(|| scrambled(a).cmp(&scrambled(b))));
    let all: Vec<_> = clusters.iter().collect();
    let (_, total) = fitting(source, &all, u64::MAX);
    let share = |share: f64| (total as f64 * share) as u64;
    let budget = share(TILE_SHARE).clamp(TILE_BYTES.0, TILE_BYTES.1);
    let mut planner = Planner { source, budget, tiles: Vec::new(), job };
    if total > HEAVY {
        let [low, high] = all
            .iter()
            .fold(all[0].corners, |[low, high], it| [low.min(it.corners[0]), high.max(it.corners[1])]);
        let most_error = low.distance(high) * source.stretch * OVERVIEW_ERROR;
        planner.add(&all, share(OVERVIEW_SHARE).min(OVERVIEW_BYTES), most_error)?;
    } else {
        planner.add(&all, budget, f64::INFINITY)?;
    }
    Ok(planner.tiles)
}

/// How many of the first clusters fit a budget, but at least one, and what they take.
fn fitting(source: &Source, clusters: &[&Cluster], budget: u64) -> (usize, u64) {
    let (mut meshes, mut bytes) = (HashSet::new(), 0);
    for (count, cluster) in clusters.iter().enumerate() {
        let more =
            cluster.bytes + if meshes.insert(cluster.mesh) { source.shapes[cluster.mesh].bytes } else { 0 };
        if count > 0 && bytes + more > budget {
            return (count, bytes);
        }
        bytes += more;
    }
    (clusters.len(), bytes)
}

struct Planner<'a> {
    source: &'a Source,
    budget: u64,
    tiles: Vec<Planned>,
    job: &'a Job,
}

impl Planner<'_> {
    /// Adds the tiles of some clusters, which come largest first, and gives the number of the top one.
    fn add(&mut self, clusters: &[&Cluster], budget: u64, most_error: f64) -> Result<usize> {
        self.job.check()?;
        // A little over the budget is better than a child with next to nothing.
        let whole =
            Some(fitting(self.source, clusters, budget + budget / 4)).filter(|it| it.0 == clusters.len());
        let (count, bytes) = whole.unwrap_or_else(|| fitting(self.source, clusters, budget));
        let ((own, rest), number) = (clusters.split_at(count), self.tiles.len());
        self.tiles.push(Planned {
            instances: own.iter().flat_map(|it| it.instances.iter().map(|&at| (it.mesh, at))).collect(),
            bytes,
            geometric_error: rest
                .first()
                .map_or(0.0, |largest| (largest.size * ERROR_IN_SIZES).min(most_error).max(LEAST_ERROR)),
            children: Vec::new(),
        });
        let is_one_tile = fitting(self.source, rest, self.budget).0 == rest.len();
        let shares = if is_one_tile { [rest.to_vec(), Vec::new()] } else { halves(rest) };
        for share in shares.iter().filter(|share| !share.is_empty()) {
            let child = self.add(share, self.budget, most_error * FALL)?;
            self.tiles[number].children.push(child);
        }
        Ok(number)
    }
}

/// Parts two or more clusters, keeping their order, by whichever of their boxes' six sides varies most.
///
/// That parts wide clusters from narrow ones too, so that a few wide ones do not widen every tile.
fn halves<'a>(clusters: &[&'a Cluster]) -> [Vec<&'a Cluster>; 2] {
    let spreads = [0, 1].map(|end| {
        let corners = || clusters.iter().map(move |cluster| cluster.corners[end]);
        let mean = corners().sum::<DVec3>() / clusters.len() as f64;
        corners().map(|corner| (corner - mean).abs()).sum::<DVec3>()
    });
    let end = usize::from(spreads[1].max_element() > spreads[0].max_element());
    let key = |at: usize| clusters[at].corners[end][spreads[end].max_position()];
    let mut order: Vec<_> = (0..clusters.len()).collect();
    order.select_nth_unstable_by(clusters.len() / 2, |&a, &b| key(a).total_cmp(&key(b)).then(a.cmp(&b)));
    let (first, second) = order.split_at_mut(clusters.len() / 2);
    [first, second].map(|half| {
        half.sort_unstable();
        half.iter().map(|&at| clusters[at]).collect()
    })
}
