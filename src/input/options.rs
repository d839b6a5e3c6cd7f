//! What the user may say of an input.

use std::fmt::Debug;

use serde::{Deserialize, Serialize};

use crate::base::Result;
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
            }),
            output: output.and_then(Location::as_path).map(Into::into),
            is_for_output: output.is_some(),
            ..ReadOptions::default()
        })
    }
}
