//! A merge that writes only the new root, which refers to the inputs where they lie.

use std::collections::HashSet;

use super::open::{Given, each, names};
use super::reference::Referrer;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, Error, Job, Key, Result};
use crate::container::{Format, Source};
use crate::engine::{Output, OutputOptions, Report};
use crate::formats::target;
use crate::input::{Files, OpenOptions, Overlay, root};
use crate::storage::Location;
use crate::tileset::merge::{self, Member, Reach};
use crate::tileset::uri;

const ARCHIVES: &str = "MAXAR_content_3tz";

pub fn link(
    from: &[Location],
    to: &Location,
    open: &OpenOptions,
    written: &OutputOptions,
    job: &Job,
) -> Result<Report> {
    let output = Output::of(&json_file(to, written)?, Format::TILESET_JSON, written)?;
    output.check_early()?;
    let referrer = Referrer::new(output.location())?;
    // The same tileset twice in one place would only be drawn twice.
    let mut seen = HashSet::new();
    let inputs: Vec<_> = from.iter().filter(|location| seen.insert(location.full_text())).collect();
    let is_local = inputs.iter().all(|location| location.as_path().is_some());
    let pool = if is_local { job.pool()? } else { job.waiting_pool()? };
    job.plan(inputs.len() as u64, 0);
    // Each input is closed before the next is opened, so a thread holds one.
    let surveyed = each(&inputs, Some(pool), job, |location, job| {
        referrer.require_reachable(location)?;
        let surveyed = match Given::open(location, open, &output, job)? {
            Given::Tileset(files) => {
                (survey(location, &files, (&output, &referrer), job)?, files.source.format())
            }
            Given::Tiles(tiles) => {
                (tiles.survey(&referrer.folder(&tiles.folder)?, Reach::Root, job)?, tiles.format)
            }
        };
        job.advance(1, 0);
        Ok(surveyed)
    })?;
    let (members, formats): (Vec<_>, Vec<_>) = surveyed.into_iter().unzip();
    let json = merge::root(&members, job)?;
    output.write_single(&json, (&names(from), formats[0]), (1, json.len() as u64), job)
}

/// The file to write. A folder stands for its `tileset.json`.
fn json_file(to: &Location, written: &OutputOptions) -> Result<Location> {
    if written.format.is_some() || written.method().is_some() {
        return Err(Error::usage("--link writes one JSON file, so --format and --compression do not apply"));
    }
    if ends_with_ignore_case(&to.file_name(), ".json") && !to.is_named_as_folder() {
        return Ok(to.clone());
    }
    if target::by_name(to).is_ok_and(|format| format.capabilities.is_folder) {
        return to.join(&Key::TILESET);
    }
    Err(Error::usage("--link writes a tileset JSON, so the output's name must end in .json").in_file(to))
}

fn survey(
    given: &Location,
    files: &Files,
    (output, referrer): (&Output, &Referrer),
    job: &Job,
) -> Result<Member> {
    let (container, is_archive) = (files.location(), !files.capabilities().is_folder);
    let of = |source: &dyn Source, uri: String, job: &Job| {
        Member::survey(source, container, uri, Reach::Root, job).in_file(source.name())
    };
    if let Some(hosted) = &files.hosted {
        hosted.fetch_for(|source, job| of(source, String::new(), job).map(drop), job)?;
        let member = of(&*files.source, given.to_string(), job)?;
        return files.source.require_unchanged(&|_| true, job).map(|()| member);
    }
    if is_archive {
        require_linkable(files).in_file(container)?;
    }
    // The root keeps its own name, and may lie beside another.
    let key = match &files.root {
        Some(name) => files.source.entry(name)?.key,
        None => files.root_to_add(true, job)?.unwrap_or(Key::TILESET),
    };
    let path = files.wrapper.as_ref().map_or_else(|| key.to_string(), |wrapper| format!("{wrapper}/{key}"));
    if !is_archive {
        output.spare(&container.join(&path)?).map_err(|error| match given.is_named_as_folder() {
            true => Error::usage(format!(
                "it is the root of the input '{given}'; to link what lies in that folder again, name that with a glob"
            ))
            .in_file(output.location()),
            false => error,
        })?;
    }
    output.spare(given)?;
    let rooted = Overlay::rooted_at(files.source.clone(), root::note(&key), key);
    let member = of(&*rooted, referrer.folder(container)? + &uri::encode(&path), job)?;
    files.source.require_unchanged(&|_| true, job)?;
    Ok(if is_archive { member.requiring(ARCHIVES) } else { member })
}

/// Fails unless clients can follow a reference into the archive.
fn require_linkable(files: &Files) -> Result<()> {
    let cause = if !files.capabilities().is_linkable {
        format!(
            "no reference can lead into a {} file; convert it to a 3TZ or a folder, or merge without --link",
            files.source.format()
        )
    } else if !uri::is_archive_name(&files.location().file_name()) {
        "a reference leads into a 3TZ only if its name ends in .3tz or .3dtiles.zip; rename it".into()
    } else if files.source.doubts().index.is_some() {
        "its index is missing or stale, so clients cannot look into it; `tilecask repair` rebuilds the index"
            .into()
    } else {
        return Ok(());
    };
    Err(Error::unsupported(cause))
}
