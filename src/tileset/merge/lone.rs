//! Tiles and glTFs that belong to no tileset.

use std::collections::HashSet;

use rayon::prelude::*;
use serde_json::{Value, json};

use super::member::Member;
use super::tree::{Leaf, stated};
use crate::base::{Context, Error, Job, Key, Result};
use crate::container::{Entry, Source};
use crate::geometry::{Matrix, is_placed};
use crate::model::measure::{Measured, measure};
use crate::tileset::carry::{CONTENT_GLTF, LOADERS, add_new};
use crate::tileset::tiles::Refine;
use crate::tileset::uri::{self, Target};

pub struct LoneTiles(Vec<(Key, Measured)>);

impl LoneTiles {
    /// Measures some entries. A glTF that an i3dm among them instances is no tile of its own.
    pub fn measure(source: &dyn Source, entries: &[Entry], job: &Job) -> Result<Self> {
        let one = |entry: &Entry| {
            let fetch = |text: &str| match uri::locate(&entry.key, text, |key| source.find(key))? {
                (_, Some(file)) => source.read_document(&file),
                (Target::Inside(key), _) => {
                    Err(Error::invalid(format!("it needs '{key}', which is missing")))
                }
                _ => Err(Error::unsupported(format!(
                    "it needs '{}', which lies outside the input; give a folder that holds both",
                    uri::path_of(text)
                ))),
            };
            let measured = job.check().and_then(|()| measure(&source.read_document(entry)?, &fetch, job));
            Ok((entry.key.clone(), measured.in_entry(&entry.key).in_file(source.name())?))
        };
        let tiles: Vec<Result<_>> = match entries {
            [only] => vec![one(only)],
            _ => job.pool()?.install(|| entries.par_iter().map(one).collect()),
        };
        let mut tiles = tiles.into_iter().collect::<Result<Vec<_>>>()?;
        let mut instanced = HashSet::new();
        for (key, text) in tiles.iter().flat_map(|(key, tile)| tile.models.iter().map(move |it| (key, it))) {
            instanced.extend(uri::locate(key, text, |key| source.find(key))?.1.map(|model| model.key));
        }
        tiles.retain(|(key, _)| !instanced.contains(key));
        Ok(Self(tiles))
    }

    /// A tileset of them, only to be surveyed like any other. It declares all that they need.
    pub fn tileset(&self) -> Result<Vec<u8>> {
        let (mut children, mut used, mut required) = (Vec::new(), Vec::new(), Vec::new());
        let mut of_gltf = [Vec::new(), Vec::new()];
        for (key, tile) in &self.0 {
            children
                .push(json!({"boundingVolume": stated(&tile.volume)?, "content": {"uri": uri::encode(key)}}));
            tile.table_extensions.iter().for_each(|names| add_new(&mut used, names));
            add_new(&mut required, &tile.table_extensions[0]);
            of_gltf.iter_mut().zip(&tile.gltf_extensions).for_each(|(all, names)| add_new(all, names));
        }
        let version = if self.0.iter().any(|(_, tile)| tile.is_gltf) { "1.1" } else { "1.0" };
        let mut top =
            json!({"asset": {"version": version}, "root": {"boundingVolume": {"sphere": [0, 0, 0, 1]}}});
        top["root"]["children"] = Value::Array(children);
        // CesiumJS learns only here that it needs another loader.
        if LOADERS.iter().any(|(_, loader)| of_gltf[0].iter().any(|name| name == loader)) {
            used.push(CONTENT_GLTF.into());
            let lists = ["extensionsUsed", "extensionsRequired"].into_iter().zip(of_gltf);
            for (name, list) in lists.filter(|(_, list)| !list.is_empty()) {
                top["extensions"][CONTENT_GLTF][name] = list.into();
            }
        }
        (top["extensionsUsed"], top["extensionsRequired"]) = (used.into(), required.into());
        Ok(top.to_string().into_bytes())
    }

    /// Makes the survey of `tileset` refer to the tiles themselves.
    pub fn in_place_of(&self, surveyed: Member) -> Member {
        let leaves = self.0.iter().map(|(key, tile)| Leaf {
            uri: surveyed.top.folder.clone() + &uri::encode(key),
            volume: tile.volume,
            error: 0.0,
            refine: Refine::Add,
            is_placed: is_placed(&tile.volume, &Matrix::IDENTITY),
            shows_alone: false,
        });
        Member { leaves: leaves.collect(), ..surveyed }
    }
}
