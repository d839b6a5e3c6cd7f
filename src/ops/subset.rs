//! `subset`: a smaller tileset, with every file that it needs and no other.

use serde::Deserialize;

use super::chosen::Chosen;
use super::convert::{ConvertOptions, copy_all};
use crate::base::{Context, Error, Job, Result};
use crate::container::{Entry, Format};
use crate::engine::copy::Transfer;
use crate::engine::output::{Output, OutputOptions, Report};
use crate::geometry::Bbox;
use crate::input::cache::Once;
use crate::input::files::{Input, OpenOptions};
use crate::storage::Location;
use crate::tileset::subset::{self, Filter};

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
    output.check_early()?;
    let source = Once::around(input.rooted(true, job)?, job)?;
    let plan = subset::plan(&*source, &input.location, filter, job)?;
    require_relative(&output, job).in_file(source.name())?;
    let transfer = Transfer {
        source: &Chosen::new(&*source, plan.copied.into_values().collect(), plan.written),
        encoding: &|_: &Entry| output.encoding,
        recompress: output.recompress,
        rewrite: None,
        prefix: "",
    };
    copy_all(&transfer, &output, &ConvertOptions::default(), job)
}

/// Fails if the walk has met an absolute reference, and the output's format forbids those.
pub(super) fn require_relative(output: &Output, job: &Job) -> Result<()> {
    match job.notes().into_iter().find(|note| note.code == "reference-absolute") {
        Some(note) if output.format == Format::Package => {
            let (uri, referrer) = (note.key.unwrap_or_default(), note.referrer.unwrap_or_default());
            let cause =
                format!("it refers to '{uri}', and a .3dtiles may have no absolute reference; write a .3tz");
            Err(Error::unsupported(cause).in_entry(referrer))
        }
        _ => Ok(()),
    }
}
