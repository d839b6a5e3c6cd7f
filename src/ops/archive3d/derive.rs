//! The files that `create` makes of the assets: a GLB of a mesh, and a thumbnail.

use super::draft::Draft;
use super::gather::Examined;
use crate::base::{Error, ErrorKind, Finding, Job, Result};
use crate::formats::Opened;
use crate::formats::archive3d::quality::DERIVED_FROM;
use crate::input::asset;
use crate::model::UpAxis;
use crate::storage::Location;

/// The roles that a thumbnail is drawn of, the best first.
const SUBJECTS: [&str; 3] = ["mesh", "pointcloud", "scene"];

impl Draft {
    /// Adds each file, and with `derives` a GLB before each mesh that has none. Gives those that are not damaged.
    pub(super) fn add_all<'a>(
        &mut self,
        files: &'a [Examined],
        derives: bool,
        job: &Job,
    ) -> Result<Vec<&'a Examined>> {
        let glbs = files.iter().filter(|it| derives && it.role == "mesh" && it.extension == "glb");
        let (glbs, mut sound) = (Vec::from_iter(glbs.map(Examined::stem)), Vec::new());
        for file in files {
            let counts = self.inspect(file, job)?;
            let lacks_glb = file.role == "mesh"
                && matches!(file.extension.as_str(), "obj" | "stl" | "ply")
                && !glbs.contains(&file.stem());
            let derived =
                if derives && lacks_glb && counts.is_some() { self.derive(file, job)? } else { None };
            let key = self.add(file, job)?;
            if let Some(derived) = derived {
                self.manifest.root["data_entries"][derived][DERIVED_FROM] = key.as_str().into();
            }
            self.surveyed.insert(key, (file.file.size(), counts.unwrap_or_default()));
            sound.extend(counts.map(|_| file));
        }
        Ok(sound)
    }

    /// Gives the key of the GLB.
    fn derive(&mut self, file: &Examined, job: &Job) -> Result<Option<String>> {
        let (location, own) = (&file.file.location, job.child());
        let made = asset::to_glb(&Opened::new(location)?, self.up, &Location::open, &own);
        let Some((glb, up)) =
            self.or_warn(made, ("glb-not-derived", "no GLB is made of it"), location, job)?
        else {
            return Ok(None);
        };
        // Its faults are known already.
        let (known, notes) = (job.notes(), own.notes().into_iter());
        job.note_all(notes.filter(|it| it.code != "side-file-missing" && !known.contains(it)));
        let key = self.add_made("mesh", "glb", glb)?;
        let axes = if up == UpAxis::Z { "turned from Z up to Y up" } else { "in its own axes" };
        self.manifest.root["data_entries"][&key]["_source_notes"] =
            format!("Converted from '{}', {axes}, with no change of scale.", file.name).into();
        Ok(Some(key))
    }

    /// Of the first file that can be drawn.
    pub(super) fn draw_thumbnail(&mut self, files: &[&Examined], job: &Job) -> Result<()> {
        for file in SUBJECTS.iter().flat_map(|role| files.iter().filter(move |it| it.role == *role)) {
            let location = &file.file.location;
            let drawn = asset::thumbnail(&Opened::new(location)?, self.up, &Location::open, job);
            if let Some(jpeg) =
                self.or_warn(drawn, ("thumbnail-not-drawn", "it gives no thumbnail"), location, job)?
            {
                let key = self.add_made("thumbnail", "jpg", jpeg)?;
                self.manifest.root["data_entries"][key]["_source_notes"] =
                    format!("Drawn from '{}'.", file.name).into();
                return Ok(());
            }
        }
        let message = "there is no thumbnail, since no glTF, OBJ, STL, PLY, E57, LAS or LAZ could be drawn; \
            give a picture with --thumbnail FILE";
        job.note(Finding::warning("thumbnail-not-drawn", message));
        Ok(())
    }

    /// Reading a large asset in full may show damage that its check could not.
    fn or_warn<T>(
        &self,
        made: Result<Option<T>>,
        (code, outcome): (&'static str, &str),
        location: &Location,
        job: &Job,
    ) -> Result<Option<T>> {
        let refuses = |error: &Error| self.refuses_damage && error.kind() == ErrorKind::Invalid;
        match made {
            Err(error) if error.is_about_data() && !refuses(&error) => {
                job.note(Finding::warning(code, format!("{}; {outcome}", error.in_file(location))));
                Ok(None)
            }
            made => made,
        }
    }
}
