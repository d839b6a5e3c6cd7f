//! What the steps that convert one file have in common.

use std::collections::BTreeSet;

use crate::formats::cmpt::Allowance;
use crate::formats::gltf::{Document, Fetch};
use crate::model::UpAxis;

/// The most that one rounding to float32 may move a vertex, in metres. A few may add up to under a millimetre.
pub const TOLERANCE: f64 = 0.000_25;

pub struct Conversion<'f> {
    pub up: UpAxis,
    pub fetch: Fetch<'f>,
    pub allowance: Allowance,
    losses: BTreeSet<&'static str>,
}

impl<'f> Conversion<'f> {
    pub fn new(file_size: usize, up: UpAxis, fetch: Fetch<'f>) -> Self {
        Self { up, fetch, allowance: Allowance::for_size(file_size), losses: BTreeSet::new() }
    }

    pub fn lose(&mut self, what: &'static str) {
        self.losses.insert(what);
    }

    pub fn into_losses(self) -> Vec<String> {
        self.losses.into_iter().map(String::from).collect()
    }
}

/// One b3dm, i3dm, pnts or GLB as glTF, without its properties.
pub struct Part<'a> {
    pub document: Document<'a>,
    /// What has feature ids that are rows of the property table. They are the first of its sets of ids.
    pub users: Vec<TableUser>,
}

#[derive(Clone, Copy)]
pub enum TableUser {
    Primitive { mesh: usize, primitive: usize },
    Instances { node: usize },
}
