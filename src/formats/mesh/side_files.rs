//! Finding the materials and the textures that a mesh names, however its exporter wrote their paths.

use std::collections::HashMap;
use std::sync::Arc;

use super::Mesh;
use crate::base::text::printable;
use crate::base::{Finding, Key, Result};

/// Gives the file at a path from the mesh's folder, or `None` if there is none.
pub type Fetch<'a> = &'a dyn Fn(&Key) -> Result<Option<Vec<u8>>>;

pub struct SideFiles<'a> {
    fetch: Fetch<'a>,
    /// Every path that has been tried.
    files: HashMap<Key, Option<Arc<[u8]>>>,
}

impl<'a> SideFiles<'a> {
    pub fn new(fetch: Fetch<'a>) -> Self {
        Self { fetch, files: HashMap::new() }
    }

    /// The file that `name` means to a file in `folder`. None outside the mesh's own folder is ever read.
    pub fn find(&mut self, folder: &str, name: &str) -> Result<Option<(Key, Arc<[u8]>)>> {
        for key in paths(folder, name) {
            if !self.files.contains_key(&key) {
                self.files.insert(key.clone(), (self.fetch)(&key)?.map(Into::into));
            }
            if let Some(Some(bytes)) = self.files.get(&key) {
                return Ok(Some((key, bytes.clone())));
            }
        }
        Ok(None)
    }

    /// A PNG or a JPEG. For anything else, `mesh` gets a warning.
    pub fn texture(&mut self, folder: &str, name: &str, mesh: &mut Mesh) -> Result<Option<Arc<[u8]>>> {
        match self.find(folder, name)? {
            Some((_, image)) if image.starts_with(b"\x89PNG") || image.starts_with(b"\xff\xd8\xff") => {
                return Ok(Some(image));
            }
            Some((key, _)) => {
                let message = format!("left out the texture '{key}', which is neither a PNG nor a JPEG");
                add_once(&mut mesh.losses, Finding::warning("lost-textures", message));
            }
            None => add_once(&mut mesh.faults, missing(name)),
        }
        Ok(None)
    }
}

pub fn missing(name: &str) -> Finding {
    let message = format!("it refers to '{}', which is not in its folder or below it", printable(name));
    Finding::warning("side-file-missing", message)
}

/// Only the latest are compared, so that a file with very many faults stays quick.
pub fn add_once(findings: &mut Vec<Finding>, finding: Finding) {
    if !findings.iter().rev().take(256).any(|known| *known == finding) {
        findings.push(finding);
    }
}

/// Where to look, likeliest first. Exporters write paths of the machine that they ran on, where case may not matter.
fn paths(folder: &str, name: &str) -> Vec<Key> {
    let name = name.trim().trim_matches('"').replace('\\', "/");
    let is_absolute = name.starts_with('/') || name.contains(':');
    let steps: Vec<_> = name.split('/').collect();
    let last = |count: usize| steps[steps.len().saturating_sub(count)..].join("/");
    let written = (!is_absolute).then(|| name.clone());
    let names: Vec<_> = written.into_iter().chain([last(2), last(1)]).collect();
    let with_extension = |name: &str, case: fn(&str) -> String| {
        name.rsplit_once('.').map(|(stem, extension)| format!("{stem}.{}", case(extension)))
    };
    let respelt = names.iter().flat_map(|name| {
        let cased = [with_extension(name, str::to_lowercase), with_extension(name, str::to_uppercase)];
        cased.into_iter().flatten().chain([name.to_lowercase(), name.replace("%20", " ")])
    });
    let all = names.iter().cloned().chain(respelt).flat_map(|name| [format!("{folder}{name}"), name]);
    all.filter(|path| !path.contains(':')).filter_map(|path| Key::new(&resolved(&path)?).ok()).collect()
}

/// Without dot segments. `None` if it climbs out.
fn resolved(path: &str) -> Option<String> {
    let mut steps = Vec::new();
    for step in path.split('/') {
        match step {
            "" | "." => {}
            ".." => _ = steps.pop()?,
            _ => steps.push(step),
        }
    }
    Some(steps.join("/"))
}
