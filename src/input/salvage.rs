//! Opening a container that may be damaged, without stopping at a fault.

use std::sync::Arc;

use crate::base::{Job, Result};
use crate::container::Source;
use crate::formats::{Opened, ReadOptions, detect};

/// Lists as much as can be listed, and says whether the entries had to be searched for.
pub fn list(opened: &Opened, reader: &ReadOptions, job: &Job) -> Result<(Arc<dyn Source>, bool)> {
    match detect::read(opened, reader, job).and_then(|source| source.list(job).map(drop).map(|()| source)) {
        Ok(source) => Ok((source, false)),
        Err(error) if error.is_about_data() => {
            Ok((detect::salvage(opened, &error, reader, job)?.ok_or(error)?, true))
        }
        Err(error) => Err(error),
    }
}
