//! Normals for triangles that have none: smooth over gentle bends, and sharp at edges.

use glam::{DVec3, Vec3};

/// The cosine of 35°. A pipe of twelve sides looks round, and one of eight does not.
const CREASE: f32 = 0.819;
const NONE: u32 = u32::MAX;

/// A mesh whose vertices are split wherever faces meet at an edge.
pub struct Shaded {
    /// For each new vertex, the old one that it is a copy of.
    pub sources: Vec<u32>,
    /// Each has length 1.
    pub normals: Vec<Vec3>,
    pub indices: Vec<u32>,
}

/// `indices` make triangles, and each is that of a position.
pub fn shade(positions: &[Vec3], indices: &[u32]) -> Shaded {
    let room = indices.len().min(positions.len() * 3);
    let (mut sources, mut sums) = (Vec::with_capacity(room), Vec::<Vec3>::with_capacity(room));
    // For each new vertex, the normal of its first face, and the copy of the same vertex that came before it.
    let mut copies = Vec::<(Vec3, u32)>::with_capacity(room);
    let (mut latest, mut new_indices) = (vec![NONE; positions.len()], Vec::with_capacity(indices.len()));
    for triangle in indices.as_chunks::<3>().0 {
        let [a, b, c] = triangle.map(|vertex| DVec3::from(positions[vertex as usize]));
        let normal = (b - a).cross(c - a).normalize_or_zero().as_vec3();
        for &vertex in triangle {
            let mut at = latest[vertex as usize];
            // A triangle with no area has no direction, and any copy will do.
            while at != NONE && copies[at as usize].0.dot(normal) < CREASE && normal != Vec3::ZERO {
                at = copies[at as usize].1;
            }
            if at == NONE {
                at = sources.len() as u32;
                copies.push((normal, std::mem::replace(&mut latest[vertex as usize], at)));
                sources.push(vertex);
                sums.push(Vec3::ZERO);
            }
            sums[at as usize] += normal;
            new_indices.push(at);
        }
    }
    sums.iter_mut().for_each(|sum| *sum = sum.normalize_or(Vec3::Z));
    Shaded { sources, normals: sums, indices: new_indices }
}
