//! Cutting polygons into triangles.

use glam::{DVec2, DVec3};

use crate::base::limits::CONCAVE_CORNERS;
use crate::base::{Error, Job, Result};

/// `corners` holds the polygons end to end, and `sizes` how many corners each has, which is 3 or more.
pub fn triangulate(positions: &[DVec3], corners: &[u32], sizes: &[u32], job: &Job) -> Result<Vec<[u32; 3]>> {
    let mut triangles = Vec::with_capacity(corners.len() - 2 * sizes.len());
    let (mut rest, mut flat) = (corners, Vec::new());
    for &size in sizes {
        let polygon;
        (polygon, rest) = rest.split_at(size as usize);
        if size > 3 {
            flatten(positions, polygon, &mut flat);
        }
        if size == 3 || !(0..flat.len()).any(|at| turn(around(&flat, at)) < 0.0) {
            fan(polygon, &mut triangles);
        } else {
            clip_ears(polygon.to_vec(), &mut flat, &mut triangles, job)?;
        }
    }
    Ok(triangles)
}

/// Fails if so many corners cannot each have a 32-bit number.
pub fn require_countable(corners: usize) -> Result<()> {
    if corners < u32::MAX as usize {
        return Ok(());
    }
    Err(Error::limit("it has more vertices or corners than 32 bits can count"))
}

fn fan(polygon: &[u32], triangles: &mut Vec<[u32; 3]>) {
    triangles.extend(polygon[1..].windows(2).map(|pair| [polygon[0], pair[0], pair[1]]));
}

/// The polygon as it is seen from its front, and so anticlockwise. One with no area comes out as a point.
fn flatten(positions: &[DVec3], polygon: &[u32], flat: &mut Vec<DVec2>) {
    let point = |corner: u32| positions[corner as usize] - positions[polygon[0] as usize];
    let normal: DVec3 = polygon.windows(2).map(|pair| point(pair[0]).cross(point(pair[1]))).sum();
    let axes = |normal: DVec3| {
        let across = normal.any_orthonormal_vector();
        (across, normal.cross(across))
    };
    let (x, y) = normal.try_normalize().map(axes).unwrap_or_default();
    flat.clear();
    flat.extend(polygon.iter().map(|&corner| DVec2::new(point(corner).dot(x), point(corner).dot(y))));
}

/// A corner, between its neighbours.
fn around<T: Copy>(ring: &[T], at: usize) -> [T; 3] {
    [ring[(at + ring.len() - 1) % ring.len()], ring[at], ring[(at + 1) % ring.len()]]
}

/// Positive for a turn to the left, and zero for one that may be no more than rounding.
fn turn([a, b, c]: [DVec2; 3]) -> f64 {
    let area = (b - a).perp_dot(c - a);
    if area.abs() > 1e-12 * (a.distance_squared(b) + a.distance_squared(c)) { area } else { 0.0 }
}

fn clip_ears(mut ring: Vec<u32>, flat: &mut Vec<DVec2>, out: &mut Vec<[u32; 3]>, job: &Job) -> Result<()> {
    if ring.len() > CONCAVE_CORNERS {
        let cause = format!("a concave face has {} corners, and the limit is {CONCAVE_CORNERS}", ring.len());
        return Err(Error::limit(cause));
    }
    // A polygon that crosses itself may have no ear. What is left of it becomes a fan.
    let (mut at, mut misses) = (0, 0);
    while ring.len() > 3 && misses < ring.len() {
        job.check()?;
        let ear @ [a, b, c] = around(flat, at);
        let is_inside = |point: &DVec2| {
            [[a, b], [b, c], [c, a]].iter().all(|&[from, to]| turn([from, to, *point]) >= 0.0)
                && !ear.contains(point)
        };
        if a == b || turn(ear) > 0.0 && !flat.iter().any(is_inside) {
            out.push(around(&ring, at));
            ring.remove(at);
            flat.remove(at);
            misses = 0;
        } else {
            misses += 1;
        }
        at = (at + 1) % ring.len();
    }
    fan(&ring, out);
    Ok(())
}
