//! Triangles in memory, as the readers of PLY, OBJ and STL give them.

pub mod cursor;
pub mod polygons;
pub mod side_files;

use std::sync::Arc;

use glam::DVec3;

use crate::base::text::count;
use crate::base::{Finding, Result};

/// A whole file, in its own axes and units.
#[derive(Default)]
pub struct Mesh {
    pub surfaces: Vec<Surface>,
    pub materials: Vec<Material>,
    /// As the file lists them, before any are joined or split.
    pub vertices: u64,
    /// As the file lists them. A polygon counts once.
    pub faces: u64,
    /// Warnings of what is wrong with the file.
    pub faults: Vec<Finding>,
    /// Warnings of what the file holds, and this cannot.
    pub losses: Vec<Finding>,
}

/// Triangles of one material. An attribute that the file lacks is empty; any other has a value for each position.
#[derive(Default)]
pub struct Surface {
    pub name: Option<String>,
    /// Finite.
    pub positions: Vec<DVec3>,
    pub normals: Vec<[f32; 3]>,
    /// sRGB, and alpha.
    pub colors: Vec<[u8; 4]>,
    /// From the image's top left corner, as in glTF.
    pub texture_coordinates: Vec<[f32; 2]>,
    /// Each index is that of a position.
    pub triangles: Vec<[u32; 3]>,
    /// An index into `Mesh::materials`.
    pub material: Option<usize>,
}

#[derive(Clone)]
pub struct Material {
    pub name: Option<String>,
    /// Linear, and alpha.
    pub color: [f32; 4],
    /// A PNG or a JPEG. Materials that name one file share it.
    pub texture: Option<Arc<[u8]>>,
    /// Whether the texture's alpha is meant as opacity.
    pub has_clear_texture: bool,
    pub normal_texture: Option<Arc<[u8]>>,
    pub emission: [f32; 3],
    pub metalness: f32,
    pub roughness: f32,
}

impl Default for Material {
    /// White and matt.
    fn default() -> Self {
        Self {
            name: None,
            color: [1.0; 4],
            texture: None,
            has_clear_texture: false,
            normal_texture: None,
            emission: [0.0; 3],
            metalness: 0.0,
            roughness: 1.0,
        }
    }
}

impl Mesh {
    pub fn is_textured(&self) -> bool {
        self.materials.iter().any(|it| it.texture.is_some() || it.normal_texture.is_some())
    }

    pub fn triangles(&self) -> u64 {
        self.surfaces.iter().map(|surface| surface.triangles.len() as u64).sum()
    }

    /// The least and the greatest coordinates.
    pub fn bounds(&self) -> Option<[DVec3; 2]> {
        let mut all = self.surfaces.iter().flat_map(|surface| &surface.positions);
        let first = *all.next()?;
        Some(all.fold([first; 2], |[least, most], &it| [least.min(it), most.max(it)]))
    }

    /// How many different images its materials have.
    pub fn textures(&self) -> u64 {
        let all = self.materials.iter().flat_map(|it| it.texture.iter().chain(&it.normal_texture));
        all.map(|image| image.as_ptr()).collect::<std::collections::HashSet<_>>().len() as u64
    }

    /// Warns that so many things were left out, if any were.
    pub(super) fn lose(&mut self, code: &'static str, number: u64, one: &str, many: &str) {
        if number > 0 {
            self.losses.push(Finding::warning(code, format!("left out {}", count(number, one, many))));
        }
    }

    /// A reader's last step: leaves out what is not finite, and then the surfaces with no triangles.
    pub(super) fn finished(mut self) -> Self {
        let left_out: u64 = self.surfaces.iter_mut().map(Surface::keep_finite).sum();
        if left_out > 0 {
            let which = count(left_out, "triangle", "triangles");
            let message = format!("left out {which} with a corner that is not a finite number");
            self.faults.push(Finding::warning("triangles-not-finite", message));
        }
        self.surfaces.retain(|surface| !surface.triangles.is_empty());
        self
    }
}

impl Surface {
    /// If it has no normals, gives each triangle corners of its own, with its own normal.
    pub fn add_flat_normals(&mut self) -> Result<()> {
        fn spread<T: Copy>(values: &mut Vec<T>, corners: &[u32]) {
            *values = corners.iter().map_while(|&it| values.get(it as usize).copied()).collect();
        }
        if !self.normals.is_empty() {
            return Ok(());
        }
        let corners = self.triangles.as_flattened();
        polygons::require_countable(corners.len())?;
        spread(&mut self.positions, corners);
        spread(&mut self.colors, corners);
        spread(&mut self.texture_coordinates, corners);
        let normal = |&[a, b, c]: &[DVec3; 3]| (b - a).cross(c - a).normalize_or_zero().as_vec3().to_array();
        self.normals = self.positions.as_chunks().0.iter().flat_map(|it| [normal(it); 3]).collect();
        (self.triangles.as_flattened_mut().iter_mut().zip(0..)).for_each(|(corner, number)| *corner = number);
        Ok(())
    }

    /// Gives the number of triangles that went with the other vertices.
    fn keep_finite(&mut self) -> u64 {
        fn keep<T>(values: &mut Vec<T>, numbers: &[Option<u32>]) {
            let mut numbers = numbers.iter();
            values.retain(|_| numbers.next().is_some_and(Option::is_some));
        }
        if self.positions.iter().all(|it| it.is_finite()) {
            return 0;
        }
        let mut unused = 0..;
        let numbers: Vec<_> =
            self.positions.iter().map(|it| it.is_finite().then(|| unused.next()).flatten()).collect();
        keep(&mut self.positions, &numbers);
        keep(&mut self.normals, &numbers);
        keep(&mut self.colors, &numbers);
        keep(&mut self.texture_coordinates, &numbers);
        let before = self.triangles.len();
        self.triangles.retain_mut(|corners| {
            let [Some(a), Some(b), Some(c)] = corners.map(|it| numbers[it as usize]) else { return false };
            *corners = [a, b, c];
            true
        });
        (before - self.triangles.len()) as u64
    }
}
