//! Short digests that change when an input, an output or the options do.

use std::path::Path;

use sha2::{Digest, Sha256};

use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Job, Key, Result};
use crate::container::Source;
use crate::formats::ReadOptions;
use crate::formats::folder::FolderSource;
use crate::ops::convert::ConvertOptions;
use crate::storage::Location;
use crate::tileset::{Kind, Scan, read_kind, uri};

pub fn of_text(text: &str) -> String {
    hex(Sha256::new_with_prefix(text))
}

fn hex(digest: Sha256) -> String {
    digest.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Of the options that shape the output.
pub fn of_options(options: &ConvertOptions) -> Result<String> {
    let mut options = ConvertOptions { verify: false, dry_run: false, ..options.clone() };
    options.output.overwrite = false;
    Ok(of_text(&serde_json::to_string(&options).map_err(|error| Error::io(error.to_string()))?))
}

/// Of a file or an object, or of every file in a folder. `None` if it does not exist.
pub fn of_output(location: &Location, job: &Job) -> Result<Option<String>> {
    let Some(path) = location.as_path().filter(|path| path.is_dir()) else {
        return Ok(location.version()?.map(|version| version.to_string()));
    };
    let (folder, mut digest) = (FolderSource::open(path, &ReadOptions::default())?, Sha256::new());
    for entry in folder.list(job)? {
        job.check()?;
        add(&mut digest, path, &entry.key)?;
    }
    Ok(Some(hex(digest)))
}

/// Of where an input lies, and of every file that converting it reads. `None` if a change could go unseen.
pub fn of_input(location: &Location, job: &Job) -> Result<Option<String>> {
    let Some(path) = location.as_path() else {
        let has_side_files = ends_with_ignore_case(&location.file_name(), ".gltf");
        let version = location.version()?.filter(|version| !version.is_vague() && !has_side_files);
        return Ok(version.map(|version| of_text(&format!("{location}\0{version}"))));
    };
    let place = super::plan::real(path);
    let mut digest = Sha256::new_with_prefix(format!("{}\0{:?}", place.display(), of_output(location, job)?));
    if path.is_file() {
        match add_side_files(&mut digest, &std::path::absolute(path)?, job) {
            // `convert` will say what is wrong with it.
            Err(error) if error.is_about_data() => {}
            added => added?,
        }
    }
    Ok(Some(hex(digest)))
}

fn add_side_files(digest: &mut Sha256, file: &Path, job: &Job) -> Result<()> {
    let (Some(parent), Some(name)) = (file.parent(), file.file_name()) else { return Ok(()) };
    let (folder, key) =
        (FolderSource::open(parent, &ReadOptions::default())?, Key::new(&name.to_string_lossy())?);
    let Some(entry) = folder.find(&key)? else { return Ok(()) };
    let kind = read_kind(&folder, &entry)?;
    if !matches!(kind, Kind::Json | Kind::Glb) {
        // Rows of a package may be waiting in its log.
        return add(digest, parent, &format!("{key}-wal"));
    }
    let scan = Scan::read(&folder, &entry)?;
    if kind == Kind::Json
        && !key.has_suffix(".gltf")
        && (scan.tileset.is_some() || scan.references.is_empty())
    {
        digest.update(of_output(&parent.into(), job)?.unwrap_or_default());
    }
    for reference in &scan.references {
        if let (_, Some(side)) = uri::locate(&key, &reference.uri, |key| folder.find(key))? {
            add(digest, parent, &side.key)?;
        }
    }
    Ok(())
}

fn add(digest: &mut Sha256, folder: &Path, name: &str) -> Result<()> {
    let version = Location::Path(folder.join(name)).version()?.unwrap_or_default();
    digest.update(format!("\0{name}\0{version}"));
    Ok(())
}
