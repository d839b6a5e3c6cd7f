//! What the user may say of an input.

use std::collections::HashSet;
use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use crate::base::{Error, Job, Key, Result};
use crate::container::Source;
use crate::formats::archive3d::Manifest;
use crate::formats::{ReadOptions, ReferencedNames};
use crate::storage::Location;
use crate::tileset;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct OpenOptions {
    /// The JSON file that is the root tileset.
    pub root: Option<String>,
    /// The code page of zip names that declare none.
    pub name_encoding: Option<String>,
}

impl OpenOptions {
    pub fn with_name_encoding(name_encoding: &Option<String>) -> Self {
        Self { root: None, name_encoding: name_encoding.clone() }
    }

    /// `output` is kept out of the listing of a folder.
    pub fn for_reader(&self, output: Option<&Location>) -> Result<ReadOptions> {
        Ok(ReadOptions {
            name_encoding: self.name_encoding.as_deref().map(str::parse).transpose()?,
            referenced: Some(ReferencedNames {
                names: tileset::mentioned_names,
                spellings: tileset::mentioned_spellings,
                keys: referenced_keys,
            }),
            output: output.and_then(Location::as_path).map(Into::into),
            is_for_output: output.is_some(),
            ..ReadOptions::default()
        })
    }

    /// Fails if they would add what `--exact` forbids.
    pub fn allow_exact(&self, is_exact: bool) -> Result<()> {
        match is_exact && self.root.is_some() {
            true => Err(Error::usage(
                "--root adds a tileset.json and --exact adds nothing, so give only one of them",
            )),
            false => Ok(()),
        }
    }
}

/// The keys that a tileset's files refer to, and those that an Archive-3D's manifest lists.
fn referenced_keys(source: &dyn Source, job: &Job) -> Result<HashSet<Key>> {
    let mut keys = tileset::referenced_keys(source, job)?;
    if let Ok(manifest) = Manifest::read(source) {
        let hashed = manifest.fields("integrity.assets").map(|(name, _)| name.clone());
        let names = manifest.assets().into_iter().map(|asset| asset.file_name).chain(hashed);
        keys.extend(names.chain(["README.txt".into()]).filter_map(|name| Key::new(&name).ok()));
    }
    Ok(keys)
}
