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
            // What the broken listing seemed to hold counts only if there is no better one.
            let seen = reader.faults.as_ref().map(|faults| faults.take().0).unwrap_or_default();
            let Some(source) = detect::salvage(opened, &error, reader, job)? else {
                reader.faults.iter().for_each(|faults| faults.add_all(seen.clone()));
                return Err(error);
            };
            Ok((source, true))
        }
        Err(error) => Err(error),
    }
}
