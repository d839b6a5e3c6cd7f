//! A model as a list of named buffers, and the BFAST file that holds them.

use std::sync::Arc;

use super::{Attribute, Buffer, a3dz};
use crate::base::{Context, Error, Finding, Result, Severity};
use crate::container::Format;
use crate::formats::bfast::{self, Bfast, Spliced};
use crate::storage::Blob;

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

/// Fails with the first error among the findings.
pub fn require_sound(model: &Model, findings: &[Finding]) -> Result<()> {
    let Some(fault) = findings.iter().find(|finding| finding.severity == Severity::Error) else {
        return Ok(());
    };
    let error = Error::invalid(&fault.message).in_file(&model.name);
    Err(fault.key.iter().fold(error, Error::in_entry))
}
