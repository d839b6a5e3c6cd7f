//! Adding loose files to an archive: each gets a key, a place in the layout, and its side files.

use std::collections::HashSet;
use std::fs;
use std::path::PathBuf;

use serde_json::json;

use super::draft::Draft;
use super::side_files::{SIDE_FILES, SideFiles, side_files};
use crate::base::{Context, Error, Finding, Job, Key, Result, text};
use crate::formats::archive3d::{asset, names};
use crate::input::Loose;
use crate::storage::Location;

struct Examined {
    file: Loose,
    role: &'static str,
    extension: String,
    sides: SideFiles,
}

impl Examined {
    fn new(location: &Location, job: &Job) -> Result<Self> {
        job.check()?;
        let (file, blob) = Loose::open(location)?;
        let head = blob.read_up_to(0, asset::HEAD)?;
        let (role, extension) = asset::classify(&location.file_name(), &head).in_file(location)?;
        if head.is_empty() && role != "source" {
            return Err(Error::invalid("it is empty").in_file(location));
        }
        if asset::lacks_signature(&extension, &head) {
            let message = format!("{location}: it does not start as a .{extension} file should");
            job.note(Finding::warning("asset-damaged", message));
        }
        Ok(Self { sides: side_files(&file, &*blob, &extension, job)?, file, role, extension })
    }
}

/// The same for each spelling of a file's path.
fn identity(file: &Loose) -> PathBuf {
    let real = file.location.as_path().and_then(|path| fs::canonicalize(path).ok());
    real.unwrap_or_else(|| file.location.full_text().into())
}

impl Draft {
    pub fn add_files(&mut self, files: &[Location], job: &Job) -> Result<()> {
        let examined = files.iter().map(|file| Examined::new(file, job)).collect::<Result<Vec<_>>>()?;
        // `create out.a3z *` names the textures too.
        let mut taken: HashSet<_> = examined.iter().flat_map(|it| it.sides.values()).map(identity).collect();
        for asset in examined {
            let location = asset.file.location.clone();
            if taken.insert(identity(&asset.file)) || !asset.sides.is_empty() {
                self.add(asset, job).in_file(location)?;
            } else {
                let message =
                    format!("{location}: it is a side file, or was named twice, and goes in only once");
                job.note(Finding::note("asset-repeated", message));
            }
        }
        Ok(())
    }

    fn add(&mut self, asset: Examined, job: &Job) -> Result<()> {
        let (key, folder, name) = self.place(&asset)?;
        let (file_name, original) = (format!("{folder}{name}"), asset.file.location.file_name());
        let mut entry = json!({"file_name": file_name, "original_name": original});
        self.parts.add(Key::new(&file_name)?, asset.file);
        let mut sides = Vec::new();
        for (path, file) in asset.sides {
            let side = format!("{folder}{path}");
            names::require_safe(&side)?;
            self.parts.add(Key::new(&side)?, file);
            sides.push(side);
        }
        if !sides.is_empty() {
            let message = format!(
                "'{original}' brings {}; the reference viewer cannot load side files, so a GLB is safer",
                text::some_of(&sides)
            );
            job.note(Finding::warning("side-files", message).at(&file_name));
            entry[SIDE_FILES] = sides.into();
        }
        self.lay_over(json!({"data_entries": {&key: entry}}))?;
        self.added.push(key);
        Ok(())
    }

    /// The first free key for the asset, with the folder and the name of its file.
    fn place(
        &self,
        Examined { file, role, extension, sides }: &Examined,
    ) -> Result<(String, String, String)> {
        // Each index that fails does so for a key or a file that is there, unless a file is in a folder's way.
        let tries = self.manifest.fields("data_entries").count() + self.parts.listing().len();
        for index in 0..=tries {
            let key = format!("{role}_{index}");
            if self.manifest.root["data_entries"].get(&key).is_some() {
                continue;
            }
            let (folder, name) = match (*role, index) {
                ("thumbnail", 0) => ("", format!("preview.{extension}")),
                ("thumbnail", _) => ("", format!("preview_{index}.{extension}")),
                ("source", _) => ("sources/", names::portable(&file.location.file_name())),
                _ => ("assets/", format!("{key}.{extension}")),
            };
            // Where names would clash, the asset gets a folder of its own.
            for folder in [folder.to_string(), format!("{folder}{key}/")] {
                let is_free = |path: &str| self.parts.is_free(&format!("{folder}{path}"));
                if is_free(&name)
                    && sides.keys().all(|side| is_free(side) && !side.eq_ignore_ascii_case(&name))
                {
                    return Ok((key, folder, name));
                }
            }
        }
        Err(Error::unsupported(
            "the archive has no free name for it, since a file has the name of its folder",
        ))
    }
}
