//! A model loaded into memory, with its vertices and instances by index.

use std::array::from_fn;

use super::Attribute::{self, *};
use super::buffer::words;
use super::{Model, Placement, Span};
use crate::base::{Job, Result};

pub(super) const WHITE: [u8; 4] = [255; 4];
pub(super) const NOT_METAL: u8 = 0;
pub(super) const ROUGH: u8 = 255;

/// A model in memory. Any index within one of its spans may be asked for.
pub struct Scene {
    pub meshes: Vec<Span>,
    /// By attribute. Empty where the buffer is absent or was not wanted.
    data: [Vec<u8>; 15],
}

impl Scene {
    pub(super) fn load(model: &Model, meshes: Vec<Span>, wanted: &[Attribute], job: &Job) -> Result<Self> {
        let mut data: [Vec<u8>; 15] = Default::default();
        for &attribute in wanted {
            if let Some(buffer) = model.get(attribute.name()) {
                data[attribute as usize] = buffer.load(job)?;
            }
        }
        Ok(Self { meshes, data })
    }

    pub(super) fn bytes(&self, attribute: Attribute) -> &[u8] {
        &self.data[attribute as usize]
    }

    fn element<const N: usize>(&self, attribute: Attribute, index: usize) -> Option<[u8; N]> {
        self.bytes(attribute).as_chunks().0.get(index).copied()
    }

    fn floats<const N: usize>(&self, attribute: Attribute, index: usize) -> Option<[f32; N]> {
        let words = self.bytes(attribute).as_chunks().0.get(index * N..(index + 1) * N)?;
        Some(from_fn(|part| f32::from_le_bytes(words[part])))
    }

    pub fn vertex(&self, index: usize) -> [f32; 3] {
        [X, Y, Z].map(|axis| self.element(axis, index).map_or(0.0, f32::from_le_bytes))
    }

    /// A mesh's indices, which count from its first vertex.
    pub fn indices(&self, mesh: &Span) -> impl ExactSizeIterator<Item = u32> {
        words(&self.bytes(Index)[mesh.corners.start * 4..mesh.corners.end * 4])
    }

    pub fn placement(&self, instance: usize) -> Placement {
        Placement {
            position: self.floats(Position, instance).unwrap_or(Placement::IDENTITY.position),
            rotation: self.floats(Rotation, instance).unwrap_or(Placement::IDENTITY.rotation),
            scale: self.floats(Scale, instance).unwrap_or(Placement::IDENTITY.scale),
        }
    }

    /// Red, green, blue, alpha, metallic and roughness.
    pub fn material(&self, instance: usize) -> [u8; 6] {
        let [r, g, b, a] = self.element(Color, instance).unwrap_or(WHITE);
        let [metallic] = self.element(Metallic, instance).unwrap_or([NOT_METAL]);
        let [roughness] = self.element(Roughness, instance).unwrap_or([ROUGH]);
        [r, g, b, a, metallic, roughness]
    }

    pub fn id(&self, instance: usize) -> [u8; 16] {
        self.element(Id, instance).unwrap_or_else(|| Self::default_id(instance))
    }

    /// The UUID whose value as an integer is the instance's number, counting from one.
    pub fn default_id(instance: usize) -> [u8; 16] {
        (instance as u128 + 1).to_be_bytes()
    }
}
