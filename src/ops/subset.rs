//! `subset`: a smaller tileset, with every file that it needs and no other.

use std::fmt::Debug;

use serde::Deserialize;

use crate::base::{Context, Error, Job, Result};
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::geometry::Bbox;
use crate::input::{Cache, OpenOptions, Overlay};
use crate::storage::Location;
use crate::tileset::subset::{self, Filter};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SubsetOptions {
    /// West, south, east and north in degrees, with commas between.
    pub bbox: Option<String>,
    pub max_depth: Option<i64>,
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

impl SubsetOptions {
    fn filter(&self) -> Result<Filter> {
        let max_depth = match self.max_depth {
            None if self.bbox.is_none() => return Err(Error::usage("give --bbox, --max-depth or both")),
            Some(..0) => return Err(Error::usage("--max-depth is at least 0, the depth of the root")),
            depth => depth.map(|depth| u32::try_from(depth).unwrap_or(u32::MAX)),
        };
        Ok(Filter { bbox: self.bbox.as_deref().map(str::parse::<Bbox>).transpose()?, max_depth })
    }
}

pub fn subset(from: &Location, to: &Location, options: &SubsetOptions, job: &Job) -> Result<Report> {
    let filter = options.filter()?;
    let output = Output::new(to, &options.output)?;
    let input = output.open_input(from, &options.open, job)?;
    if let Some(hosted) = &input.hosted {
        hosted.fetch_for(|source, job| subset::plan(source, input.location(), filter, job).map(drop), job)?;
    }
    let source = Cache::if_remote(input.rooted(true, job)?, job)?;
    let plan = subset::plan(&*source, input.location(), filter, job)?;
    output.admit_absolute(plan.absolute.as_ref()).in_file(source.name())?;
    let written = plan.written.into_iter().map(|(key, bytes)| (key, bytes.into())).collect();
    let chosen = Overlay::composed(source, plan.copied.into_values().collect(), written);
    Writer::write(output, Part::whole(&chosen, job)?, job)
}
