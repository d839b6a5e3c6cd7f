//! The inputs of a batch: paths, URLs, globs and list files.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;

use crate::base::{Context, Error, Result, json};
use crate::storage::{Access, Location};

/// Each input once, in the order given. `@FILE` stands for the lines of that file.
///
/// A name that exists is taken as it is. A glob that matches nothing is kept, to fail as its own job.
pub fn expand(words: Vec<OsString>, access: &Access) -> Result<Vec<Location>> {
    let mut inputs = Vec::new();
    for word in words {
        let list =
            word.to_str().and_then(|word| word.strip_prefix('@')).filter(|_| !Path::new(&word).exists());
        for word in list.map(|list| read_list(Path::new(list))).transpose()?.unwrap_or_else(|| vec![word]) {
            let location = Location::parse(&word, access)?;
            let is_glob = word.to_string_lossy().contains(['*', '?', '['])
                && !location.as_path().is_some_and(Path::exists);
            match if is_glob { location.glob()? } else { Vec::new() } {
                matches if matches.is_empty() => inputs.push(location),
                matches => {
                    inputs.extend(matches.into_iter().filter(|found| !is_hidden_from(found, &location)))
                }
            }
        }
    }
    let mut seen = HashSet::new();
    inputs.retain(|input| seen.insert(input.full_text()));
    Ok(inputs)
}

/// As in a shell, a wildcard does not match a leading dot: that keeps receipts and unfinished outputs out.
fn is_hidden_from(found: &Location, pattern: &Location) -> bool {
    let dotted = |location: &Location| {
        location
            .to_string()
            .split(['/', '\\'])
            .filter(|part| part.starts_with('.') && !matches!(*part, "." | ".."))
            .count()
    };
    dotted(found) > dotted(pattern)
}

/// The inputs in a text file, one a line; `-` is standard input.
///
/// Blank lines and `#` comments are skipped, and spaces or quotes around a name are dropped, unless a
/// file has just that name.
pub fn read_list(path: &Path) -> Result<Vec<OsString>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes).in_file("standard input")?;
    } else {
        bytes = std::fs::read(path).in_file(path.display())?;
    }
    let text = json::decode_text(&bytes).in_file(path.display())?;
    if text.contains('\0') {
        return Err(Error::invalid("it holds a NUL, so it is not a list with one input a line")
            .in_file(path.display()));
    }
    let name = |line: &str| {
        let bare = line.trim();
        match bare.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(bare) {
            name if name != line && Path::new(line).exists() => Some(line.into()),
            name if name.is_empty() || (name.starts_with('#') && !Path::new(name).exists()) => None,
            name => Some(name.into()),
        }
    };
    Ok(text.split(['\r', '\n']).filter_map(name).collect())
}
