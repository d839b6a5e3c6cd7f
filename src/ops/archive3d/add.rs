//! Adding files to an archive: each gets a key, a place in the layout, and its side files.

use serde_json::{Value, json};

use super::draft::Draft;
use super::gather::Examined;
use super::side_files::{SIDE_FILES, SideFiles};
use crate::base::{Context, Error, Finding, Job, Key, Result, text};
use crate::formats::archive3d::names;

impl Draft {
    /// Gives the key of its entry.
    pub fn add(&mut self, asset: &Examined, job: &Job) -> Result<String> {
        let Examined { file, name: original, role, extension, .. } = asset;
        let (key, folder, name) =
            self.place(role, extension, original, &asset.sides).in_file(&file.location)?;
        let file_name = format!("{folder}{name}");
        names::require_safe(&file_name).in_file(&file.location)?;
        let mut entry = json!({"file_name": file_name, "original_name": original});
        self.parts.add(Key::new(&file_name)?, file.clone());
        let mut sides = Vec::new();
        for (path, side_file) in &asset.sides {
            let side = format!("{folder}{path}");
            names::require_safe(&side).in_file(&file.location)?;
            self.parts.add(Key::new(&side)?, side_file.clone());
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
        self.registry_ids.extend(asset.registry_id.map(|id| (key.clone(), id)));
        self.enter(key, entry)
    }

    /// Adds a file that tilecask has made, and gives the key of its entry.
    pub fn add_made(&mut self, role: &'static str, extension: &str, bytes: Vec<u8>) -> Result<String> {
        let (key, folder, name) = self.place(role, extension, "", &SideFiles::new())?;
        let file_name = format!("{folder}{name}");
        self.parts.add_bytes(Key::new(&file_name)?, bytes);
        let version = env!("CARGO_PKG_VERSION");
        self.enter(
            key,
            json!({"file_name": file_name, "created_by": "tilecask", "_created_by_version": version}),
        )
    }

    fn enter(&mut self, key: String, entry: Value) -> Result<String> {
        self.lay_over(json!({"data_entries": {&key: entry}}))?;
        self.added.push(key.clone());
        Ok(key)
    }

    /// The first free key for an asset, with the folder and the name of its file.
    fn place(
        &mut self,
        role: &'static str,
        extension: &str,
        original: &str,
        sides: &SideFiles,
    ) -> Result<(String, String, String)> {
        // Each index that fails does so for a key or a file that is there, unless a file is in a folder's way.
        let entries = self.manifest.root["data_entries"].as_object();
        let tries = entries.map_or(0, |entries| entries.len()) + self.parts.listing().len();
        let first = self.next_index.entry(role).or_default();
        for index in *first..=*first + tries {
            let key = format!("{role}_{index}");
            if entries.is_some_and(|entries| entries.contains_key(&key)) {
                *first += usize::from(index == *first);
                continue;
            }
            let (folder, name) = match (role, index) {
                ("thumbnail", 0) => ("", format!("preview.{extension}")),
                ("thumbnail", _) => ("", format!("preview_{index}.{extension}")),
                ("source", _) => {
                    ("sources/", original.split('/').map(names::portable).collect::<Vec<_>>().join("/"))
                }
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
