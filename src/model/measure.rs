//! What a tileset must say of a tile or a glTF: the box around its geometry, and its extensions.

use std::collections::HashMap;

use glam::{DMat3, DVec3};
use serde_json::Value;

use super::{UpAxis, upgrade};
use crate::base::{Error, Job, Result};
use crate::formats::cmpt::{self, FeatureTable, Gltf, Tile, TileType};
use crate::formats::gltf::json::{self, fields, list, numbers, whole};
use crate::formats::gltf::{Document, Fetch, data_uri};
use crate::geometry::{Matrix, Volume, earth, is_placed};

/// In metres. It outweighs rounding, and gives flat geometry some thickness.
const MARGIN: f64 = 1e-4;

pub struct Measured {
    /// With Z up, as in a tile. Animations, skins and morph targets are at rest.
    pub volume: Volume,
    pub is_gltf: bool,
    /// Those of its feature tables, which a client must know, and those of its batch tables.
    pub table_extensions: [Vec<String>; 2],
    /// What it lists as used and as required, if it is a glTF.
    pub gltf_extensions: [Vec<String>; 2],
    /// The URIs of the glTFs that it instances.
    pub models: Vec<String>,
}

/// Files come without a gzip layer, and `fetch` takes URIs that are relative to `file`.
pub fn measure(file: &[u8], fetch: Fetch<'_>, job: &Job) -> Result<Measured> {
    let is_gltf = TileType::of(file).is_none_or(|kind| kind == TileType::Glb);
    let (table_extensions, gltf_extensions, models) = Default::default();
    let mut found = Measured { volume: Volume::Unknown, is_gltf, table_extensions, gltf_extensions, models };
    let mut boxes = Boxes::new();
    if is_gltf {
        let document = decoded(file, fetch)?;
        let names = |field| document.list(field).iter().filter_map(Value::as_str).map(String::from).collect();
        found.gltf_extensions = ["extensionsUsed", "extensionsRequired"].map(names);
        boxes.add_model(&document, DVec3::ZERO, job)?;
    } else {
        let mut tiles = Vec::new();
        cmpt::walk(file, |_, tile| {
            tiles.extend((tile.kind != TileType::Cmpt).then_some(tile));
            Ok(())
        })?;
        tiles.iter().try_for_each(|tile| found.add_tile(tile, &mut boxes, fetch, job))?;
    }
    Ok(Measured { volume: boxes.volume()?, ..found })
}

impl Measured {
    fn add_tile(&mut self, tile: &Tile<'_>, boxes: &mut Boxes, fetch: Fetch<'_>, job: &Job) -> Result<()> {
        let model = match tile.gltf()? {
            Some(Gltf::Glb(glb)) => Some(decoded(glb, fetch)?),
            Some(Gltf::Uri(uri)) => {
                let bytes = data_uri(uri).unwrap_or_else(|| fetch(uri))?;
                let folder = uri.rfind('/').map_or("", |slash| &uri[..=slash]);
                self.models.push(uri.into());
                Some(decoded(&bytes, &|inner| fetch(&format!("{folder}{inner}")))?.into_owned())
            }
            None => None,
        };
        let Some((table, tables)) = FeatureTable::read(tile)?.zip(tile.tables()?) else {
            let unknown = || Error::unsupported(format!("no specification says where a {} lies", tile.kind));
            return boxes.add_model(&model.ok_or_else(unknown)?, DVec3::ZERO, job);
        };
        let batch = serde_json::Deserializer::from_slice(tables.batch_json).into_iter::<Value>().next();
        let batch = batch.and_then(Result::ok).unwrap_or_default();
        for (names, json) in self.table_extensions.iter_mut().zip([&table.json, &batch]) {
            names.extend(fields(&json["extensions"]).map(|(name, _)| name.clone()));
        }
        let center = table.rtc_center()?;
        match model {
            Some(model) if tile.kind == TileType::B3dm => boxes.add_model(&model, center, job)?,
            _ if table.count == 0 => {}
            Some(model) => {
                let mut own = Boxes::new();
                own.add_model(&model, DVec3::ZERO, job)?;
                let moved = Matrix::new(DMat3::IDENTITY, center);
                for instance in table.instances()? {
                    boxes.add_box(own.upright, &moved.after(&instance.matrix()));
                }
            }
            None => {
                let positions = table.positions()?;
                (0..table.count).for_each(|at| boxes.add(positions.get(at) + center));
            }
        }
        Ok(())
    }
}

/// A glTF of any version, with every accessor readable.
fn decoded<'a>(file: &'a [u8], fetch: Fetch<'_>) -> Result<Document<'a>> {
    let mut document =
        Document::parse(file).or_else(|error| upgrade::read_old(file, fetch).unwrap_or(Err(error)))?;
    document.load_buffers(fetch)?;
    document.decompress()?;
    Ok(document)
}

/// The least and the greatest corner.
type Corners = [DVec3; 2];
const EMPTY: Corners = [DVec3::INFINITY, DVec3::NEG_INFINITY];

fn with([low, high]: Corners, point: DVec3) -> Corners {
    [low.min(point), high.max(point)]
}

/// Two boxes around the same points: one along the axes and, far from the origin, one level with the ground.
struct Boxes {
    upright: Corners,
    /// With the turn into its frame.
    level: Option<(DMat3, Corners)>,
    is_finite: bool,
}

impl Boxes {
    fn new() -> Self {
        Self { upright: EMPTY, level: None, is_finite: true }
    }

    fn add(&mut self, point: DVec3) {
        if self.upright[0] == EMPTY[0] && point.length() > earth::RADIUS / 2.0 {
            self.level = Some((earth::local_frame(point).transpose(), EMPTY));
        }
        self.is_finite &= point.is_finite();
        self.upright = with(self.upright, point);
        if let Some((turn, corners)) = &mut self.level {
            *corners = with(*corners, *turn * point);
        }
    }

    fn add_box(&mut self, [low, high]: Corners, transform: &Matrix) {
        for corner in (0..8).filter(|_| low != EMPTY[0]) {
            self.add(transform.point(DVec3::select([1, 2, 4].map(|bit| corner & bit > 0).into(), high, low)));
        }
    }

    /// Positions count one by one where they are first drawn, and by their box wherever they are repeated.
    fn add_model(&mut self, document: &Document<'_>, center: DVec3, job: &Job) -> Result<()> {
        let center = center + DVec3::from(document.rtc_center()?.unwrap_or_default());
        let to_tile = Matrix::new(UpAxis::Y.to_z_up().linear(), center);
        let mut seen = HashMap::<usize, (Corners, Option<Matrix>)>::new();
        for placed in document.placed(&document.roots()?)? {
            job.check()?;
            let world = to_tile.after(&placed.world);
            let instances = document.instances(document.item("nodes", placed.node)?)?;
            let mut repeated = EMPTY;
            for primitive in list(document.item("meshes", placed.mesh)?, "primitives") {
                let Some(index) = whole(&primitive["attributes"], "POSITION")? else { continue };
                let once = instances.is_none().then_some(world);
                let (corners, added_at) = match seen.get(&index) {
                    Some(&known) => known,
                    None => self.add_positions(document, index, once)?,
                };
                seen.insert(index, (corners, added_at));
                if added_at.is_none() || added_at != once {
                    repeated = [repeated[0].min(corners[0]), repeated[1].max(corners[1])];
                }
            }
            match instances {
                Some(all) => {
                    (0..all.count).for_each(|at| self.add_box(repeated, &world.after(&all.matrix(at))))
                }
                None => self.add_box(repeated, &world),
            }
        }
        Ok(())
    }

    /// Gives the accessor's own box, and `world` again if its points were added.
    fn add_positions(
        &mut self,
        document: &Document<'_>,
        index: usize,
        world: Option<Matrix>,
    ) -> Result<(Corners, Option<Matrix>)> {
        let stated = json::item(&document.json, "accessors", index)?;
        // An extension holds the points, as for Gaussian splats.
        if stated["bufferView"].is_null()
            && stated["sparse"].is_null()
            && let Some((low, high)) = numbers(stated, "min")?.zip(numbers(stated, "max")?)
        {
            return Ok(([DVec3::from_array(low), DVec3::from_array(high)], None));
        }
        let mut corners = EMPTY;
        for point in document.accessor_of_width(index, 3)?.iter().map(DVec3::from_array) {
            corners = with(corners, point);
            world.iter().for_each(|world| self.add(world.point(point)));
        }
        Ok((corners, world))
    }

    fn volume(&self) -> Result<Volume> {
        if !self.is_finite {
            return Err(Error::invalid("it has a position that is not a finite number"));
        }
        if self.upright == EMPTY {
            return Err(Error::invalid("it has no geometry, so no volume can be made for it"));
        }
        let boxed = |(turn, [low, high]): (DMat3, Corners)| {
            let (frame, half) = (turn.transpose(), (high - low) / 2.0 + MARGIN);
            let half_axes = (frame * DMat3::from_diagonal(half)).to_cols_array();
            Volume::from_numbers(&[&(frame * low.midpoint(high)).to_array()[..], &half_axes].concat())
        };
        let level = self.level.map(boxed).filter(|volume| is_placed(volume, &Matrix::IDENTITY));
        Ok(level.unwrap_or_else(|| boxed((DMat3::IDENTITY, self.upright))))
    }
}
