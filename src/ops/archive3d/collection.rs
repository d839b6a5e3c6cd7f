//! `edit` and `export` of many archives. Outputs go into one folder, under the archives' own names.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::Path;

use super::edit::{EditOptions, edit};
use super::export::{ExportOptions, Standard, export};
use crate::base::{Error, Finding, Job, Result, text};
use crate::engine::Report;
use crate::formats::{archive3d, registry, target};
use crate::input::expand::Member;
use crate::storage::Location;

#[derive(Clone, Copy)]
pub enum Work<'a> {
    Edit(&'a EditOptions),
    Export(&'a Location, &'a ExportOptions),
}

impl Work<'_> {
    /// For one archive that was named by itself. The output is then the file, and not its folder.
    pub fn run_alone(self, location: &Location, job: &Job) -> Result<Report> {
        match self {
            Self::Edit(options) => edit(location, options, job),
            Self::Export(to, options) => export(location, to, options, job),
        }
    }

    /// For one of those that `plan` gave.
    pub fn run(self, member: &Member, job: &Job) -> Result<Report> {
        match (self, self.output(member)?) {
            (Self::Edit(options), to @ Some(_)) => {
                edit(&member.location, &EditOptions { to, ..options.clone() }, job)
            }
            (Self::Export(_, options), Some(to)) => export(&member.location, &to, options, job),
            (_, None) => self.run_alone(&member.location, job),
        }
    }

    /// The archives to work on, each once. It fails if they would get in each other's way.
    pub fn plan(self, mut members: Vec<Member>, job: &Job) -> Result<Vec<Member>> {
        match self {
            Self::Edit(options) => options.require_change(),
            Self::Export(_, options) => options.require_sense(),
        }?;
        if let Self::Export(folder, ExportOptions { format: Standard::Bagit, .. }) = self {
            leave_out_bags(&mut members, folder, job);
        }
        let mut inputs = HashSet::new();
        members.retain(|member| inputs.insert(identity(&member.location)));
        if members.is_empty() {
            return Err(Error::usage("there are no archives"));
        }
        let Some(folder) = self.folder() else { return Ok(members) };
        let is_folder = folder.is_named_as_folder() || folder.to_string().ends_with(std::path::is_separator);
        let name = folder.file_name();
        let is_named_as_file =
            registry::by_extension(&name).is_some() || archive3d::asset::extension_of(&name) == "xml";
        if folder.as_path().is_some_and(Path::is_file) || is_named_as_file && !is_folder {
            return Err(Error::usage("it names a file, and the outputs of several archives need a folder")
                .in_file(folder));
        }
        let mut outputs = HashMap::new();
        for member in &members {
            let Some(output) = self.output(member)? else { continue };
            if inputs.contains(&identity(&output)) {
                return Err(Error::usage("it is an input, and an input is never replaced").in_file(output));
            }
            if let Some(first) = outputs.insert(identity(&output), &member.location) {
                let cause = format!("both '{first}' and '{}' would be written to it", member.location);
                return Err(Error::usage(cause).in_file(output));
            }
        }
        Ok(members)
    }

    fn folder(&self) -> Option<&Location> {
        match self {
            Self::Edit(options) => options.to.as_ref(),
            Self::Export(folder, _) => Some(folder),
        }
    }

    /// `None` for an edit in place.
    fn output(self, Member { location, name, .. }: &Member) -> Result<Option<Location>> {
        let Some(folder) = self.folder() else { return Ok(None) };
        if name.is_empty() {
            return Err(Error::usage("it has no name that its output could take").in_file(location));
        }
        let is_folder = location.is_named_as_folder();
        let extension = registry::by_extension(name).filter(|_| !is_folder).map_or("", |(_, it)| it);
        let stem = &name[..name.len() - extension.len()];
        let name = match self {
            Self::Edit(_) if is_folder => format!("{name}/"),
            Self::Edit(_) => name.clone(),
            Self::Export(_, options) if options.format != Standard::Bagit => format!("{stem}.xml"),
            Self::Export(_, options) if options.zip => format!("{stem}{}", target::ZIPPED_BAG_EXTENSION),
            Self::Export(..) => format!("{stem}/"),
        };
        folder.join(&name).map(Some)
    }
}

/// The same for each spelling of a place that exists.
fn identity(location: &Location) -> OsString {
    let real = location.as_path().and_then(|path| path.canonicalize().ok());
    real.map_or_else(|| location.full_text(), Into::into)
}

/// A bag holds an archive, so the bags of an earlier run into the collection's own folder would be bagged again.
fn leave_out_bags(members: &mut Vec<Member>, folder: &Location, job: &Job) {
    let folder = identity(folder);
    let is_bag = |member: &Member| {
        !archive3d::has_extension(&member.name) && Path::new(&identity(&member.location)).starts_with(&folder)
    };
    if members.iter().all(is_bag) {
        return;
    }
    let bags: Vec<_> =
        members.extract_if(.., |member| is_bag(member)).map(|member| member.location).collect();
    if !bags.is_empty() {
        let message = format!("left out what lies in the output's folder: {}", text::some_of(bags));
        job.note(Finding::note("output-left-out", message));
    }
}
