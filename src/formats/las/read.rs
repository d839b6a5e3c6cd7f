//! A LAS or LAZ file as a `Scan`.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::chunks::{self, BLOCK, Chunk, Compression};
use super::crs;
use super::header::Header;
use super::records::Layout;
use crate::base::{Context, Job, Result, ordered};
use crate::container::Format;
use crate::formats::Opened;
use crate::formats::scan::{Each, LeftOut, Scan, ScanHeader};
use crate::storage::Blob;

struct Las {
    blob: Arc<dyn Blob>,
    header: ScanHeader,
    layout: Layout,
    compression: Option<Compression>,
    chunks: Vec<Chunk>,
    /// Whether colours have 16 bits. Many files hold 8 in those fields, which only all their values can show.
    is_deep: OnceLock<bool>,
}

pub fn open(opened: &Opened, job: &Job) -> Result<Box<dyn Scan>> {
    job.check()?;
    let blob = opened.blob()?;
    Ok(Box::new(Las::open(blob).in_file(blob.name())?))
}

/// The count of points, if the header and the table of chunks fit the file. No point is read.
pub fn outline(blob: &dyn Blob) -> Result<u64> {
    let stated = Header::read(blob)?;
    match stated.is_compressed {
        true => Compression::of(&stated)?.chunks(blob, &stated)?,
        false => chunks::of_plain(blob, &stated)?,
    };
    Ok(stated.count)
}

impl Las {
    fn open(blob: &Arc<dyn Blob>) -> Result<Self> {
        let stated = Header::read(&**blob)?;
        let compression = stated.is_compressed.then(|| Compression::of(&stated)).transpose()?;
        let chunks = match &compression {
            Some(compression) => compression.chunks(&**blob, &stated)?,
            None => chunks::of_plain(&**blob, &stated)?,
        };
        let [low, high] = stated.bounds;
        let are_bounds = stated.count > 0 && low.is_finite() && high.is_finite() && low.cmple(high).all();
        let header = ScanHeader {
            name: blob.name().into(),
            format: if stated.is_compressed { Format::LAZ } else { Format::LAS },
            count: stated.count,
            bounds: are_bounds.then_some(stated.bounds),
            crs: crs::stated(&stated),
            has_colors: stated.layout.has_colors(),
            has_intensities: true,
            has_classes: true,
            is_splats: false,
        };
        let is_deep = if header.has_colors { OnceLock::new() } else { false.into() };
        Ok(Self { blob: blob.clone(), header, layout: stated.layout, compression, chunks, is_deep })
    }

    /// Gives the records of `chunks` to `each`, in blocks and in parallel, until `stop` is set.
    fn blocks(
        &self,
        chunks: &[Chunk],
        stop: &AtomicBool,
        each: &(dyn Fn(u64, &[u8]) -> Result<LeftOut> + Sync),
        job: &Job,
    ) -> Result<LeftOut> {
        let work = |chunk: &Chunk| {
            let bytes = self.blob.read(chunk.bytes.start, chunk.bytes.end - chunk.bytes.start)?;
            let Some(compression) = &self.compression else { return each(chunk.first, &bytes) };
            let mut left_out = LeftOut::default();
            compression.decompress(chunk, &bytes, &mut |first, records| {
                job.check()?;
                left_out += each(first, records)?;
                Ok(())
            })?;
            Ok(left_out)
        };
        let tasks = chunks.iter().take_while(|_| !stop.load(Relaxed));
        let tasks = tasks.map(|chunk| Ok((chunk, chunk.bytes.end - chunk.bytes.start + BLOCK)));
        let mut all = LeftOut::default();
        let add = |left_out| {
            all += left_out;
            Ok(())
        };
        ordered(job, tasks, work, add).in_file(&self.header.name)?;
        Ok(all)
    }

    fn has_deep_color(&self, chunks: &[Chunk], job: &Job) -> Result<bool> {
        let found = AtomicBool::new(false);
        let look = |_, records: &[u8]| {
            found.fetch_or(self.layout.has_deep_color(records), Relaxed);
            Ok(LeftOut::default())
        };
        self.blocks(chunks, &found, &look, job)?;
        Ok(found.into_inner())
    }

    fn give(&self, first: u64, records: &[u8], is_deep: bool, each: Each<'_>) -> Result<LeftOut> {
        let (points, left_out) = self.layout.decode(records, is_deep);
        each(first, points).map(|()| left_out)
    }
}

impl Scan for Las {
    fn header(&self) -> &ScanHeader {
        &self.header
    }

    fn read(&self, each: Each<'_>, job: &Job) -> Result<LeftOut> {
        let is_deep = match self.is_deep.get() {
            Some(&known) => known,
            None => self.has_deep_color(&self.chunks, job)?,
        };
        self.is_deep.get_or_init(|| is_deep);
        let give = |first, records: &[u8]| self.give(first, records, is_deep, each);
        self.blocks(&self.chunks, &AtomicBool::new(false), &give, job)
    }

    /// Guesses that colours have 8 bits. A file that has 16 nearly always shows it in its first block.
    fn read_guessing(&self, each: Each<'_>, job: &Job) -> Result<Option<LeftOut>> {
        if self.is_deep.get().is_some() {
            return self.read(each, job).map(Some);
        }
        let is_wrong = AtomicBool::new(false);
        let give = |first, records: &[u8]| {
            if is_wrong.load(Relaxed) || self.layout.has_deep_color(records) {
                is_wrong.store(true, Relaxed);
                return Ok(LeftOut::default());
            }
            self.give(first, records, false, each)
        };
        let left_out = self.blocks(&self.chunks, &is_wrong, &give, job)?;
        let is_deep = *self.is_deep.get_or_init(|| is_wrong.into_inner());
        Ok((!is_deep).then_some(left_out))
    }
}
