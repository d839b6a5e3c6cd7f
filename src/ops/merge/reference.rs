//! The references by which a root JSON reaches inputs that stay where they are.

use std::ffi::OsStr;
use std::path::{self, Component, Path, PathBuf};

use crate::base::{Context, Error, Result};
use crate::storage::Location;
use crate::tileset::uri;

/// Where the root JSON will lie.
pub enum Referrer {
    /// Its folder, as it was named and with every link resolved.
    Local { named: PathBuf, real: PathBuf },
    /// Its URL, up to the last slash.
    Remote(String),
}

impl Referrer {
    pub fn new(json: &Location) -> Result<Self> {
        let Some(file) = json.as_path() else { return Ok(Self::Remote(json.beside("").to_string())) };
        let folder = path::absolute(file).in_file(json)?.with_file_name("");
        Ok(Self::Local { named: without_dots(&folder), real: resolved(&folder) })
    }

    /// Fails if no reference could lead a client from the root to `input`.
    pub fn require_reachable(&self, input: &Location) -> Result<()> {
        let shown = input.to_string();
        let cause = match (input, self) {
            (Location::Path(_), Self::Local { .. }) => return Ok(()),
            (Location::Lent(_), _) => "a file object has no address to refer to; give its path or URL",
            (Location::Path(_), Self::Remote(_)) => {
                "a root on S3 cannot refer to a file on this machine; upload it first, or merge without --link"
            }
            _ if input.host().is_some() && input.full_text() == *shown => return Ok(()),
            _ if input.host().is_some() => {
                "its URL has a query or a password, which would be published in the root; give a public URL"
            }
            (_, Self::Remote(base)) if base.split('/').take(3).eq(shown.split('/').take(3)) => return Ok(()),
            _ => {
                "clients cannot follow an s3:// URL; write the root to the same bucket, or give an https:// URL"
            }
        };
        Err(Error::unsupported(cause).in_file(input))
    }

    /// The reference to a folder or an archive that is reachable. It is empty, or ends in a slash.
    pub fn folder(&self, target: &Location) -> Result<String> {
        let shown = target.to_string();
        match (self, target.as_path()) {
            (Self::Local { named, real }, Some(path)) => on_disk(named, real, path).in_file(target),
            (Self::Remote(base), _) if target.host().is_none() => {
                let [from, to] = [base, &shown].map(|url| Vec::from_iter(url.split_terminator('/')));
                Ok(relative(&from, &to))
            }
            _ => Ok(format!("{}/", shown.trim_end_matches('/'))),
        }
    }
}

/// Follows the paths as they were named, so that a link that lies among the inputs stands for its target.
/// But `..` out of a linked folder leads elsewhere, and then the real paths are used.
fn on_disk(named_folder: &Path, real_folder: &Path, target: &Path) -> Result<String> {
    let target = path::absolute(target)?;
    let (named, real) = (without_dots(&target), target.canonicalize()?);
    let reference = between(named_folder, &named)?;
    let reached = without_dots(&real_folder.join(&*uri::decode(&reference)));
    if reached.canonicalize().is_ok_and(|reached| reached == real) {
        return Ok(reference);
    }
    // An archive is known by its own name, whatever that links to.
    let beside = target.parent().zip(target.file_name()).map(|(folder, name)| resolved(folder).join(name));
    between(real_folder, &beside.unwrap_or(real))
}

fn between(from: &Path, to: &Path) -> Result<String> {
    let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
    if shared == 0 {
        return Err(Error::unsupported(
            "it lies on another drive than the output, so no reference leads to it",
        ));
    }
    let down: Option<Vec<_>> = to.iter().skip(shared).map(OsStr::to_str).collect();
    let down =
        down.ok_or_else(|| Error::unsupported("its path is not UTF-8, as a reference must be; rename it"))?;
    Ok("../".repeat(from.iter().count() - shared) + &relative(&[], &down))
}

fn relative(from: &[&str], to: &[&str]) -> String {
    let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
    to[shared..].iter().fold("../".repeat(from.len() - shared), |text, name| text + &uri::encode(name) + "/")
}

/// An absolute path with each `..` applied to its text, as in a URL.
fn without_dots(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        match part {
            Component::ParentDir => drop(plain.pop()),
            part => plain.push(part),
        }
    }
    plain
}

/// The real path of an absolute one, whose last folders may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let real = path
        .ancestors()
        .find_map(|start| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?)));
    without_dots(real.as_deref().unwrap_or(path))
}
