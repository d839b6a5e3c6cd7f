//! Writing a model as A3D, A3DZ or GLB, a chunk at a time.

use std::ops::Range;
use std::sync::Arc;

use crate::base::{Job, Result, ordered};
use crate::formats::a3d::packed::{self, CHUNK};
use crate::formats::a3d::{Filter, Model, a3dz};
use crate::formats::bfast::{Spliced, Writer};
use crate::storage::{Blob, Destination, OutputFile, Staged};

/// A buffer of several chunks has its filter chosen on this many of them, at no higher a level than this.
const SAMPLES: u64 = 3;
const SAMPLE_LEVEL: i32 = 3;

fn read(blob: &dyn Blob, range: &Range<u64>) -> Result<Vec<u8>> {
    blob.read(range.start, range.end - range.start)
}

/// Pieces in memory, as one file.
pub fn joined(pieces: Vec<Vec<u8>>) -> Arc<Spliced> {
    let mut file = Spliced::new("<memory>");
    for piece in pieces {
        let size = piece.size();
        file.push(&(Arc::new(piece) as _), 0..size);
    }
    Arc::new(file)
}

/// A file from start to end, cut so that no packed chunk is decoded twice.
pub fn chunks(file: &Spliced) -> impl Iterator<Item = (&dyn Blob, Range<u64>)> {
    file.parts().flat_map(|(blob, range)| packed::chunks(range).map(move |chunk| (blob, chunk)))
}

/// Writes a file as it is. Whatever decoding that takes is done in parallel.
pub fn plain(file: &Spliced, destination: &Destination, job: &Job) -> Result<Staged> {
    job.plan(0, file.size());
    let mut out = OutputFile::create(destination)?;
    let tasks = chunks(file).map(|chunk| Ok((chunk, CHUNK)));
    ordered(
        job,
        tasks,
        |(blob, chunk)| read(blob, &chunk),
        |bytes| {
            job.advance(0, bytes.len() as u64);
            out.append(&bytes)
        },
    )?;
    out.finish()
}

/// One buffer of an A3DZ.
struct Plan<'a> {
    raw: &'a dyn Blob,
    stride: usize,
    filter: Filter,
}

impl Plan<'_> {
    /// The filter that makes the buffer smallest.
    fn best_filter(&self, level: i32, job: &Job) -> Result<Filter> {
        let count = self.raw.size().div_ceil(CHUNK);
        let (samples, level) = (count.min(SAMPLES), if count > 1 { level.min(SAMPLE_LEVEL) } else { level });
        let filters = &Filter::ALL[..if self.stride == 1 { 2 } else { 4 }];
        let mut sizes = vec![0; filters.len()];
        for sample in 0..samples {
            let raw = self.raw.read_up_to((2 * sample + 1) * count / (2 * samples) * CHUNK, CHUNK)?;
            for (size, &filter) in sizes.iter_mut().zip(filters) {
                job.check()?;
                *size += packed::pack(raw.clone(), filter, self.stride, level)?.1.len();
            }
        }
        Ok(filters
            .iter()
            .zip(sizes)
            .min_by_key(|(_, size)| *size)
            .map_or(Filter::NONE, |(filter, _)| *filter))
    }

    fn write(&self, out: &mut OutputFile, level: i32, job: &Job) -> Result<()> {
        let (header, table_size) = packed::header(self.raw.size(), self.stride);
        out.append(&header)?;
        let (table_at, mut table) = (out.position(), Vec::new());
        out.append(&vec![0; table_size])?;
        let tasks = packed::chunks(0..self.raw.size()).map(|chunk| Ok((chunk, 2 * CHUNK)));
        let pack = |chunk| {
            let raw = read(self.raw, &chunk)?;
            Ok((raw.len(), packed::pack(raw, self.filter, self.stride, level)?))
        };
        ordered(job, tasks, pack, |(length, (row, frame))| {
            job.advance(0, length as u64);
            table.extend(row);
            out.append(&frame)
        })?;
        out.patch(table_at, &table)
    }
}

pub fn a3dz(model: &Model, level: i32, destination: &Destination, job: &Job) -> Result<Staged> {
    let frame = model.foreign_frame()?;
    job.plan(0, model.size().saturating_add(frame.as_ref().map_or(0, |frame| frame.size())));
    let mut plans = Vec::new();
    let tasks = model.buffers.iter().map(|buffer| {
        let stride = packed::stride(&buffer.name, buffer.size());
        Ok((Plan { raw: &*buffer.data, stride, filter: Filter::NONE }, 4 * CHUNK.min(buffer.size())))
    });
    ordered(
        job,
        tasks,
        |plan| Ok(Plan { filter: plan.best_filter(level, job)?, ..plan }),
        |plan| {
            plans.push(plan);
            Ok(())
        },
    )?;
    let names: Vec<_> =
        model.buffers.iter().zip(&plans).map(|(it, plan)| a3dz::packed_name(&it.name, plan.filter)).collect();
    let names: Vec<_> = [a3dz::MARKER].into_iter().chain(names.iter().map(String::as_str)).collect();

    let mut writer = Writer::new(OutputFile::create(destination)?, &names)?;
    writer.out.append(&a3dz::marker(names.iter().copied()))?;
    if let Some(frame) = &frame {
        Plan { raw: &**frame, stride: 1, filter: Filter::NONE }.write(&mut writer.out, level, job)?;
    }
    writer.end_buffer()?;
    for plan in plans {
        plan.write(&mut writer.out, level, job)?;
        writer.end_buffer()?;
    }
    writer.finish()
}
