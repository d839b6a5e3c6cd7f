//! `subset`: a smaller tileset, with every file that it needs and no other.

use serde::Deserialize;

use super::chosen::Chosen;
use super::convert::{ConvertOptions, copy_all};
use super::once::Once;
use super::open::{Input, OpenOptions};
use super::output::{Output, OutputOptions, Report};
use super::transfer::Transfer;
use crate::base::{Error, Job, Result};
use crate::container::{Entry, Format};
use crate::content::Bbox;
use crate::content::subset::{self, Filter};
use crate::storage::Location;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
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
    let output = Output::new(to, options.output.format_of(to)?, &options.output)?;
    let input = Input::open(from, &options.open, Some(to), job)?;
    output.spare(&input.location)?;
    if output.format != Format::Dir {
        output.destination.check_file()?;
    }
    let source = Once::around(input.rooted(true, job)?, job)?;
    let plan = subset::plan(&*source, &input.location, filter, job)?;
    let transfer = Transfer {
        source: &Chosen::new(&*source, plan.copied.into_values().collect(), plan.written),
        encoding: &|_: &Entry| output.encoding,
        recompress: output.recompress,
        rewrite: None,
        prefix: "",
    };
    copy_all(&transfer, &output, &ConvertOptions::default(), job)
}
