//! `archive3d create --catalogue`: an archive for each row of a spreadsheet. Rows fail one by one.

mod plan;
mod resume;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use serde::Serialize;

use self::plan::Plan;
use super::create;
use crate::base::{Error, Finding, Job, Result};
use crate::engine::Report;
use crate::formats::archive3d::catalogue::Record;
use crate::ops::batch::as_message;
use crate::ops::several::side_by_side;
use crate::storage::Location;

pub use plan::CatalogueOptions;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RowStatus {
    Created,
    Skipped,
    Failed,
}

#[derive(Debug, Serialize)]
pub struct RowResult {
    pub line: u64,
    /// Unknown if the row has no name.
    pub output: Option<String>,
    pub ok: bool,
    pub status: RowStatus,
    #[serde(serialize_with = "as_message")]
    pub error: Option<Error>,
    pub report: Option<Report>,
}

#[derive(Debug, Serialize)]
pub struct CatalogueReport {
    pub created: usize,
    pub skipped: usize,
    pub failed: usize,
    pub seconds: f64,
    pub dry_run: bool,
    /// About the catalogue as a whole.
    pub notes: Vec<Finding>,
    pub rows: Vec<RowResult>,
}

/// The job counts rows as its entries.
pub fn create_all(
    catalogue: &Location,
    folder: &Location,
    options: &CatalogueOptions,
    job: &Job,
) -> Result<CatalogueReport> {
    let started = Instant::now();
    let plan = Plan::new(catalogue, folder, options, job)?;
    let rows = &plan.catalogue.rows;
    job.plan(rows.len() as u64, 0);
    // Two a thread, so that the cores have work while some rows wait for the disk; but not if each holds a mesh.
    let holds_meshes = options.each.derive_glb || options.thumbnail.as_deref() == Some(create::AUTO);
    let drivers = if job.threads() == 1 || holds_meshes { job.threads() } else { 2 * job.threads() };
    let rows = side_by_side(rows.len(), drivers, job, |at| {
        job.check().ok()?;
        let result = run(&plan, &rows[at], &plan.outputs[at], &job.child());
        job.advance(1, 0);
        Some(result)
    })?;
    job.check()?;
    let those = |status| rows.iter().filter(|row| row.status == status).count();
    let [created, skipped, failed] = [RowStatus::Created, RowStatus::Skipped, RowStatus::Failed].map(those);
    let (seconds, dry_run) = (started.elapsed().as_secs_f64(), options.each.output.dry_run);
    Ok(CatalogueReport { created, skipped, failed, seconds, dry_run, notes: job.notes(), rows })
}

fn run(plan: &Plan<'_>, row: &Record, output: &Result<Location>, job: &Job) -> RowResult {
    let attempt = || {
        let to = output.as_ref().map_err(Clone::clone)?;
        let (assets, options) = plan.request(row)?;
        job.note_all(plan.catalogue.doubt_of(row));
        resume::create(to, &assets, &options, plan.resumes(), job).map_err(|error| plan.blame(error, row, to))
    };
    let result = catch_unwind(AssertUnwindSafe(attempt))
        .unwrap_or_else(|_| Err(Error::io(format!("line {}: a bug in tilecask stopped it", row.line))));
    let (status, report, error) = match result {
        Ok(None) => (RowStatus::Skipped, None, None),
        Ok(report) => (RowStatus::Created, report, None),
        Err(error) => (RowStatus::Failed, None, Some(error.in_file(plan.location))),
    };
    let output = output.as_ref().ok().map(Location::to_string);
    RowResult { line: row.line, output, ok: error.is_none(), status, error, report }
}
