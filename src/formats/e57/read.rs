//! An E57 file as one `Scan`, with each of its scans in its pose.

use std::sync::Arc;

use super::decode::{Decoder, NO_VALUES};
use super::description::describe;
use super::packets::{Batch, Packets};
use crate::base::{Context, Error, Finding, Job, Result, ordered};
use crate::container::Format;
use crate::formats::Opened;
use crate::formats::scan::{Each, LeftOut, Scan, ScanHeader, StatedCrs};
use crate::storage::Blob;

/// Roughly what a point takes while it is decoded, in bytes.
const UNPACKED: u64 = 100;

struct E57 {
    blob: Arc<dyn Blob>,
    header: ScanHeader,
    scans: Vec<Decoder>,
}

pub fn open(opened: &Opened, job: &Job) -> Result<Box<dyn Scan>> {
    let blob = opened.blob()?;
    Ok(Box::new(E57::open(blob, job).in_file(blob.name())?))
}

fn in_scan(index: usize) -> impl Fn(Error) -> Error {
    move |error| error.during(format_args!("scan {}", index + 1))
}

impl E57 {
    fn open(blob: &Arc<dyn Blob>, job: &Job) -> Result<Self> {
        let description = describe(&**blob)?;
        let (mut scans, mut count) = (Vec::new(), 0u64);
        for (index, scan) in description.scans.into_iter().enumerate() {
            job.check()?;
            Packets::new(&**blob, &scan).map_err(in_scan(index))?;
            count = count.saturating_add(scan.records);
            scans.push(Decoder::new(scan).map_err(in_scan(index))?);
        }
        let with_points = || scans.iter().filter(|it| it.scan.records > 0);
        let corners: Option<Vec<_>> = with_points().map(Decoder::corners).collect();
        let boxes = corners.into_iter().flatten().flatten().map(|corner| [corner; 2]);
        let header = ScanHeader {
            name: blob.name().into(),
            format: Format::E57,
            count,
            bounds: boxes.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]),
            crs: description.coordinate_system.and_then(|text| stated_crs(text, blob.name(), job)),
            has_colors: with_points().any(Decoder::has_colors),
            has_intensities: with_points().any(Decoder::has_intensities),
            has_classes: false,
            is_splats: false,
        };
        Ok(Self { blob: blob.clone(), header, scans })
    }

    /// `before` is the number of its first point in the file.
    fn read_scan(&self, index: usize, before: u64, each: Each<'_>, job: &Job) -> Result<LeftOut> {
        let (decoder, mut seen) = (&self.scans[index], NO_VALUES);
        let batches = || {
            let mut packets = Packets::new(&*self.blob, &decoder.scan).map_err(in_scan(index))?;
            Ok::<_, Error>(std::iter::from_fn(move || packets.next(job).map_err(in_scan(index)).transpose()))
        };
        if decoder.lacks_limits() {
            batches()?.try_for_each(|batch| batch.map(|batch| decoder.observe(&batch, &mut seen)))?;
        }
        let (limits, mut all) = (decoder.limits(&seen), LeftOut::default());
        let task = |batch: Batch| {
            let bytes = batch.count as u64 * UNPACKED;
            (batch, bytes)
        };
        let work = |batch: Batch| {
            let (points, left_out) = decoder.decode(&batch, &limits, &self.header);
            each(before + batch.first, points).map(|()| left_out)
        };
        ordered(job, batches()?.map(|batch| batch.map(task)), work, |left_out| {
            all += left_out;
            Ok(())
        })?;
        Ok(all)
    }
}

/// The field is meant for WKT, and some writers put a remark in it.
fn stated_crs(text: String, name: &str, job: &Job) -> Option<StatedCrs> {
    let upper = text.to_ascii_uppercase();
    if text.contains('[') || upper.starts_with("EPSG:") || upper.starts_with("+PROJ=") {
        return Some(StatedCrs { definition: text, height_unit: None });
    } else if !text.is_empty() {
        let shown: String = text.chars().take(80).collect();
        let message = format!(
            "{name}: its coordinate system, '{shown}', is neither WKT nor an EPSG code, and is ignored"
        );
        job.note(Finding::warning("crs-ignored", message));
    }
    None
}

impl Scan for E57 {
    fn header(&self) -> &ScanHeader {
        &self.header
    }

    fn read(&self, each: Each<'_>, job: &Job) -> Result<LeftOut> {
        let (mut all, mut before) = (LeftOut::default(), 0);
        for (index, decoder) in self.scans.iter().enumerate() {
            all += self.read_scan(index, before, each, job).in_file(&self.header.name)?;
            before += decoder.scan.records;
        }
        Ok(all)
    }
}
