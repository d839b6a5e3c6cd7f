//! A packed Archive-3D, as the registry knows it.

use std::sync::Arc;

use super::read::{adopt, is_meant};
use super::{EXTENSIONS, FORMAT, names};
use crate::base::Result;
use crate::container::Source;
use crate::formats::{Container, Probe, zip};

pub const CONTAINER: Container = Container {
    format: FORMAT,
    extensions: &EXTENSIONS,
    open,
    // That of the zip tells an Archive-3D by its manifest.
    salvage: |_, _| Ok(None),
    accepts: |key, size| (zip::CONTAINER.accepts)(key, size).and_then(|()| names::require_safe(key)),
    ..zip::CONTAINER
};

fn open(probe: &mut Probe<'_>) -> Result<Option<Arc<dyn Source>>> {
    let name = probe.opened.location.file_name();
    let (Some(directory), Some(zip)) = (probe.directory()?, probe.take_zip(|zip| is_meant(zip, &name))?)
    else {
        return Ok(None);
    };
    Ok(Some(Arc::new(adopt(zip, &**probe.opened.blob()?, &directory, probe.options)?)))
}
