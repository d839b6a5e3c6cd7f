//! Cutting each mesh's instances into clusters that are alike in size and place, and stay together in a tile.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::source::Source;
use crate::base::limits::MIB;
use crate::base::{Job, Result};

/// Copies of meshes may take this share of what the instances take, and as much again as a small model does.
const COPIES_SHARE: f64 = 0.5;
const SMALL_MODEL: u64 = 8 * MIB;
/// Instances that differ this much in size are parted by size before they are parted by place.
const SIZE_RATIO: f64 = 2.0;

pub struct Cluster {
    pub mesh: usize,
    pub instances: Vec<usize>,
    /// What its instances take, without their mesh.
    pub bytes: u64,
    /// Of its largest instance, in metres.
    pub size: f64,
    /// The least and the greatest corner of its box, in stored coordinates.
    pub corners: [DVec3; 2],
}

struct Item {
    instance: usize,
    middle: DVec3,
    half_size: DVec3,
    size: f64,
}

pub fn of(source: &Source, job: &Job) -> Result<Vec<Cluster>> {
    let meshes: Vec<_> = source.drawn().collect();
    let all = meshes.iter().flat_map(|&mesh| source.scene.meshes[mesh].instances.clone());
    let instance_bytes: u64 = all.map(|instance| source.instance_bytes(instance)).sum();
    let total = instance_bytes + meshes.iter().map(|&mesh| source.shapes[mesh].bytes).sum::<u64>();
    let share = COPIES_SHARE + total.min(SMALL_MODEL) as f64 / instance_bytes as f64;
    let cut_mesh = |&mesh: &usize| {
        let shape = &source.shapes[mesh];
        let item = |instance| {
            let placement = source.scene.placement(instance);
            let (matrix, scale) = (placement.matrix(), Vec3::from(placement.scale).as_dvec3());
            let (middle, half_size) = (matrix.point(shape.middle), matrix.half_size_of(shape.half_size));
            Item { instance, middle, half_size, size: shape.size(scale) * source.stretch }
        };
        let mut items: Vec<_> = source.scene.meshes[mesh].instances.clone().map(item).collect();
        let cutter = Cutter { source, mesh, least_bytes: shape.bytes as f64 / share, job };
        cutter.cut(&mut items)
    };
    let clusters: Result<Vec<_>> = job.pool()?.install(|| meshes.par_iter().map(cut_mesh).collect());
    Ok(clusters?.into_iter().flatten().collect())
}

struct Cutter<'a> {
    source: &'a Source,
    mesh: usize,
    /// Instances that take this much are worth a copy of the mesh.
    least_bytes: f64,
    job: &'a Job,
}

impl Cutter<'_> {
    fn cut(&self, items: &mut [Item]) -> Result<Vec<Cluster>> {
        self.job.check()?;
        let (mut low, mut high, mut bytes) = (DVec3::INFINITY, DVec3::NEG_INFINITY, 0);
        let (mut smallest, mut largest) = (f64::INFINITY, 0f64);
        for item in &*items {
            (low, high) = (low.min(item.middle), high.max(item.middle));
            (smallest, largest) = (smallest.min(item.size), largest.max(item.size));
            bytes += self.source.instance_bytes(item.instance);
        }
        if items.len() < 2 || (bytes as f64) < 2.0 * self.least_bytes {
            let grown = |[low, high]: [DVec3; 2], it: &Item| {
                [low.min(it.middle - it.half_size), high.max(it.middle + it.half_size)]
            };
            let (corners, instances) =
                (items.iter().fold([low, high], grown), items.iter().map(|it| it.instance));
            return Ok(vec![Cluster {
                mesh: self.mesh,
                instances: instances.collect(),
                bytes,
                size: largest,
                corners,
            }]);
        }
        let by_size = largest > SIZE_RATIO * smallest;
        let axis = (high - low).max_position();
        let key = |item: &Item| if by_size { item.size } else { item.middle[axis] };
        // Halfway on a scale of ratios, where next to nothing counts as a thousandth.
        let between = (smallest.max(largest / 1000.0) * largest).sqrt();
        let count =
            if by_size { items.iter().filter(|item| item.size < between).count() } else { items.len() / 2 };
        let count = count.clamp(1, items.len() - 1);
        items.select_nth_unstable_by(count, |a, b| {
            key(a).total_cmp(&key(b)).then(a.instance.cmp(&b.instance))
        });
        let (first, second) = items.split_at_mut(count);
        let (first, second) = rayon::join(|| self.cut(first), || self.cut(second));
        let mut clusters = first?;
        clusters.append(&mut second?);
        Ok(clusters)
    }
}
