//! `place` and `restructure`: a copy of a tileset in which only tileset JSON and subtrees differ.

use std::fmt::Debug;
use std::thread;

use serde::Deserialize;

use crate::base::{Context, Error, Job, Key, Result};
use crate::container::Source;
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::geometry::finite_numbers;
use crate::input::{Cache, OpenOptions, Overlay};
use crate::storage::Location;
use crate::tileset::reshape::{self, FileChanges, Placement, Structure};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PlaceOptions {
    /// Longitude, latitude and perhaps a height, with commas between.
    pub at: Option<String>,
    /// East, north and up, with commas between.
    #[serde(rename = "move")]
    pub offset: Option<String>,
    pub heading: Option<f64>,
    pub scale: Option<f64>,
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RestructureOptions {
    pub explicit: bool,
    pub inline: bool,
    pub split: Option<i64>,
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

impl PlaceOptions {
    fn placement(&self) -> Result<Placement> {
        if self.at.is_none() && self.offset.is_none() && self.heading.is_none() && self.scale.is_none() {
            return Err(Error::usage("give at least one of --at, --move, --heading and --scale"));
        }
        let text = self.offset.as_deref().unwrap_or("0,0,0");
        let Some(offset) = finite_numbers(text).and_then(|numbers| <[f64; 3]>::try_from(numbers).ok()) else {
            let cause = format!("--move is EAST,NORTH,UP: '{text}' is not three numbers with commas between");
            return Err(Error::usage(cause));
        };
        let (heading, scale) = (self.heading.unwrap_or(0.0), self.scale.unwrap_or(1.0));
        if !heading.is_finite() {
            return Err(Error::usage("--heading is a number of degrees"));
        }
        if !scale.is_finite() || scale <= 0.0 {
            return Err(Error::usage("--scale is a number above 0"));
        }
        let at = self.at.as_deref().map(str::parse).transpose()?;
        Ok(Placement { at, offset: offset.into(), heading: heading % 360.0, scale })
    }
}

impl RestructureOptions {
    fn structure(&self) -> Result<Structure> {
        let Self { explicit, inline, split, .. } = *self;
        match split {
            None if !explicit && !inline => {
                Err(Error::usage("give at least one of --explicit, --inline and --split"))
            }
            Some(..3) => Err(Error::usage("--split is at least 3, for a tile and two children")),
            _ => Ok(Structure {
                explicit,
                inline,
                split: split.map(|most| most.try_into().unwrap_or(usize::MAX)),
            }),
        }
    }
}

pub fn place(from: &Location, to: &Location, options: &PlaceOptions, job: &Job) -> Result<Report> {
    let placement = options.placement()?;
    let edit = |source: &dyn Source, alias: Option<&Key>| reshape::place(source, alias, &placement, job);
    write(from, Output::new(to, &options.output)?, &options.open, &edit, job)
}

pub fn restructure(
    from: &Location,
    to: &Location,
    options: &RestructureOptions,
    job: &Job,
) -> Result<Report> {
    let structure = options.structure()?;
    let edit = |source: &dyn Source, alias: Option<&Key>| reshape::restructure(source, alias, structure, job);
    write(from, Output::new(to, &options.output)?, &options.open, &edit, job)
}

/// It is given the input, and the top tileset's own key if that is not `tileset.json`.
type Edit<'a> = &'a dyn Fn(&dyn Source, Option<&Key>) -> Result<FileChanges>;

fn write(from: &Location, output: Output, open: &OpenOptions, edit: Edit<'_>, job: &Job) -> Result<Report> {
    let input = output.open_input(from, open, job)?;
    let (source, alias) = (Cache::if_remote(input.rooted(true, job)?, job)?, input.root_to_add(true, job)?);
    // One thread lists an archive, so the others edit meanwhile. A folder is listed by all of them.
    let lists_alone = job.threads() > 1 && !source.is_remote() && !source.format().capabilities.is_folder;
    let changes = thread::scope(|scope| {
        match lists_alone {
            true => drop(Job::thread().spawn_scoped(scope, || source.entries().is_ok())),
            false => drop(source.list(job)?),
        }
        edit(&*source, alias.as_ref())
    });
    let FileChanges { written, removed } = changes.in_file(source.name())?;
    // Both lists are in the order of their keys.
    let mut replaced: Vec<_> = written.keys().chain(&removed).collect();
    replaced.sort_unstable();
    let (mut replaced, mut copied) = (replaced.into_iter().peekable(), source.list(job)?.to_vec());
    copied.retain(|entry| {
        while replaced.next_if(|key| **key < entry.key).is_some() {}
        replaced.peek() != Some(&&entry.key)
    });
    let written = written.into_iter().map(|(key, bytes)| (key, bytes.into())).collect();
    Writer::write(output, Part::whole(&Overlay::composed(source, copied, written), job)?, job)
}
