//! Adding a tree of files to a folder that holds others, which stay.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::{Staged, flush, swap};
use crate::base::{Context, Error, ErrorKind, Job, Result};

/// Moves what `staged` holds into `folder`, replacing only files of the same paths. A failure takes all back.
///
/// Paths have forward slashes, and those of a lower `rank` arrive first. A new folder arrives in one step.
pub fn add_tree(staged: &mut Staged, folder: &Path, rank: &dyn Fn(&str) -> usize, job: &Job) -> Result<()> {
    let mut paths = moves(staged.path(), folder)?;
    paths.sort_by_cached_key(|path| rank(&path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")));
    staged.flush(job)?;
    job.checkpoint()?;
    let old = tempfile::tempdir_in(staged.path()).in_file(staged.name())?;
    let saved = |number: usize| old.path().join(number.to_string());
    let put = |number: usize, path: &Path| -> io::Result<()> {
        let target = folder.join(path);
        if fs::symlink_metadata(&target).is_ok() {
            fs::hard_link(&target, saved(number)).or_else(|_| fs::copy(&target, saved(number)).map(drop))?;
        }
        swap::file(&staged.path().join(path), &target, true)
    };
    for (done, path) in paths.iter().enumerate() {
        let Err(error) = put(done, path) else { continue };
        for (number, path) in paths[..done].iter().enumerate().rev() {
            let target = folder.join(path);
            match fs::symlink_metadata(saved(number)) {
                Ok(_) => fs::rename(saved(number), target).ok(),
                Err(_) => fs::rename(target, staged.path().join(path)).ok(),
            };
        }
        return Err(error).in_file(folder.join(path).display());
    }
    let changed: BTreeSet<_> = paths.iter().filter_map(|path| path.parent()).collect();
    changed.into_iter().try_for_each(|inner| flush::names(&folder.join(inner))).in_file(staged.name())
}

/// The files, and the whole folders, that must move. It fails if something of another kind is in the way.
fn moves(from: &Path, to: &Path) -> Result<Vec<PathBuf>> {
    let (mut moves, mut folders) = (Vec::new(), vec![PathBuf::new()]);
    while let Some(inner) = folders.pop() {
        for item in fs::read_dir(from.join(&inner)).in_file(to.display())? {
            let item = item.in_file(to.display())?;
            let (path, is_folder) = (inner.join(item.file_name()), item.path().is_dir());
            match fs::symlink_metadata(to.join(&path)) {
                Ok(found) if found.is_dir() && is_folder => folders.push(path),
                // A link to a folder could lead anywhere, so nothing is written through one.
                Ok(found) if found.is_dir() || is_folder => {
                    let cause =
                        format!("it is in the way of a {}", if is_folder { "folder" } else { "file" });
                    return Err(Error::new(ErrorKind::Exists, cause).in_file(to.join(path).display()));
                }
                _ => moves.push(path),
            }
        }
    }
    moves.sort();
    Ok(moves)
}
