//! Naming each input's output, and refusing tasks that would get in each other's way.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::Task;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Error, Result};
use crate::formats::registry;
use crate::formats::target::{self, Naming};
use crate::ops::convert::ConvertOptions;
use crate::storage::{Access, Location};

/// A task for each distinct input, whose output has its name, with another extension, in `folder`.
pub fn plan(
    mut inputs: Vec<Location>,
    to: &str,
    folder: &Location,
    options: &ConvertOptions,
    access: &Access,
) -> Result<Vec<Task>> {
    let namings = target::namings();
    let Some(Naming { extension, format, .. }) = namings.iter().find(|naming| naming.word == to) else {
        let words: Vec<_> = namings.iter().map(|naming| naming.word).collect();
        return Err(Error::usage(format!("unknown format '{to}': choose {}", words.join(", "))));
    };
    let mut seen = HashSet::new();
    inputs.retain(|input| seen.insert(input.full_text()));
    if inputs.is_empty() {
        return Err(Error::usage("there are no inputs"));
    }
    if folder.as_path().is_some_and(Path::is_file) {
        return Err(Error::usage("it is a file, and the outputs need a folder").in_file(folder));
    }
    let mut options = options.clone();
    options.output.format = format.map(|format| format.name().into());
    let task = |input: Location| {
        let output = folder.join(&format!("{}{extension}", stem(&input)?))?;
        Ok(Task { input, output, options: options.clone(), function: None, access: access.clone() })
    };
    inputs.into_iter().map(task).collect()
}

/// A file's name without its extension. A folder keeps its whole name, and lends it to a JSON file in it.
fn stem(input: &Location) -> Result<String> {
    let mut name = input.file_name();
    let is_json = ends_with_ignore_case(&name, ".json");
    if let Some(path) = input.as_path().filter(|path| path.is_dir() || is_json) {
        let path = if name.is_empty() { real(path) } else { std::path::absolute(path)? };
        let folder = if path.is_dir() { &path } else { path.parent().unwrap_or(&path) };
        name = folder.file_name().or(real(folder).file_name()).unwrap_or_default().to_string_lossy().into();
    } else if let Some(folder) = input.folder_around().filter(|_| is_json) {
        name = folder.file_name();
    } else if !input.is_named_as_folder() {
        name = registry::stem(&name).into();
    }
    if matches!(name.as_str(), "" | "." | "..") || name.contains(std::path::is_separator) {
        return Err(Error::usage("it has no name that its output could take").in_file(input));
    }
    Ok(name)
}

/// The path without links, as far as it exists.
pub fn real(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolved =
        path.ancestors().find_map(|base| Some(base.canonicalize().ok()?.join(path.strip_prefix(base).ok()?)));
    resolved.unwrap_or(path).components().collect()
}

/// Equal for two spellings of one place. Thousands of tasks share a few `folders`, so each is resolved once.
fn identity(location: &Location, folders: &mut HashMap<PathBuf, PathBuf>) -> PathBuf {
    let resolve = |path: &Path| match (path.parent(), path.file_name()) {
        (Some(folder), Some(name)) if !folder.as_os_str().is_empty() && !folder.join(name).is_symlink() => {
            folders.entry(folder.into()).or_insert_with(|| real(folder)).join(name)
        }
        _ => real(path),
    };
    match location.as_path().map(resolve) {
        Some(path) if cfg!(any(windows, target_os = "macos")) => path.to_string_lossy().to_lowercase().into(),
        Some(path) => path,
        None => location.to_string().into(),
    }
}

/// Fails if two tasks would write one output, or if one would write over or into another's input or output.
pub fn refuse_clashes(tasks: &[Task]) -> Result<()> {
    if tasks.len() < 2 {
        return Ok(());
    }
    let folders = &mut HashMap::new();
    let places: Vec<_> =
        tasks.iter().map(|task| (identity(&task.input, folders), identity(&task.output, folders))).collect();
    let (mut inputs, mut outputs) = (HashMap::<_, Vec<_>>::new(), HashMap::new());
    for (number, (input, output)) in places.iter().enumerate() {
        inputs.entry(input.as_path()).or_default().push(number);
        if let Some(first) = outputs.insert(output.as_path(), number) {
            let cause =
                format!("both '{}' and '{}' would be written to it", tasks[first].input, tasks[number].input);
            return Err(Error::usage(cause).in_file(&tasks[number].output));
        }
    }
    for (number, (input, output)) in places.iter().enumerate() {
        let is_other = |other: &&usize| **other != number;
        let clash = |writer: usize, other: &Location| {
            let cause = format!(
                "the output of '{}' would overlap '{other}', which another job uses",
                tasks[writer].input
            );
            Err(Error::usage(cause).in_file(&tasks[writer].output))
        };
        for place in output.ancestors() {
            if let Some(&other) = inputs.get(place).and_then(|readers| readers.iter().find(is_other)) {
                return clash(number, &tasks[other].input);
            }
            if let Some(&other) = outputs.get(place).filter(is_other) {
                return clash(number, &tasks[other].output);
            }
        }
        if let Some(&writer) = input.ancestors().find_map(|place| outputs.get(place).filter(is_other)) {
            return clash(writer, &tasks[number].input);
        }
    }
    Ok(())
}
