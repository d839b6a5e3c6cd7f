//! What is known of the assets: whether each new one is whole, and the figures in `_meta.quality`.

use serde_json::Value;

use super::draft::Draft;
use super::gather::Examined;
use crate::base::{Error, Finding, Job, Result, Severity};
use crate::formats::Opened;
use crate::formats::archive3d::{Manifest, path, quality};
use crate::input::asset::{self, Counts};
use crate::storage::Location;

impl Draft {
    /// Reads a 3D file through, and warns of its faults. `None` if it is damaged; no counts if it is not read.
    pub(super) fn inspect(&self, file: &Examined, job: &Job) -> Result<Option<Counts>> {
        let format = asset::named(&format!(".{}", file.extension)).filter(|_| file.is_3d());
        let Some(format) = format else { return Ok(Some(Counts::default())) };
        let location = &file.file.location;
        let warning = |it: Finding| Finding::warning(it.code, format!("{location}: {}", it.message));
        match asset::check(&Opened::new(location)?, format, &Location::open, job)? {
            Ok(survey) => {
                // The search for its side files has said which are missing.
                let faults = survey.faults.into_iter().filter(|it| it.code != "side-file-missing");
                job.note_all(faults.map(warning));
                Ok(Some(survey.counts))
            }
            Err(fault) if fault.severity == Severity::Error && self.refuses_damage => {
                Err(Error::invalid(fault.message).in_file(location))
            }
            Err(fault) => {
                let counts = (fault.severity < Severity::Error).then(Counts::default);
                job.note(warning(fault));
                Ok(counts)
            }
        }
    }

    /// Replaces the figures of each role whose first asset is not the one that it had in `old`.
    pub(super) fn measure(&mut self, old: Option<&Manifest>) {
        for (role, names) in quality::FIGURES {
            let first = quality::measured(&self.manifest, role);
            let new = first.as_ref().and_then(|key| self.surveyed.get(key));
            if new.is_none() && first == old.and_then(|old| quality::measured(old, role)) {
                continue;
            }
            let values = new.map_or([0; 3], |(size, counts)| match role {
                "mesh" => [*size, counts.faces, counts.vertices],
                "pointcloud" => [*size, counts.points, 0],
                _ => [*size, counts.splats, 0],
            });
            for (name, value) in names.iter().zip(values) {
                // A `_meta` of another shape is the user's own, and stays as it is.
                let (root, at) = (&mut self.manifest.root, quality::path(name));
                match value {
                    0 => path::remove(root, &at).map(drop).ok(),
                    _ => path::set(root, &at, Value::from(value)).ok(),
                };
            }
        }
    }
}
