//! Moving every entry into a folder.

use std::borrow::Cow;

use super::Transform;
use crate::base::{Key, Result};

/// The folder's name, and a slash.
pub struct Prefix(pub String);

impl Transform for Prefix {
    fn rename<'k>(&self, key: &'k Key) -> Result<Option<Cow<'k, Key>>> {
        Ok(Some(Cow::Owned(Key::joined(&self.0, key)?)))
    }
}
