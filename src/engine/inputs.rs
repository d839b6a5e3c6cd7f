//! What an output is made from, none of which may have changed when it is published.

use std::sync::{Arc, Mutex};

use crate::base::{Job, Result, lock};
use crate::container::Source;
use crate::storage::Blob;

/// `Writer::copy` adds its sources. A verb adds whatever else it reads.
#[derive(Default)]
pub struct Inputs {
    files: Mutex<Vec<Arc<dyn Blob>>>,
    sources: Mutex<Vec<Arc<dyn Source>>>,
}

impl Inputs {
    pub fn add_file(&self, file: &Arc<dyn Blob>) {
        lock(&self.files).push(file.clone());
    }

    pub fn add_source(&self, source: &Arc<dyn Source>) {
        let mut sources = lock(&self.sources);
        // A verb may copy one source in several parts.
        if !sources.last().is_some_and(|last| Arc::ptr_eq(last, source)) {
            sources.push(source.clone());
        }
    }

    /// Checks those that were added since the last call. Call it after the last read.
    pub(super) fn require_unchanged(&self, job: &Job) -> Result<()> {
        let (files, sources) =
            (std::mem::take(&mut *lock(&self.files)), std::mem::take(&mut *lock(&self.sources)));
        for source in sources {
            job.check()?;
            source.require_unchanged(&|_| true, job)?;
        }
        files.iter().try_for_each(|file| file.require_unchanged())
    }
}
