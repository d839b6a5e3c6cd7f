//! Checking the tiles that a walk has left unread.

use super::{Body, Emit, Transform};
use crate::base::{Key, Result};
use crate::tileset::Sampling;

impl Transform for Sampling {
    fn apply(&self, key: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        body.held().map_or(Ok(()), |bytes| self.check(key, bytes))?;
        emit.keep(body)
    }
}
