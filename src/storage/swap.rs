//! The system calls that move an output into place.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::Path;

/// Where an old folder waits, inside the staging folder, on a system that cannot exchange two names.
const ASIDE: &str = "old";

/// Whether a folder must be filled where it is: it is the working directory, or a mount point.
pub fn must_stay(folder: &Path) -> bool {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};
        let status = statx(CWD, folder, AtFlags::empty(), StatxFlags::empty());
        if status.is_ok_and(|status| status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)) {
            return true;
        }
    }
    #[cfg(unix)]
    {
        let device =
            |path: &Path| fs::metadata(path).map(|found| std::os::unix::fs::MetadataExt::dev(&found)).ok();
        if folder.parent().and_then(device) != device(folder) {
            return true;
        }
    }
    folder.parent().is_none() || same_file::is_same_file(folder, ".").unwrap_or(false)
}

/// Moves a file into place. One that it replaces hands on its permissions.
pub fn file(new: &Path, target: &Path, overwrite: bool) -> io::Result<()> {
    if overwrite {
        keep_permissions(target, new);
        return fs::rename(new, target);
    }
    // Unlike a rename, a link never replaces what another run has just published.
    match fs::hard_link(new, target) {
        Err(_) if fs::symlink_metadata(target).is_ok() => Err(ErrorKind::AlreadyExists.into()),
        Err(_) => fs::rename(new, target),
        // At once, since it moves the file's time of change, which a reader would take for a change.
        Ok(()) => fs::remove_file(new).or(Ok(())),
    }
}

/// Moves a folder into place. What it replaces ends up in `staging`.
pub fn folder(new: &Path, target: &Path, staging: &Path) -> io::Result<()> {
    if staging.starts_with(target) {
        for (number, item) in fs::read_dir(new)?.collect::<io::Result<Vec<_>>>()?.iter().enumerate() {
            let aside = staging.join(format!("{ASIDE}-{number}"));
            replace(&item.path(), &target.join(item.file_name()), &aside)?;
        }
        return Ok(());
    }
    keep_permissions(target, new);
    replace(new, target, &staging.join(ASIDE))
}

fn replace(new: &Path, target: &Path, aside: &Path) -> io::Result<()> {
    if fs::symlink_metadata(target).is_err() {
        return fs::rename(new, target);
    }
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, new, CWD, target, RenameFlags::EXCHANGE).is_ok() {
            return Ok(());
        }
    }
    // Keeping the old name lets `roll_back` put it back if we die between the two renames.
    fs::create_dir(aside)?;
    let old = aside.join(target.file_name().unwrap_or_default());
    fs::rename(target, &old)?;
    fs::rename(new, target)
}

/// Puts back what `replace` moved aside but did not replace.
pub fn roll_back(staging: &Path) {
    let list = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    for aside in list(staging).filter(|item| item.file_name().to_string_lossy().starts_with(ASIDE)) {
        for old in list(&aside.path()) {
            let target = staging.with_file_name(old.file_name());
            if fs::symlink_metadata(&target).is_err() {
                fs::rename(old.path(), target).ok();
            }
        }
    }
}

fn keep_permissions(old: &Path, new: &Path) {
    if let Ok(old) = fs::metadata(old) {
        // Some disks have no permissions to set.
        fs::set_permissions(new, old.permissions()).ok();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_moved_aside_by_a_killed_run_is_put_back() {
        let parent = tempfile::tempdir().unwrap();
        let staging = parent.path().join(".out.tilecask-0");
        fs::create_dir_all(staging.join("old/out")).unwrap();
        fs::write(staging.join("old/out/tile"), "kept").unwrap();
        roll_back(&staging);
        assert_eq!(fs::read(parent.path().join("out/tile")).unwrap(), b"kept");
    }
}
