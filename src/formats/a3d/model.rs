//! Named buffers, wherever they lie: in a BFAST file, packed in an A3DZ, or in memory.

use std::sync::Arc;

use rayon::prelude::*;

use super::packed::CHUNK;
use super::{Attribute, Element, Filter, a3dz};
use crate::base::limits::{DOCUMENT, EXPANSION, TRUSTED_SIZE};
use crate::base::{Context, Error, Finding, Job, Result};
use crate::container::Format;
use crate::formats::bfast::{self, Bfast, Spliced};
use crate::storage::Blob;

/// A packed buffer that claims to expand more than this is decoded once before memory is set aside for it.
const TRUSTED_RATIO: u64 = 8;

pub struct Buffer {
    pub name: String,
    /// The raw bytes. If they are packed, their size is a claim until they have been read.
    pub data: Arc<dyn Blob>,
    pub stored_size: u64,
    /// Set if it is packed.
    pub filter: Option<Filter>,
}

impl Buffer {
    pub fn plain(name: &str, data: Arc<dyn Blob>) -> Self {
        Self { name: name.into(), stored_size: data.size(), data, filter: None }
    }

    pub fn size(&self) -> u64 {
        self.data.size()
    }

    /// What is wrong, if its size is not whole elements of the type that its name ends in.
    pub fn partial_element(&self) -> Option<String> {
        let (size, element) = (self.size(), Element::of(&self.name)?.1.size);
        (size % element != 0).then(|| format!("its {size} bytes are not whole elements of {element}"))
    }

    /// Reads every byte and keeps none.
    pub fn scan(&self, job: &Job) -> Result<()> {
        let read = |chunk| job.check().and_then(|()| self.data.read_up_to(chunk * CHUNK, CHUNK).map(drop));
        match self.size().div_ceil(CHUNK) {
            count if count < 2 || job.threads() == 1 => (0..count).try_for_each(read),
            count => job.pool()?.install(|| (0..count).into_par_iter().try_for_each(read)),
        }
    }

    /// The size, once it is safe to allocate.
    pub fn proven_size(&self, job: &Job) -> Result<usize> {
        if self.size() > DOCUMENT.max(self.stored_size.saturating_mul(EXPANSION)) {
            let cause = format!(
                "its raw length ({}) is over the limits of {DOCUMENT} bytes and {EXPANSION} times its stored size",
                self.size()
            );
            return Err(Error::limit(cause).in_entry(&self.name).in_file(self.data.name()));
        }
        if self.size() > TRUSTED_SIZE.max(self.stored_size.saturating_mul(TRUSTED_RATIO)) {
            self.scan(job)?;
        }
        usize::try_from(self.size()).map_err(|_| self.too_large())
    }

    /// Fills `out`, which has the buffer's size, in parallel.
    pub fn read_into(&self, out: &mut [u8], job: &Job) -> Result<()> {
        let read = |(chunk, out): (usize, &mut [u8])| {
            job.check().and_then(|()| self.data.read_at(chunk as u64 * CHUNK, out))
        };
        if out.len() as u64 <= CHUNK || job.threads() == 1 {
            return out.chunks_mut(CHUNK as usize).enumerate().try_for_each(read);
        }
        job.pool()?.install(|| out.par_chunks_mut(CHUNK as usize).enumerate().try_for_each(read))
    }

    pub fn load(&self, job: &Job) -> Result<Vec<u8>> {
        let size = self.proven_size(job)?;
        // `vec!` gets zeroed pages for nothing, but aborts where this fails.
        Vec::<u8>::new().try_reserve_exact(size).map_err(|_| self.too_large())?;
        let mut bytes = vec![0; size];
        self.read_into(&mut bytes, job)?;
        Ok(bytes)
    }

    fn too_large(&self) -> Error {
        let cause = format!("its {} bytes do not fit in memory", self.size());
        Error::limit(cause).in_entry(&self.name).in_file(self.data.name())
    }
}

pub struct Model {
    /// The path or URL, fit for messages.
    pub name: String,
    /// `Bfast`, `A3d` or `A3dz`.
    pub format: Format,
    pub buffers: Vec<Buffer>,
    /// All that the A3D file holds, or held before it was packed, outside its buffers.
    pub frame: Option<Arc<dyn Blob>>,
    /// Harmless departures from the BFAST specification.
    pub quirks: Vec<Finding>,
}

impl Model {
    pub fn new(name: &str, buffers: Vec<Buffer>) -> Self {
        Self { name: name.into(), format: Format::A3D, buffers, frame: None, quirks: Vec::new() }
    }

    /// Which of the three formats a BFAST file is in.
    fn format_of(file: &Bfast) -> Format {
        let names = || file.buffers.iter().map(|(name, _)| name.as_str());
        let is_known = |name: &str| Attribute::named(name).is_some();
        // The packed names tell an A3DZ whose marker is damaged.
        let is_packed = |name| a3dz::split_name(name).is_some_and(|(name, _)| is_known(name));
        if names().any(is_known) {
            Format::A3D
        } else if names().next() == Some(a3dz::MARKER) || names().any(is_packed) {
            Format::A3DZ
        } else {
            Format::BFAST
        }
    }

    /// Opens any BFAST file. It reads the tables, and none of the buffers.
    pub fn open(blob: Arc<dyn Blob>) -> Result<Self> {
        let name = blob.name().to_owned();
        let file = Bfast::open(blob)?;
        let format = Self::format_of(&file);
        let stored = file.buffers.iter().map(|(name, range)| (name, file.slice(range)));
        let (frame, buffers) = if format == Format::A3DZ {
            let frame = a3dz::read_marker(&file).in_file(&name)?;
            let buffers = stored.skip(1).map(|(name, stored)| a3dz::read_buffer(name, stored));
            (frame, buffers.collect::<Result<_>>().in_file(&name)?)
        } else {
            let buffers = stored.map(|(name, data)| Buffer::plain(name, data)).collect();
            (Some(Arc::new(file.frame()) as _), buffers)
        };
        Ok(Self { name, format, buffers, frame, quirks: file.quirks })
    }

    /// Like `open`, but refuses a BFAST file that holds something else.
    pub fn open_a3d(blob: Arc<dyn Blob>) -> Result<Self> {
        let model = Self::open(blob)?;
        if model.format == Format::BFAST {
            let cause = "it is a BFAST file but not an A3D model: it has none of A3D's buffers";
            return Err(Error::unsupported(cause).in_file(&model.name));
        }
        Ok(model)
    }

    /// The first buffer of that name.
    pub fn get(&self, name: &str) -> Option<&Buffer> {
        self.buffers.iter().find(|buffer| buffer.name == name)
    }

    /// The raw bytes of all the buffers.
    pub fn size(&self) -> u64 {
        self.buffers.iter().fold(0, |sum, buffer| sum.saturating_add(buffer.size()))
    }

    fn names(&self) -> Vec<&str> {
        self.buffers.iter().map(|buffer| buffer.name.as_str()).collect()
    }

    fn own_frame(&self) -> Vec<u8> {
        bfast::frame(&self.names(), &self.buffers.iter().map(Buffer::size).collect::<Vec<_>>())
    }

    /// The frame, unless it is just what we would write: all that an A3DZ needs to give the same file back.
    pub fn foreign_frame(&self) -> Result<Option<Arc<dyn Blob>>> {
        let Some(frame) = &self.frame else { return Ok(None) };
        let own = self.own_frame();
        Ok((frame.size() != own.len() as u64 || frame.read(0, frame.size())? != own).then(|| frame.clone()))
    }

    /// The A3D file: the buffers set into the model's frame, or into ours if it has none.
    pub fn as_a3d(&self) -> Result<Arc<Spliced>> {
        let frame = self.frame.clone().unwrap_or_else(|| Arc::new(self.own_frame()));
        let misfit = || Error::invalid("the A3D layout that it records does not fit its buffers");
        let splice = || {
            let ranges = bfast::ranges(&*frame, frame.size().checked_add(self.size()).ok_or_else(misfit)?)?;
            let lengths = ranges[1..].iter().map(|range| range.end - range.start);
            if !lengths.eq(self.buffers.iter().map(Buffer::size)) {
                return Err(misfit());
            }
            let mut placed: Vec<_> = ranges[1..].iter().zip(&self.buffers).collect();
            placed.retain(|(range, _)| !range.is_empty());
            placed.sort_by_key(|(range, _)| range.start);
            let (mut file, mut used) = (Spliced::new(&self.name), 0);
            for (range, buffer) in placed {
                let gap = range.start - file.size();
                file.push(&frame, frame.range(used, gap)?);
                file.push(&buffer.data, 0..buffer.size());
                used += gap;
            }
            file.push(&frame, used..frame.size());
            let file = Arc::new(file);
            let same = Bfast::open(file.clone())?.buffers.iter().map(|(name, _)| name).eq(self.names());
            if same { Ok(file) } else { Err(misfit()) }
        };
        splice().in_file(&self.name)
    }
}
