//! `subset`: a smaller tileset, with every file that it needs and no other.

use std::fmt::Debug;

use serde::Deserialize;

use crate::base::{Context, Error, Job, Result, limits, text};
use crate::codec::gzip;
use crate::engine::{Output, OutputOptions, Part, Report, Writer};
use crate::formats::geojson::Polygons;
use crate::geometry::Bbox;
use crate::geometry::area::Area;
use crate::input::{Added, Cache, OpenOptions, Overlay};
use crate::storage::Location;
use crate::tileset::Sampling;
use crate::tileset::subset::{self, Filter};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SubsetOptions {
    /// West, south, east and north in degrees, with commas between.
    pub bbox: Option<String>,
    #[serde(skip)]
    pub area: Option<GeoJson>,
    pub max_depth: Option<i64>,
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
}

#[derive(Clone, Debug)]
pub enum GeoJson {
    File(Location),
    Text(String),
}

impl GeoJson {
    fn read(&self, output: &Output, job: &Job) -> Result<Area> {
        let found = match self {
            Self::Text(text) => Polygons::parse(text.as_bytes()).in_file("area")?,
            Self::File(location) => {
                let file = output.open_file(location)?;
                if file.size() > limits::DOCUMENT {
                    let cause =
                        format!("it is over the limit of {} for an area", text::size(limits::DOCUMENT));
                    return Err(Error::limit(cause).in_file(location));
                }
                let plain = gzip::remove_layer(file.read(0, file.size())?, limits::DOCUMENT);
                plain.and_then(|plain| Polygons::parse(&plain)).in_file(location)?
            }
        };
        job.note_all(found.notes());
        Ok(Area::new(found.polygons))
    }
}

impl SubsetOptions {
    /// Without the area, which has yet to be read.
    fn filter(&self) -> Result<Filter<'static>> {
        let max_depth = match self.max_depth {
            None if self.bbox.is_none() && self.area.is_none() => {
                return Err(Error::usage("give --bbox, --area or --max-depth"));
            }
            Some(..0) => return Err(Error::usage("--max-depth is at least 0, the depth of the root")),
            depth => depth.map(|depth| u32::try_from(depth).unwrap_or(u32::MAX)),
        };
        Ok(Filter { bbox: self.bbox.as_deref().map(str::parse::<Bbox>).transpose()?, area: None, max_depth })
    }
}

pub fn subset(from: &Location, to: &Location, options: &SubsetOptions, job: &Job) -> Result<Report> {
    let may_sample = from.as_path().is_some() && !options.output.dry_run;
    Sampling::attempt(may_sample, job, |sampling| write(from, to, options, sampling, job))
}

fn write(
    from: &Location,
    to: &Location,
    options: &SubsetOptions,
    sampling: Option<&Sampling>,
    job: &Job,
) -> Result<Report> {
    let filter = options.filter()?;
    let output = Output::new(to, &options.output)?;
    let area = options.area.as_ref().map(|area| area.read(&output, job)).transpose()?;
    let filter = Filter { area: area.as_ref(), ..filter };
    let input = output.open_input(from, &options.open, job)?;
    if let Some(hosted) = &input.hosted {
        hosted.fetch_for(
            |source, job| subset::plan(source, input.location(), filter, None, job).map(drop),
            job,
        )?;
    }
    let source = Cache::if_remote(input.rooted(true, job)?, job)?;
    let plan = subset::plan(&*source, input.location(), filter, sampling, job)?;
    output.admit_absolute(plan.absolute.as_ref()).in_file(source.name())?;
    let written = plan.written.into_iter().map(|(key, file)| (key, Added::Bytes(file))).collect();
    let chosen = Overlay::composed(source, plan.copied, written);
    let (mut writer, sampling) = (Writer::new(output)?, sampling.filter(|it| it.has_passed()));
    writer.copy(&[Part::whole(&chosen, job)?.checking(sampling)], &[], job)?;
    sampling.map_or(Ok(()), |sampling| sampling.confirm(job))?;
    writer.commit((chosen.name(), chosen.format()), job)
}
