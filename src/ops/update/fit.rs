//! Whether a container has the content that a patch was made from.
//!
//! The files that the patch touches are compared first. If they fit, and the result has the digest that the patch
//! promises, then all the others were right too. So no file is read twice.

use super::changes::Changes;
use crate::base::{Error, Job, Key, Result};
use crate::codec::digest::Digest;
use crate::container::{Source, search};
use crate::engine::digests::digests;
use crate::formats::patch::content_digest;

#[derive(PartialEq, Eq)]
pub enum Fit {
    /// As far as the files that the changes touch can tell.
    Due,
    Applied,
}

impl Changes {
    pub fn fit(&self, base: &dyn Source, job: &Job) -> Result<Fit> {
        let Some(manifest) = &self.manifest else { return Ok(Fit::Due) };
        let old = base.entries()?;
        // Each key, with its digests before and after.
        let mut touched: Vec<_> = manifest.removed.iter().map(|(key, it)| (key, Some(it), None)).collect();
        touched.extend(manifest.files.iter().map(|(key, it)| (key, it.before.as_ref(), Some(&it.after))));
        touched.sort_unstable();
        let present: Vec<_> = touched.iter().filter_map(|(key, ..)| search(old, key).cloned()).collect();
        let mut found = digests(base, &present, job)?.into_iter();
        let found: Vec<_> = touched
            .iter()
            .map(|(key, ..)| Some(search(old, key).and_then(|_| found.next())?.to_string()))
            .collect();

        let mut pairs = touched.iter().zip(&found);
        if pairs.clone().all(|((_, _, after), found)| *after == found.as_ref()) {
            self.require_result(old.iter().map(|entry| &entry.key).zip(digests(base, old, job)?), base)?;
            return Ok(Fit::Applied);
        }
        let Some(((key, before, _), found)) = pairs.find(|((_, before, _), found)| *before != found.as_ref())
        else {
            return Ok(Fit::Due);
        };
        let what = match (before, found) {
            (_, None) => "this file is missing",
            (None, _) => "this file should not be there yet",
            _ => "this file differs",
        };
        Err(self.refusal(base, what).in_entry(key))
    }

    /// Fails if these are the changes of a patch, and `files` are not the content that it promises.
    pub fn require_result<'a>(
        &self,
        files: impl Iterator<Item = (&'a Key, Digest)>,
        base: &dyn Source,
    ) -> Result<()> {
        match &self.manifest {
            Some(manifest) if content_digest(files) != manifest.after => {
                Err(self.refusal(base, "the two differ in files that the patch does not touch"))
            }
            _ => Ok(()),
        }
    }

    fn refusal(&self, base: &dyn Source, what: &str) -> Error {
        let patch = self.source.name();
        Error::invalid(format!("it is not what the patch {patch} was made from: {what}")).in_file(base.name())
    }
}
