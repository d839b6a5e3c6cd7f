//! Polygons of longitude and latitude, at every height, and which bounding volumes reach into them.
//!
//! The edges lie in a tree of runs, so a test looks only at those near the volume.

use std::ops::Range;

use glam::DVec2;

use super::Volume;
use super::footprint::rings;
use super::volume::arc;

/// Shapes that overlap by less than this many degrees, about 0.1 mm on the ground, merely touch.
const TOUCH: f64 = 1e-9;
const EDGES_IN_A_LEAF: usize = 4;
/// A sphere's footprint is a polygon inside its circle, which this makes up for.
const SPHERE_GROWTH: f64 = 1.005;

/// The outer ring and then the holes, in degrees, wound either way.
///
/// Each ring ends as it starts, and its longitudes run on across the antimeridian.
pub type Polygon = Vec<Vec<DVec2>>;

/// The union of some polygons.
#[derive(Debug)]
pub struct Area {
    points: Vec<DVec2>,
    /// The root is the last.
    nodes: Vec<Node>,
}

/// A run of one ring's edges, or several whole rings.
#[derive(Debug)]
struct Node {
    bounds: Bounds,
    /// Those of a run. Empty for whole rings.
    points: Range<usize>,
    halves: Option<[usize; 2]>,
}

/// A rectangle, cut down to a strip. Without the strip, long slanting edges would seem near to everything.
#[derive(Clone, Copy, Debug)]
struct Bounds {
    low: DVec2,
    high: DVec2,
    across: DVec2,
    strip: [f64; 2],
}

/// How much of a shape lies in the area.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Share {
    Nothing,
    Part,
    All,
}

/// A convex shape to test, anticlockwise.
struct Shape<'a> {
    low: DVec2,
    high: DVec2,
    corners: &'a [DVec2],
}

impl Area {
    pub fn new(polygons: Vec<Polygon>) -> Self {
        let (mut area, mut tops) = (Self { points: Vec::new(), nodes: Vec::new() }, Vec::new());
        for (number, mut ring) in polygons.into_iter().flat_map(|rings| rings.into_iter().enumerate()) {
            // A hole is wound against its outer ring, so that the two cancel.
            if (signed_size(&ring) < 0.0) == (number == 0) {
                ring.reverse();
            }
            let start = area.points.len();
            area.points.extend(ring);
            tops.push(area.add_run(start..area.points.len()));
        }
        if !tops.is_empty() {
            area.add_rings(&mut tops);
        }
        area
    }

    fn add_run(&mut self, points: Range<usize>) -> usize {
        let middle = points.start.midpoint(points.end);
        let halves = (points.len() > EDGES_IN_A_LEAF + 1)
            .then(|| [self.add_run(points.start..middle + 1), self.add_run(middle..points.end)]);
        self.nodes.push(Node { bounds: Bounds::around(&self.points[points.clone()]), points, halves });
        self.nodes.len() - 1
    }

    fn add_rings(&mut self, rings: &mut [usize]) -> usize {
        if let [only] = rings {
            return *only;
        }
        let all = rings.iter().map(|&ring| self.nodes[ring].bounds);
        let (low, high) =
            all.fold((DVec2::MAX, DVec2::MIN), |(low, high), it| (low.min(it.low), high.max(it.high)));
        let axis = (high - low).max_position();
        let middle = |ring: &usize| (self.nodes[*ring].bounds.low + self.nodes[*ring].bounds.high)[axis];
        let half = rings.len() / 2;
        rings.select_nth_unstable_by(half, |a, b| middle(a).total_cmp(&middle(b)));
        let (first, second) = rings.split_at_mut(half);
        let halves = Some([self.add_rings(first), self.add_rings(second)]);
        let bounds = Bounds { low, high, across: DVec2::ZERO, strip: [0.0; 2] };
        self.nodes.push(Node { bounds, points: 0..0, halves });
        self.nodes.len() - 1
    }

    /// Whether a volume in Earth-centred coordinates overlaps the area. True for one of an unknown kind.
    pub fn meets(&self, volume: &Volume) -> bool {
        self.share_of(volume) != Share::Nothing
    }

    /// Whether all of such a volume lies in the area, away from every edge.
    pub fn holds(&self, volume: &Volume) -> bool {
        self.share_of(volume) == Share::All
    }

    fn share_of(&self, volume: &Volume) -> Share {
        let footprint = match *volume {
            Volume::Unknown => return Share::Part,
            Volume::Region([west, south, east, north, ..]) => {
                let [low, high] = [[west, south], [west + arc(west, east), north]].map(DVec2::from);
                let [low, high] = [low.min(high), low.max(high)].map(|it| it.map(f64::to_degrees));
                let inset = ((high - low) / 2.0).min(DVec2::splat(TOUCH));
                let (low, high) = (low + inset, high - inset);
                return self.share_of_convex(&mut [low, low.with_x(high.x), high, high.with_x(low.x)]);
            }
            Volume::Sphere([x, y, z, radius]) => rings(&Volume::Sphere([x, y, z, radius * SPHERE_GROWTH])),
            Volume::Box(_) => rings(volume),
        };
        let shares = (footprint.into_iter())
            .map(|ring| self.share_of_convex(&mut Vec::from_iter(ring.into_iter().map(DVec2::from))));
        shares.reduce(|a, b| if a == b { a } else { Share::Part }).unwrap_or(Share::Nothing)
    }

    /// Tries the shape at each turn around the Earth at which the polygons lie.
    fn share_of_convex(&self, corners: &mut [DVec2]) -> Share {
        let Some(root) = self.nodes.last() else { return Share::Nothing };
        let (low, high) = extremes(corners);
        let first = ((root.bounds.low.x - high.x) / 360.0).ceil();
        let last = ((root.bounds.high.x - low.x) / 360.0).floor();
        let (mut winding, mut moved) = (0, 0.0);
        // Only a volume with absurd numbers spans more turns.
        for turn in (0..8).map(|more| first + f64::from(more)).take_while(|turn| *turn <= last) {
            let by = turn * 360.0;
            corners.iter_mut().for_each(|corner| corner.x += by - moved);
            moved = by;
            let shape = Shape { low: low + DVec2::X * by, high: high + DVec2::X * by, corners };
            if self.has_edge_in(root, &shape) {
                return Share::Part;
            }
            // With no edge in it, the shape is wholly inside or wholly outside.
            winding += self.winding(root, corners[0]);
        }
        if winding == 0 { Share::Nothing } else { Share::All }
    }

    fn has_edge_in(&self, node: &Node, shape: &Shape<'_>) -> bool {
        node.bounds.meets(shape)
            && match node.halves {
                Some(halves) => halves.iter().any(|&half| self.has_edge_in(&self.nodes[half], shape)),
                None => (self.points[node.points.clone()].windows(2))
                    .any(|edge| Bounds::around(edge).meets(shape) && !shape.is_clear_of(edge)),
            }
    }

    /// How often the edges cross the line north of `point` westwards, less how often eastwards.
    fn winding(&self, node: &Node, point: DVec2) -> i64 {
        let points = &self.points[node.points.clone()];
        if !node.bounds.meets(&Shape { low: point, high: point, corners: &[point] }) {
            // A run that keeps away from the point counts as the straight line between its ends.
            return points.first().zip(points.last()).map_or(0, |(&from, &to)| crossing(from, to, point));
        }
        match node.halves {
            Some(halves) => halves.iter().map(|&half| self.winding(&self.nodes[half], point)).sum(),
            None => points.windows(2).map(|edge| crossing(edge[0], edge[1], point)).sum(),
        }
    }
}

impl Bounds {
    /// The strip runs along the longest edge.
    fn around(points: &[DVec2]) -> Self {
        let edges = points.windows(2).map(|edge| edge[1] - edge[0]);
        let longest = edges.max_by(|a, b| a.length_squared().total_cmp(&b.length_squared()));
        let ((low, high), across) = (extremes(points), longest.unwrap_or_default().perp());
        Self { low, high, across, strip: span(points, low, across) }
    }

    fn meets(&self, shape: &Shape<'_>) -> bool {
        self.low.cmple(shape.high).all() && self.high.cmpge(shape.low).all() && {
            let [least, most] = span(shape.corners, self.low, self.across);
            least <= self.strip[1] && most >= self.strip[0]
        }
    }
}

impl Shape<'_> {
    /// Whether all the points lie beyond one of its sides.
    fn is_clear_of(&self, points: &[DVec2]) -> bool {
        let mut sides = self.corners.iter().zip(self.corners.iter().cycle().skip(1));
        sides.any(|(&from, &to)| points.iter().all(|&point| (to - from).perp_dot(point - from) < 0.0))
    }
}

fn extremes(points: &[DVec2]) -> (DVec2, DVec2) {
    points.iter().fold((DVec2::MAX, DVec2::MIN), |(low, high), &it| (low.min(it), high.max(it)))
}

/// The least and the greatest distance of the points from `origin` along a direction.
fn span(points: &[DVec2], origin: DVec2, direction: DVec2) -> [f64; 2] {
    let distances = points.iter().map(|&point| (point - origin).dot(direction));
    distances.fold([f64::MAX, f64::MIN], |[least, most], it| [least.min(it), most.max(it)])
}

fn crossing(from: DVec2, to: DVec2, point: DVec2) -> i64 {
    let side = (to - from).perp_dot(point - from);
    match (from.x <= point.x, to.x <= point.x) {
        (false, true) if side > 0.0 => 1,
        (true, false) if side < 0.0 => -1,
        _ => 0,
    }
}

/// Twice a ring's area, which is negative if it runs clockwise.
fn signed_size(ring: &[DVec2]) -> f64 {
    ring.windows(2).map(|edge| (edge[0] - ring[0]).perp_dot(edge[1] - ring[0])).sum()
}
