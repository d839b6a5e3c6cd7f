//! Short digests that change when an input, an output or the options do.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Map, Value};
use sha2::{Digest, Sha256};

use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Job, Key, Result};
use crate::engine::OutputOptions;
use crate::formats::{ReadOptions, detect, registry};
use crate::ops::convert::ConvertOptions;
use crate::storage::Location;
use crate::tileset::{Kind, Scan, read_kind, uri};

pub fn of_text(text: &str) -> String {
    hex(Sha256::new_with_prefix(text))
}

fn hex(digest: Sha256) -> String {
    digest.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The options of the first release with their defaults, in the order that its receipts hashed them in.
const FIRST_OPTIONS: &str = r#"{"root": null, "name_encoding": null, "format": null, "compression": null,
    "level": null, "overwrite": false, "content": "keep", "include": [], "exclude": [], "verify": false,
    "dry_run": false, "lossy": false}"#;

/// Of the options that shape the output. One that has its default value counts as it did before it existed.
pub fn of_options(options: &ConvertOptions) -> Result<String> {
    let output = OutputOptions { overwrite: false, verify: false, dry_run: false, ..options.output.clone() };
    let given = serde_json::to_value(ConvertOptions { output, ..options.clone() });
    let text = given.and_then(|given| options_text(given, &serde_json::to_value(ConvertOptions::default())?));
    Ok(of_text(&text.map_err(|error| Error::io(error.to_string()))?))
}

fn options_text(given: Value, defaults: &Value) -> serde_json::Result<String> {
    let mut fields: Map<String, Value> = serde_json::from_str(FIRST_OPTIONS)?;
    let given: BTreeMap<String, Value> = serde_json::from_value(given)?;
    fields.extend(given.into_iter().filter(|(name, value)| defaults[name] != *value));
    serde_json::to_string(&fields)
}

/// Of a file or an object, or of every file in a folder. `None` if it does not exist.
pub fn of_output(location: &Location, job: &Job) -> Result<Option<String>> {
    if !location.is_named_as_folder()
        && let Some(version) = location.version()?
    {
        return Ok(Some(version.to_string()));
    }
    if !location.is_folder()? {
        return Ok(None);
    }
    let (folder, mut digest) = (detect::open(location, &ReadOptions::default(), job)?, Sha256::new());
    for entry in folder.list(job)? {
        job.check()?;
        match location.as_path() {
            Some(path) => add(&mut digest, path, &entry.key)?,
            // On S3, the locator tells one version of an object from the next.
            None => digest.update(format!("\0{}\0{}\0{}", entry.key, entry.size, entry.locator)),
        }
    }
    Ok(Some(hex(digest)))
}

/// Of where an input lies, and of every file that converting it reads. `None` if a change could go unseen.
pub fn of_input(location: &Location, job: &Job) -> Result<Option<String>> {
    let Some(path) = location.as_path() else { return of_remote_input(location, job) };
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

fn of_remote_input(location: &Location, job: &Job) -> Result<Option<String>> {
    let has_extension = |extension| ends_with_ignore_case(&location.file_name(), extension);
    let state = match (location.version()?, location.folder_around()) {
        (None, Some(_)) => of_output(location, job)?,
        (Some(_), Some(folder)) if has_extension(".json") => of_output(&folder, job)?,
        (version, _) => {
            version.filter(|it| !it.is_vague() && !has_extension(".gltf")).map(|it| it.to_string())
        }
    };
    Ok(state.map(|state| of_text(&format!("{location}\0{state}"))))
}

fn add_side_files(digest: &mut Sha256, file: &Path, job: &Job) -> Result<()> {
    let (Some(parent), Some(name)) = (file.parent(), file.file_name()) else { return Ok(()) };
    let (folder, key) =
        (detect::open(&parent.into(), &ReadOptions::default(), job)?, Key::new(&name.to_string_lossy())?);
    let Some(entry) = folder.find(&key)? else { return Ok(()) };
    let kind = read_kind(&*folder, &entry)?;
    if !matches!(kind, Kind::Json | Kind::Glb) {
        // Rows of a package may be waiting in its log.
        let mut suffixes = registry::ALL.iter().flat_map(|container| container.side_files);
        return suffixes.try_for_each(|suffix| add(digest, parent, &format!("{key}{suffix}")));
    }
    let scan = Scan::read(&*folder, &entry)?;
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

#[test]
fn a_new_option_counts_only_when_it_is_given() {
    use serde_json::json;
    let text =
        |new| options_text(json!({"level": 3, "new": new}), &json!({"level": null, "new": false})).unwrap();
    assert_eq!(text(false), options_text(json!({"level": 3}), &json!({"level": null})).unwrap());
    assert_ne!(text(false), text(true));
}
