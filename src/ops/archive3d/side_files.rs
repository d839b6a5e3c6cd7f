//! The files that a model needs beside it: a glTF's buffers and images, an OBJ's materials, and textures.

use std::collections::BTreeMap;

use memchr::memmem;

use super::parts::Parts;
use crate::base::json::decode_text;
use crate::base::limits::{self, KIB, MIB};
use crate::base::{Context, Error, Finding, Job, Key, Result};
use crate::formats::archive3d::asset;
use crate::formats::mesh::cursor;
use crate::input::Loose;
use crate::storage::Blob;
use crate::tileset::uri::{self, Target};
use crate::tileset::{Reference, Role, Scan};

/// The longest line of an OBJ that is looked at.
const LINE: u64 = 4 * KIB;
/// The statements of an MTL file that name a texture, beside those that start with `map_`.
const MAPS: [&str; 5] = ["bump", "disp", "decal", "refl", "norm"];

/// Each by its path from the model's folder.
pub type SideFiles = BTreeMap<Key, Loose>;

pub fn side_files(model: &Loose, blob: &dyn Blob, extension: &str, job: &Job) -> Result<SideFiles> {
    let mut search = Search { model, found: SideFiles::new(), job };
    match extension {
        "glb" | "gltf" => search.gltf(extension),
        "obj" => search.obj(blob),
        "ply" => search.ply(blob),
        _ => Ok(()),
    }
    .in_file(&model.location)?;
    Ok(search.found)
}

struct Search<'a> {
    model: &'a Loose,
    found: SideFiles,
    job: &'a Job,
}

impl Search<'_> {
    fn warn(&self, code: &'static str, message: String) {
        self.job.note(Finding::warning(code, format!("{}: {message}", self.model.location)));
    }

    fn beside(&self, key: &Key) -> Result<Option<Loose>> {
        let Some(path) = self.model.location.as_path() else {
            return Err(Error::unsupported(format!(
                "it needs '{key}'; download it with its side files first"
            )));
        };
        let path = path.with_file_name(key.as_str());
        path.is_file().then(|| Ok(Loose::open(&path.as_path().into())?.0)).transpose()
    }

    /// Takes the file that `reference` names, if it is there. One outside the model's folder is never taken.
    fn follow(&mut self, referrer: &Key, reference: &str) -> Result<Option<Key>> {
        match uri::locate(referrer, reference, |key| self.beside(key))? {
            (Target::Inside(key), Some(file)) => {
                self.found.insert(key.clone(), file);
                Ok(Some(key))
            }
            // A path of the machine that the model was exported on.
            (Target::Outside(path), _)
                if self.model.location.beside(&path).as_path().is_some_and(|it| !it.exists()) =>
            {
                Ok(None)
            }
            (Target::Outside(_), _) => Err(Error::unsupported(format!(
                "it refers to '{reference}', which lies outside its folder; export it with its files beside it, or as one GLB"
            ))),
            _ => Ok(None),
        }
    }

    fn gltf(&mut self, extension: &str) -> Result<()> {
        let (key, mut alone) =
            (Key::new(&format!("model.{extension}"))?, Parts::new(self.model.location.to_string()));
        alone.add(key.clone(), self.model.clone());
        let alone = alone.source();
        let scan = Scan::read(&*alone, &alone.entries()?[0])?;
        for flaw in &scan.findings {
            if matches!(flaw.code, "json-invalid" | "limit-exceeded") && extension == "gltf" {
                return Err(Error::invalid(format!("cannot find its side files: {}", flaw.message)));
            } else if flaw.code == "limit-exceeded" {
                self.warn("side-file-missing", format!("cannot find its side files: {}", flaw.message));
            }
        }
        for Reference { role, uri: reference, .. } in &scan.references {
            if *role == Role::Extension {
                // It may be a mere identifier, so it is taken along only if it is there.
                if matches!(uri::resolve(&key, reference), Target::Inside(_)) {
                    self.follow(&key, reference)?;
                }
            } else if reference.contains("://") {
                self.warn("side-file-missing", format!("it refers to '{reference}', which is not fetched"));
            } else if self.follow(&key, reference)?.is_none() {
                return Err(Error::invalid(format!("it needs '{reference}', which is not beside it")));
            }
        }
        Ok(())
    }

    fn obj(&mut self, blob: &dyn Blob) -> Result<()> {
        let model = Key::new("model.obj")?;
        for line in libraries(blob, self.job)? {
            // The line is one name with spaces in it, or else several names.
            let is_one =
                self.follow(&model, &line)?.is_some() || line.to_lowercase().matches(".mtl").count() < 2;
            for name in if is_one { vec![&line[..]] } else { line.split_whitespace().collect() } {
                if let Some(library) = self.follow_any(&model, &[name])? {
                    self.textures(&library)?;
                }
            }
        }
        Ok(())
    }

    fn ply(&mut self, blob: &dyn Blob) -> Result<()> {
        let (model, head) = (Key::new("model.ply")?, blob.read_up_to(0, asset::HEAD)?);
        let header = &head[..memmem::find(&head, b"end_header").unwrap_or(0)];
        let text = decode_text(header).unwrap_or_else(|_| encoding_rs::WINDOWS_1252.decode(header).0);
        for name in text.split(['\n', '\r']).filter_map(|line| line.strip_prefix("comment TextureFile ")) {
            self.follow_any(&model, &[name.trim()])?;
        }
        Ok(())
    }

    fn textures(&mut self, library: &Key) -> Result<()> {
        let Some(file) = self.found.get(library) else { return Ok(()) };
        let bytes = file.require_unchanged()?.read_up_to(0, limits::MANIFEST)?;
        let text = decode_text(&bytes).unwrap_or_else(|_| encoding_rs::WINDOWS_1252.decode(&bytes).0);
        for (statement, rest) in
            text.split(['\n', '\r']).filter_map(|line| line.trim().split_once([' ', '\t']))
        {
            let statement = statement.to_ascii_lowercase();
            if statement.starts_with("map_") && statement != "map_aat" || MAPS.contains(&statement.as_str()) {
                self.follow_any(library, &texture_names(rest.trim()))?;
            }
        }
        Ok(())
    }

    /// Takes the first of `names` that is there. Viewers show an OBJ without its materials, so absence only warns.
    fn follow_any(&mut self, referrer: &Key, names: &[&str]) -> Result<Option<Key>> {
        let Some(whole) = names.first() else { return Ok(None) };
        for name in names {
            if let Some(key) = self.follow(referrer, name.trim_matches('"'))? {
                return Ok(Some(key));
            }
        }
        // Exporters write paths of the machine that they ran on.
        let bare = names.iter().filter_map(|name| Some(name.rsplit_once(['/', '\\'])?.1.trim_matches('"')));
        let found = { bare }.find_map(|name| self.follow(referrer, name).transpose()).transpose()?;
        let outcome = match &found {
            Some(key) => format!("so '{key}' is taken for it"),
            None => "so the archive lacks it".into(),
        };
        self.warn("side-file-missing", format!("it refers to '{whole}', which is not there, {outcome}"));
        Ok(found)
    }
}

/// What the name in a texture statement may be. It can hold spaces, and have options before or after it.
fn texture_names(rest: &str) -> Vec<&str> {
    if rest.starts_with('-') {
        let endings = rest.match_indices([' ', '\t']).map(|(at, _)| rest[at..].trim());
        return endings.filter(|name| !name.starts_with('-')).collect();
    }
    [rest].into_iter().chain(rest.match_indices(" -").map(|(at, _)| rest[..at].trim())).collect()
}

/// What follows each `mtllib` in an OBJ, wherever that is.
fn libraries(blob: &dyn Blob, job: &Job) -> Result<Vec<String>> {
    let (finder, mut names) = (memmem::Finder::new("mtllib"), Vec::new());
    for offset in (0..blob.size()).step_by(MIB as usize) {
        job.check()?;
        let start = offset.saturating_sub(LINE);
        let (bytes, own) = (blob.read_up_to(start, MIB + 2 * LINE)?, (offset - start) as usize);
        let is_break = |byte: &u8| matches!(byte, b'\n' | b'\r');
        for at in finder.find_iter(&bytes).filter(|at| (own..own + MIB as usize).contains(at)) {
            let before =
                bytes[at.saturating_sub(LINE as usize)..at].rsplit(is_break).next().unwrap_or_default();
            if !matches!(before.trim_ascii(), b"" | b"\xef\xbb\xbf") {
                continue;
            }
            let rest = bytes[at + finder.needle().len()..].split(is_break).next().unwrap_or_default();
            let name = cursor::text(rest);
            if name.starts_with([' ', '\t'])
                && !name.trim().is_empty()
                && !names.iter().any(|known| known == name.trim())
            {
                names.push(name.trim().to_string());
            }
        }
    }
    Ok(names)
}

/// The field of a data entry that lists the files brought along with it.
pub const SIDE_FILES: &str = "_side_files";
