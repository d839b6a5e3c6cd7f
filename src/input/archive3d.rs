//! Opening an Archive-3D. A hash that does not match is a warning here, and the archive still loads.

use std::sync::Arc;

pub use super::hash_checked::as_warning;
use super::hash_checked::{HashChecked, refuse_root, warnings};
use super::{Files, Input, OpenOptions, Profile};
use crate::base::{Error, Finding, Job, Result};
use crate::container::{Format, Source};
use crate::formats::archive3d::integrity::Recorded;
use crate::formats::archive3d::{self, Manifest};
use crate::formats::target;
use crate::storage::Location;

/// An archive or its unpacked folder, with a manifest that is safe to follow.
pub struct Archive {
    pub source: Arc<dyn Source>,
    pub location: Location,
    pub manifest: Manifest,
}

impl Archive {
    /// `output` is kept out of the listing of a folder.
    pub fn open(
        location: &Location,
        options: &OpenOptions,
        output: Option<&Location>,
        job: &Job,
    ) -> Result<Self> {
        Self::of(Input::open(location, options, output, job)?.into_files(options, job)?, job)
    }

    pub fn of(Files { source, opened, profile, root, .. }: Files, job: &Job) -> Result<Self> {
        let refuse = |cause: String| Err(Error::unsupported(cause).in_file(source.name()));
        match source.format() {
            Format::A3D | Format::A3DZ => {
                return refuse("it is an A3D model, which only shares the extension of an Archive-3D".into());
            }
            other if target::for_archive3d(other).is_none() => {
                return refuse(format!("it is not an Archive-3D: its format is {other}"));
            }
            _ => source.list(job)?,
        };
        let manifest = Manifest::load(&*source)?;
        if profile != Profile::Archive3d {
            return refuse(
                "it is not an Archive-3D: its manifest.json lacks container_version and data_entries".into(),
            );
        }
        refuse_root(root.as_deref())?;
        Ok(Self { source, location: opened.location, manifest })
    }

    /// Tells the job what a reader should hear of, short of hashing the files.
    pub fn warn(&self, job: &Job) -> Result<()> {
        job.note_all(warnings(&*self.source, &self.manifest)?);
        Ok(())
    }

    /// For reading entries from. `mismatches` are those of every file; without them, each is hashed as it is read.
    pub fn into_reader(
        self,
        mismatches: Option<Vec<Finding>>,
        job: &Job,
    ) -> Result<(Arc<dyn Source>, Manifest)> {
        let mut notes = warnings(&*self.source, &self.manifest)?;
        let recorded = Recorded::of(&self.manifest).filter(|_| mismatches.is_none());
        let absent = archive3d::check::check(&self.manifest, self.source.entries()?).into_iter();
        let absent = absent.filter(|finding| finding.code == "file-missing");
        notes.extend(absent.chain(mismatches.into_iter().flatten()).map(as_warning));
        Ok((HashChecked::over(self.source, recorded, notes, job)?, self.manifest))
    }
}
