//! A tile, or all the tiles in a Composite, as one GLB.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use serde_json::{Map, Value};

use super::cloud::{self, PointProperties};
use super::conversion::{Conversion, Part, TableUser};
use super::metadata::{self, Rows};
use super::{batched, frame, instanced, model, rebase};
use crate::base::{Error, ErrorKind, Result};
use crate::formats::cmpt::{self, BatchTable, FeatureTable, Gltf, Tile, TileType};
use crate::formats::gltf::json;
use crate::geometry::Matrix;

/// A tile that is no Composite.
struct Leaf<'a> {
    /// Its index in each Composite on the way to it.
    path: Vec<u32>,
    kind: TileType,
    model: Option<Gltf<'a>>,
    features: Option<FeatureTable<'a>>,
    batches: BatchTable<'a>,
    point_properties: Option<PointProperties<'a>>,
}

pub fn to_glb(file: &[u8], conversion: &mut Conversion<'_>) -> Result<Vec<u8>> {
    let mut tiles = Vec::new();
    cmpt::walk(file, |path, tile| {
        tiles.extend((tile.kind != TileType::Cmpt).then(|| (path.to_vec(), tile)));
        tile.check_version()
    })?;
    if cmpt::ensure_whole(file).is_err() {
        conversion.lose("bytes after a tile's stated end are left out");
    }
    let read = |(path, tile): (Vec<u32>, _)| Leaf::read(&path, tile).map_err(within(&path));
    let mut leaves = tiles.into_iter().map(read).collect::<Result<Vec<_>>>()?;
    if let Some(leaf) = leaves.iter().find(|leaf| matches!(leaf.kind, TileType::Vctr | TileType::Geom)) {
        return Err(Error::unsupported(format!("glTF cannot hold a {}", leaf.kind)));
    }
    // CesiumJS stops drawing if any primitive of a model lacks one of the model's property attributes.
    let kinds = |leaf: &Leaf<'_>| leaf.point_properties.as_ref().map(PointProperties::kinds);
    if leaves.windows(2).any(|pair| kinds(&pair[0]) != kinds(&pair[1])) {
        leaves.iter_mut().for_each(|leaf| leaf.point_properties = None);
    }
    let point_kinds = leaves.first().and_then(kinds).unwrap_or_default();
    let models = load_models(&leaves, conversion)?;

    let (mut parts, mut rows) = (Vec::new(), Rows::default());
    for mut leaf in leaves {
        let path = std::mem::take(&mut leaf.path);
        parts.push(leaf.convert(&models, &mut rows, conversion).map_err(within(&path))?);
    }
    let Part { mut document, users } = join(parts)?;
    metadata::add_table(&mut document, rows.into_table(&mut conversion.allowance)?, &users)?;
    metadata::add_property_attribute(&mut document, &point_kinds)?;
    document.into_glb()
}

/// Names the inner tile that is damaged. A reason to keep a tile stays as it is, since tiles are counted by it.
fn within(path: &[u32]) -> impl Fn(Error) -> Error {
    move |error| {
        if path.is_empty() || error.kind() == ErrorKind::Unsupported {
            return error;
        }
        let path: Vec<_> = path.iter().map(u32::to_string).collect();
        error.during(format_args!("inner tile {}", path.join("/")))
    }
}

/// The files that i3dm tiles name, each read once.
fn load_models<'a>(
    leaves: &[Leaf<'a>],
    conversion: &mut Conversion<'_>,
) -> Result<HashMap<&'a str, Vec<u8>>> {
    let mut models = HashMap::new();
    for leaf in leaves {
        let Some(Gltf::Uri(uri)) = leaf.model else { continue };
        match models.entry(uri) {
            Entry::Vacant(slot) => drop(slot.insert(rebase::load(uri, conversion.fetch)?)),
            Entry::Occupied(model) => conversion.allowance.spend(1, model.get().len())?,
        }
    }
    Ok(models)
}

impl<'a> Leaf<'a> {
    fn read(path: &[u32], tile: Tile<'a>) -> Result<Self> {
        let features = FeatureTable::read(&tile)?;
        let batches = features.as_ref().map(BatchTable::read).transpose()?.unwrap_or_default();
        let is_unbatched =
            |features: &&FeatureTable<'_>| tile.kind == TileType::Pnts && !features.has_batch_ids();
        let point_properties = features.as_ref().filter(is_unbatched).map(|_| PointProperties::of(&batches));
        Ok(Self {
            path: path.to_vec(),
            kind: tile.kind,
            model: tile.gltf()?,
            features,
            batches,
            point_properties,
        })
    }

    fn convert(
        self,
        models: &'a HashMap<&str, Vec<u8>>,
        rows: &mut Rows<'a>,
        conversion: &mut Conversion<'_>,
    ) -> Result<Part<'a>> {
        let Self { kind, model, features, mut batches, point_properties, .. } = self;
        let document = match model {
            Some(Gltf::Glb(glb)) => model::read(glb, None, conversion)?,
            Some(Gltf::Uri(uri)) => model::read(&models[uri], Some(uri), conversion).map_err(|error| {
                if error.kind() == ErrorKind::Unsupported {
                    error
                } else {
                    error.during("the glTF that it names")
                }
            })?,
            None => Default::default(),
        };
        let mut part = Part { document, users: Vec::new() };
        let center = features.as_ref().map(FeatureTable::rtc_center).transpose()?.unwrap_or_default();
        let extras = other_fields(features.as_ref(), &mut batches)?;
        batches.unread.iter().for_each(|what| conversion.lose(what));
        let placement = match features {
            Some(features) if kind == TileType::Pnts => {
                let attributes = point_properties.unwrap_or_default();
                // With a table, CesiumJS styles points by that alone, so it then has every property.
                let has_table = features.has_batch_ids() || attributes.count() < batches.columns.len();
                let own = has_table.then(|| rows.add(batches)).transpose()?;
                cloud::convert(&mut part, &features, attributes, own)?
            }
            Some(features) if kind == TileType::I3dm => {
                instanced::convert(&mut part, &features, rows.add(batches)?, conversion)?
            }
            _ => {
                if kind == TileType::B3dm {
                    batched::convert(&mut part, rows.add(batches)?, conversion)?;
                }
                frame::placement(&mut part.document, conversion.up, center)?
            }
        };
        frame::place(&mut part.document, placement, extras)?;
        Ok(part)
    }
}

/// What the tables hold that glTF has no place for, as the extras of the tile's root node.
fn other_fields(
    features: Option<&FeatureTable<'_>>,
    batches: &mut BatchTable<'_>,
) -> Result<Map<String, Value>> {
    let of_features = features.map(FeatureTable::other_fields).unwrap_or_default();
    let tables = [("featureTable", of_features), ("batchTable", std::mem::take(&mut batches.other_fields))];
    if tables.iter().flat_map(|(_, fields)| fields).any(|(name, it)| name != "extras" && names_bytes(it)) {
        return Err(Error::unsupported("its tables hold binary data of an unknown kind"));
    }
    let filled = tables.into_iter().filter(|(_, fields)| !fields.is_empty());
    Ok(filled.map(|(name, fields)| (name.into(), fields.into())).collect())
}

fn names_bytes(value: &Value) -> bool {
    match value {
        Value::Object(fields) => value["byteOffset"].is_number() || fields.values().any(names_bytes),
        Value::Array(items) => items.iter().any(names_bytes),
        _ => false,
    }
}

/// One document whose scene shows what all of theirs show.
fn join(mut parts: Vec<Part<'_>>) -> Result<Part<'_>> {
    if parts.len() > 1 {
        // Only the first keeps its numbers.
        parts.sort_by_cached_key(|part| part.document.can_be_renumbered());
        if !parts[1].document.can_be_renumbered() {
            return Err(Error::unsupported("several glTFs in it have extensions that we do not know"));
        }
    }
    let mut parts = parts.into_iter();
    let mut whole = parts.next().unwrap_or_else(|| Part { document: Default::default(), users: Vec::new() });
    frame::shown_scene(&mut whole.document)?;
    for Part { mut document, users } in parts {
        let scene = frame::shown_scene(&mut document)?;
        let own = [
            ("gltf", &document.json),
            ("asset", &document.json["asset"]),
            ("scene", &document.json["scenes"][scene]),
        ];
        let extras =
            own.into_iter().filter_map(|(name, json)| Some((name.into(), json.get("extras")?.clone())));
        let extras = extras.collect();
        frame::place(&mut document, Matrix::IDENTITY, extras)?;
        let roots = document.roots()?;
        let mut scenes = document.list("scenes").to_vec();
        scenes.remove(scene);
        json::set_list(&mut document.json, "scenes", scenes);
        json::remove(&mut document.json, "extras");

        let [nodes, meshes] = ["nodes", "meshes"].map(|name| whole.document.list(name).len());
        whole.document.append(document)?;
        roots
            .into_iter()
            .try_for_each(|root| frame::add_root(&mut whole.document, root.saturating_add(nodes)))?;
        whole.users.extend(users.into_iter().map(|user| match user {
            TableUser::Primitive { mesh, primitive } => {
                TableUser::Primitive { mesh: meshes + mesh, primitive }
            }
            TableUser::Instances { node } => TableUser::Instances { node: nodes + node },
        }));
    }
    Ok(whole)
}
