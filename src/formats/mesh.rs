//! Triangles in memory, as the readers of PLY, OBJ and STL give them.

use glam::DVec3;

/// A whole file, in its own axes and units.
#[derive(Default)]
pub struct Mesh {
    pub surfaces: Vec<Surface>,
    pub materials: Vec<Material>,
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
    /// A PNG or a JPEG.
    pub texture: Option<Vec<u8>>,
}

impl Mesh {
    pub fn is_textured(&self) -> bool {
        self.materials.iter().any(|material| material.texture.is_some())
    }
}
