//! One scan, mesh or model that goes into the tileset.

use std::sync::Arc;

use glam::DMat4;

use super::options::to_z_up;
use crate::base::{Job, Result};
use crate::container::Format;
use crate::formats::a3d::Model;
use crate::formats::scan::Scan;
use crate::input::{self, Input, Single};
use crate::model::UpAxis;
use crate::storage::{Blob, Location};

/// Opens a file that a piece refers to.
pub(super) type Opener<'a> = Box<dyn Fn(&Location) -> Result<Arc<dyn Blob>> + 'a>;

pub(super) struct Piece<'a> {
    pub name: String,
    pub data: Data,
    /// From the file's own axes to those with Z up, with any transform that an archive gives it.
    pub pose: DMat4,
    /// Whether the coordinate system that the file states is left aside.
    pub is_local: bool,
    /// `None` if its side files lie beside it, and not in an archive.
    pub beside: Option<Opener<'a>>,
}

pub(super) enum Data {
    Scan(Box<dyn Scan>),
    Mesh(Single),
    Gltf(Single),
    A3d(Single),
}

impl<'a> Piece<'a> {
    /// `None` for a container or a tile. `up` takes the place of its format's own axis.
    pub fn new(
        input: Input,
        up: Option<UpAxis>,
        beside: Option<Opener<'a>>,
        job: &Job,
    ) -> Result<Option<Self>> {
        let name = input.opened().location.to_string();
        let (data, own) = match input {
            Input::Scan(file) => (Data::Scan(input::scan::open(&file, job)?), UpAxis::Z),
            Input::Mesh(file) => {
                let own = input::mesh::usual_up(file.format);
                (Data::Mesh(file), own)
            }
            Input::Model(file) if file.format == Format::BFAST => (Data::A3d(file), UpAxis::Z),
            Input::Model(file) => (Data::Gltf(file), UpAxis::Y),
            Input::Files(_) | Input::Tile(_) => return Ok(None),
        };
        Ok(Some(Self { name, data, pose: to_z_up(up.unwrap_or(own)), is_local: false, beside }))
    }

    pub fn format(&self) -> Format {
        match &self.data {
            Data::Scan(scan) => scan.header().format,
            Data::Mesh(file) | Data::Gltf(file) => file.format,
            Data::A3d(file) => {
                file.opened.blob().and_then(|it| Model::open(it.clone())).map_or(file.format, |it| it.format)
            }
        }
    }

    pub fn scan(&self) -> Option<&dyn Scan> {
        if let Data::Scan(scan) = &self.data { Some(&**scan) } else { None }
    }
}
