//! A merge that copies each input, unchanged, into a folder of its own.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{panic, thread};

use super::open::{Given, Tiles, each, names};
use crate::base::{Context, Error, Job, Key, Result, waiting};
use crate::container::Source;
use crate::engine::transform::{Body, Emit, Prefix, Transform};
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::registry;
use crate::input::{Cache, OpenOptions, Overlay};
use crate::storage::Location;
use crate::tileset::Sampling;
use crate::tileset::merge::{self, Member, Reach};

/// From so many entries on, the new root is written last, so that the inputs can be checked as they are copied.
const MANY_ENTRIES: usize = 4096;

struct Copied {
    source: Arc<dyn Source>,
    location: Location,
    tiles: Option<Tiles>,
    folder: Prefix,
}

pub fn copy(
    from: &[Location],
    to: &Location,
    open: &OpenOptions,
    written: &OutputOptions,
    job: &Job,
) -> Result<Report> {
    if to.file_name().ends_with(".json") && written.format_of(to).is_err() {
        return Err(
            Error::usage("a JSON file cannot hold the inputs; add --link to refer to them").in_file(to)
        );
    }
    let may_sample = are_local(from) && !written.dry_run;
    Sampling::attempt(may_sample, job, |sampling| write(from, Output::new(to, written)?, open, sampling, job))
}

fn are_local(inputs: &[Location]) -> bool {
    inputs.iter().all(|location| location.as_path().is_some())
}

fn write(
    from: &[Location],
    output: Output,
    open: &OpenOptions,
    sampling: Option<&Sampling>,
    job: &Job,
) -> Result<Report> {
    output.check_early()?;
    // Remote inputs take turns: each has many requests under way, and is fetched once.
    let is_parallel = job.threads() > 1 && are_local(from);
    let pool = (is_parallel && from.len() > 1).then(|| job.pool()).transpose()?;
    let mut inputs = each(from, pool, job, |location, job| Copied::open(location, open, &output, job))?;
    let mut taken = HashMap::new();
    for input in &mut inputs {
        input.folder.0 = folder_for(&input.location, input.tiles.is_some(), &mut taken) + "/";
    }
    let survey = |job: &Job| each(&inputs, pool, job, |input, job| input.survey(Reach::Whole(sampling), job));
    let root_of = |members: Vec<Member>, output: &Output| {
        for (member, input) in members.iter().zip(&inputs) {
            output.admit_absolute(member.absolute.as_ref()).in_file(input.source.name())?;
        }
        merge::root(&members, job)
    };

    // In the order of the keys, as in every other output.
    let mut sorted: Vec<_> = inputs.iter().collect();
    sorted.sort_by_key(|input| &input.folder.0);
    let (halt, names, root) = (Halt::default(), names(from), std::cell::OnceCell::new());
    let parts = sorted
        .iter()
        .map(|input| Ok(Part::whole(&input.source, job)?.checking(sampling).through(&input.folder)));
    let mut parts = parts.collect::<Result<Vec<_>>>()?;
    let mut writer = Writer::new(output)?;
    if parts.iter().map(|part| part.entries.len()).sum::<usize>() < MANY_ENTRIES {
        let file = [(Key::TILESET, root_of(survey(job)?, writer.output())?.into())].into();
        let root = root.get_or_init(|| Overlay::composed(Overlay::nothing(names.clone()), Vec::new(), file));
        parts
            .insert(sorted.partition_point(|input| *input.folder.0 < *Key::TILESET), Part::whole(root, job)?);
        writer.copy(&parts, &[], job)?;
    } else if is_parallel {
        parts.iter_mut().for_each(|part| part.transforms.push(&halt));
        let (members, copied) = halt.beside(survey, || writer.copy(&parts, &[Key::TILESET], job), job)?;
        let root = root_of(members, writer.output())?;
        copied.and_then(|()| writer.put(&Key::TILESET, &root, job))?;
    } else {
        let root = root_of(survey(job)?, writer.output())?;
        writer.copy(&parts, &[Key::TILESET], job)?;
        writer.put(&Key::TILESET, &root, job)?;
    }
    sampling.map_or(Ok(()), |sampling| sampling.confirm(job))?;
    let format = inputs[0].tiles.as_ref().map_or(inputs[0].source.format(), |tiles| tiles.format);
    writer.commit((&names, format), job)
}

impl Copied {
    fn open(location: &Location, options: &OpenOptions, output: &Output, job: &Job) -> Result<Self> {
        let (source, location, tiles) = match Given::open(location, options, output, job)? {
            Given::Tiles(tiles) => (tiles.source.clone(), location.clone(), Some(tiles)),
            Given::Tileset(files) => {
                output.spare(files.location())?;
                (Cache::if_remote(files.rooted(true, job)?, job)?, files.location().clone(), None)
            }
        };
        source.list(job)?;
        Ok(Self { source, location, tiles, folder: Prefix(String::new()) })
    }

    fn survey(&self, reach: Reach<'_>, job: &Job) -> Result<Member> {
        if let Some(tiles) = &self.tiles {
            return tiles.survey(&self.folder.0, reach, job);
        }
        let uri = format!("{}{}", self.folder.0, Key::TILESET);
        Member::survey(&*self.source, &self.location, uri, reach, job).in_file(self.source.name())
    }
}

/// Ends the copying once the survey beside it has failed.
#[derive(Default)]
struct Halt(AtomicBool);

impl Halt {
    /// Runs `survey` on a thread of its own while `copy` runs on this one. The survey's error comes first.
    fn beside<S: Send, C>(
        &self,
        survey: impl FnOnce(&Job) -> Result<S> + Send,
        copy: impl FnOnce() -> C,
        job: &Job,
    ) -> Result<(S, C)> {
        let own = &job.alias();
        thread::scope(|scope| {
            let surveying = Job::thread().spawn_scoped(scope, move || {
                waiting::obey(own.cancel_flag());
                survey(own).inspect_err(|_| self.0.store(true, Relaxed))
            })?;
            let copied = copy();
            let surveyed = surveying.join().unwrap_or_else(|panic| panic::resume_unwind(panic));
            job.note_all(own.notes());
            Ok((surveyed?, copied))
        })
    }
}

impl Transform for Halt {
    fn apply(&self, _: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        if self.0.load(Relaxed) { Err(Error::interrupted()) } else { emit.keep(body) }
    }
}

/// A folder name from the input's own, which needs no escape in a URI and differs from the others on any disk.
///
/// `taken` has each name in lower case, with the last number that was put after it.
fn folder_for(input: &Location, is_lone: bool, taken: &mut HashMap<String, u32>) -> String {
    let folder = input.as_path().filter(|path| path.is_dir());
    let name = match folder {
        // `.` and `..` have no name of their own.
        Some(path) if path.file_name().is_none() => {
            Location::from(&*path.canonicalize().unwrap_or_default()).file_name()
        }
        _ => input.file_name(),
    };
    let stem = match name.rsplit_once('.') {
        _ if input.is_named_as_folder() => &name,
        Some((stem, _)) if is_lone => stem,
        _ => registry::stem(&name),
    };
    let safe = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
    let stem: String =
        if stem.is_empty() { "input".into() } else { stem.chars().take(48).map(safe).collect() };
    let mut name = stem.clone();
    while taken.contains_key(&name.to_lowercase()) {
        let number = taken.entry(stem.to_lowercase()).or_insert(1);
        *number += 1;
        name = format!("{stem}-{number}");
    }
    taken.insert(name.to_lowercase(), 1);
    name
}
