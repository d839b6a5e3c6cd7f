//! `verify` of a collection: a record for each input, what has changed since an earlier run, and reports.

mod compare;
mod earlier;
mod page;
mod pairing;
mod record;
mod sheet;
mod thumbnail;

use std::io::Write;

use self::earlier::Earlier;
pub use self::record::{Change, Record, Totals};
use super::verify::{VerifyOptions, verify};
use crate::base::{Context, Error, Job, Result};
use crate::engine::spare;
use crate::formats::archive3d::{asset, timestamp};
use crate::input::expand::Member;
use crate::storage::{Destination, Location, OutputFile};

#[derive(Clone, Debug, Default)]
pub struct AuditOptions {
    pub verify: VerifyOptions,
    /// Each one's extension says what to write.
    pub reports: Vec<Location>,
    /// What an earlier run printed with `--json`.
    pub since: Option<Location>,
    pub overwrite: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    Page,
    Sheet,
    Lines,
}

pub struct Audit {
    options: AuditOptions,
    reports: Vec<(Destination, Layout)>,
    earlier: Option<Vec<Earlier>>,
    date: String,
}

impl Audit {
    /// Refuses now all that would otherwise fail only when every input has been read.
    pub fn prepare(members: &[Member], options: AuditOptions, job: &Job) -> Result<Self> {
        let mut reports: Vec<(Destination, Layout)> = Vec::new();
        for location in &options.reports {
            let layout = match asset::extension_of(&location.file_name()).as_str() {
                "html" | "htm" => Layout::Page,
                "csv" => Layout::Sheet,
                "jsonl" => Layout::Lines,
                _ => {
                    return Err(
                        Error::usage("a report's name ends in .html, .csv or .jsonl").in_file(location)
                    );
                }
            };
            let destination = Destination { location: location.clone(), overwrite: options.overwrite };
            destination.check_file()?;
            if options.overwrite {
                let mut inputs = members.iter().map(|member| &member.location).chain(&options.since);
                inputs.try_for_each(|input| spare(input, location))?;
            }
            if reports.iter().all(|(other, _)| other.location != *location) {
                reports.push((destination, layout));
            }
        }
        let earlier = options.since.as_ref().map(|since| earlier::read(since, job)).transpose()?;
        let date = if reports.is_empty() { String::new() } else { timestamp()? };
        Ok(Self { options, reports, earlier, date })
    }

    /// Fails only if the input cannot be reached.
    pub fn examine(&self, member: &Member, job: &Job) -> Result<Record> {
        let options = &self.options.verify;
        let mut record = Record::of(verify(&member.location, options, job)?, options.quick);
        let has_page = self.reports.iter().any(|(_, layout)| *layout == Layout::Page);
        if has_page && record.found.identity.manifest_sha256().is_some() {
            record.thumbnail = thumbnail::of(&member.location, &options.open, job)?;
        }
        Ok(record)
    }

    /// Whether a record is complete only after `compare`.
    pub fn compares(&self) -> bool {
        self.earlier.is_some()
    }

    /// Says of each record what has changed, and adds one for each input that is gone.
    pub fn compare(&self, records: &mut Vec<Record>) {
        if let Some(earlier) = &self.earlier {
            compare::compare(earlier, records);
        }
    }

    /// Publishes the reports, once all are written.
    pub fn write_reports(&self, records: &[Record], job: &Job) -> Result<()> {
        let mut staged = Vec::new();
        for (destination, layout) in &self.reports {
            let mut file = OutputFile::create(destination)?;
            let AuditOptions { verify, since, .. } = &self.options;
            match layout {
                Layout::Page => page::write(&mut file, records, &self.date, verify, since.as_ref()),
                Layout::Sheet => sheet::write(&mut file, records, &self.date),
                Layout::Lines => records.iter().try_for_each(|record| {
                    serde_json::to_writer(&mut file, record)?;
                    writeln!(file)
                }),
            }
            .in_file(&destination.location)?;
            staged.push(file.finish()?);
        }
        staged.into_iter().try_for_each(|report| report.publish(job))
    }
}
