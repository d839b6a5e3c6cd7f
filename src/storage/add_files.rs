//! Adding several files to a folder that may hold others: all of them, or none.

use std::io::ErrorKind::AlreadyExists;
use std::path::Path;
use std::{fs, io};

use super::{Destination, Location, OutputFile, Staged, flush, swap};
use crate::base::{Context, Error, ErrorKind, Job, Result};

/// Writes `files`, which have plain names, into `folder`. Only files of those names are ever replaced.
///
/// A new folder appears in one step. In an existing one, a failure takes back the files already moved in.
/// On S3 they appear one by one, and a failure leaves those that have.
/// `last_check` is as in `Staged::publish_if`.
pub fn add_files(
    to: &Location,
    files: &[(&str, &[u8])],
    overwrite: bool,
    last_check: &dyn Fn() -> Result<()>,
    job: &Job,
) -> Result<()> {
    let Some(folder) = to.as_path() else {
        return last_check().and_then(|()| add_objects(to, files, overwrite, job));
    };
    let at = |path: &Path| Destination { location: Location::from(path), overwrite };
    if !folder.is_dir() {
        at(folder).check_folder(&|_| false)?;
        let staged = Staged::folder(&at(folder))?;
        write_all(&staged, files, job)?;
        return staged.publish_if(last_check, job);
    }
    files.iter().try_for_each(|(name, _)| at(&folder.join(name)).check_file())?;
    // It is never published: it is only a hidden folder on the same disk, which a later run can clean up.
    let mut staged = Staged::folder(&at(&folder.join(".parts")))?;
    write_all(&staged, files, job)?;
    staged.flush(job)?;
    job.checkpoint()?;
    last_check()?;
    let names: Vec<_> = files.iter().map(|(name, _)| *name).collect();
    move_in(staged.path(), folder, &names, overwrite)
}

fn add_objects(to: &Location, files: &[(&str, &[u8])], overwrite: bool, job: &Job) -> Result<()> {
    let at = |name: &str| to.join(name).map(|location| Destination { location, overwrite });
    files.iter().try_for_each(|(name, _)| at(name)?.check_file())?;
    for (name, bytes) in files {
        let mut file = OutputFile::create(&at(name)?)?;
        file.append(bytes)?;
        let own = job.child();
        let published = file.finish()?.publish(&own);
        job.note_all(own.notes());
        published?;
        job.advance(1, bytes.len() as u64);
    }
    Ok(())
}

fn write_all(staged: &Staged, files: &[(&str, &[u8])], job: &Job) -> Result<()> {
    for (name, bytes) in files {
        job.check()?;
        fs::write(staged.path().join(name), bytes).in_entry(name).in_file(staged.name())?;
        job.advance(1, bytes.len() as u64);
    }
    Ok(())
}

fn move_in(from: &Path, to: &Path, names: &[&str], overwrite: bool) -> Result<()> {
    let old = tempfile::tempdir_in(from).in_file(to.display())?;
    let put = |name: &str| -> io::Result<()> {
        let (target, saved) = (to.join(name), old.path().join(name));
        if overwrite && fs::symlink_metadata(&target).is_ok() {
            fs::hard_link(&target, &saved).or_else(|_| fs::copy(&target, &saved).map(drop))?;
        }
        swap::file(&from.join(name), &target, overwrite)
    };
    for (done, name) in names.iter().enumerate() {
        let Err(error) = put(name) else { continue };
        for name in &names[..done] {
            fs::rename(old.path().join(name), to.join(name)).or_else(|_| fs::remove_file(to.join(name))).ok();
        }
        let error = match error.kind() {
            AlreadyExists => Error::new(ErrorKind::Exists, "it already exists"),
            _ => error.into(),
        };
        return Err(error.in_file(to.join(name).display()));
    }
    flush::names(to).in_file(to.display())
}

#[test]
fn a_failure_part_way_puts_the_folder_back_as_it_was() {
    let (from, to) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    for name in ["added", "replaced", "blocked"] {
        fs::write(from.path().join(name), "new").unwrap();
    }
    fs::write(to.path().join("replaced"), "old").unwrap();
    fs::create_dir_all(to.path().join("blocked/inner")).unwrap();
    let error = move_in(from.path(), to.path(), &["added", "replaced", "blocked"], true).unwrap_err();
    assert!(error.file().unwrap().ends_with("blocked"));
    assert_eq!(fs::read(to.path().join("replaced")).unwrap(), b"old");
    assert!(!to.path().join("added").exists());
}
