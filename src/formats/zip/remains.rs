//! A pass over a damaged zip for every header that is left in it.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::entries::entry_of;
use super::records::{
    CENTRAL_MAGIC, CENTRAL_SIZE, Central, FLAG_DESCRIPTOR, Header, LOCAL_MAGIC, LOCAL_SIZE, number,
};
use crate::base::limits::{KIB, MIB};
use crate::base::{Error, Job, Key, Result};
use crate::codec::Checked;
use crate::container::Entry;
use crate::formats::tz;
use crate::storage::{Blob, Section};

const DESCRIPTOR_MAGIC: &[u8; 4] = b"PK\x07\x08";
/// With the longest name, extra field and comment.
const LONGEST_HEADER: usize = CENTRAL_SIZE + 3 * 0xffff;

/// A header, owned.
pub(super) struct Found {
    pub fields: Header<'static>,
    pub name: Box<[u8]>,
    extra: Box<[u8]>,
    /// Of the entry's local header.
    pub offset: u64,
    /// Where this header's own name lies in the file. Its extra field follows that.
    pub name_offset: u64,
}

impl Found {
    pub fn local(header: &Header<'_>, offset: u64) -> Self {
        let fields = Header { name: &[], extra: &[], ..*header };
        let name_offset = offset + LOCAL_SIZE as u64;
        Self { fields, name: header.name.into(), extra: header.extra.into(), offset, name_offset }
    }

    /// The record lies at `start` in the file.
    pub fn central(record: &Central<'_>, start: u64) -> Self {
        Self {
            offset: record.offset,
            name_offset: start + CENTRAL_SIZE as u64,
            ..Self::local(&record.header, 0)
        }
    }

    pub fn as_record(&self) -> Central<'_> {
        Central { header: self.header(), offset: self.offset, comment: &[], is_symlink: false }
    }

    pub fn header(&self) -> Header<'_> {
        Header { name: &self.name, extra: &self.extra, ..self.fields }
    }

    pub fn is_index(&self) -> bool {
        *self.name == *tz::index::NAME.as_bytes()
    }
}

/// All the headers that a pass over the file finds.
#[derive(Default)]
pub(super) struct Remains {
    /// In the file's order, with sizes from their descriptors if need be.
    pub locals: Vec<Found>,
    /// Local headers whose data has no end in the file.
    pub cut: Vec<Found>,
    pub centrals: Vec<Found>,
    /// Stretches between entries that are no part of any.
    pub gaps: Vec<Range<u64>>,
}

impl Remains {
    pub fn find(blob: &Arc<dyn Blob>, job: &Job) -> Result<Self> {
        let (mut remains, mut at) = (Self::default(), 0);
        let mut window = Window { blob: &**blob, job, start: 0, bytes: Vec::new(), searched: 0 };
        // Where the last thing that made sense ended.
        let mut settled = 0;
        while let Some(start) = window.search(at, &[LOCAL_MAGIC, CENTRAL_MAGIC])? {
            at = start + 1;
            let bytes = window.at(start, LONGEST_HEADER)?;
            let is_plausible = |header: &Header<'_>| !header.name.is_empty() && !header.name.contains(&0);
            let was_in_entries = remains.centrals.is_empty();
            let end = if let Some(record) = Central::parse(bytes).filter(|it| is_plausible(&it.header)) {
                remains.centrals.push(Found::central(&record, start));
                at = start + record.header.length as u64;
                at
            } else if let Some(header) = Header::local(bytes).filter(is_plausible) {
                let local = Found::local(&header, start);
                let end;
                (end, at) = remains.take_entry(local, blob, &mut window)?;
                end
            } else {
                continue;
            };
            if start > settled && was_in_entries {
                remains.gaps.push(settled..start);
            }
            settled = end;
        }
        Ok(remains)
    }

    /// Returns where the entry claims to end, and where to look for the next.
    fn take_entry(
        &mut self,
        mut local: Found,
        blob: &Arc<dyn Blob>,
        window: &mut Window<'_>,
    ) -> Result<(u64, u64)> {
        let start = local.offset + local.fields.length as u64;
        // The headers of a zip that is stored in this one are not ours.
        let holds_zip = window.at(start, 4)?.starts_with(LOCAL_MAGIC);
        let end = match local.fields.flags & FLAG_DESCRIPTOR {
            0 => start.checked_add(local.fields.stored_size).filter(|&end| end <= blob.size()),
            _ => window.descriptor(start, &mut local.fields)?,
        };
        let Some(end) = end else {
            self.cut.push(local);
            return Ok((blob.size(), if holds_zip { blob.size() } else { start }));
        };
        let next = window.at(end, 2)?;
        let is_followed = b"PK".starts_with(&next[..next.len().min(2)]);
        let is_whole = is_followed || holds_zip || {
            window.spend(end - start)?;
            let entry = entry_of(Key::TILESET, &local.header(), local.offset);
            is_sound(blob, &entry, start, window.job)?
        };
        self.locals.push(local);
        Ok((end, if is_whole { end } else { start }))
    }
}

/// The part of the file that is being looked at.
struct Window<'a> {
    blob: &'a dyn Blob,
    job: &'a Job,
    start: u64,
    bytes: Vec<u8>,
    /// How much has been searched for the ends of entries.
    searched: u64,
}

impl Window<'_> {
    /// The bytes from `offset`: at least `least`, unless the file ends first.
    fn at(&mut self, offset: u64, least: usize) -> Result<&[u8]> {
        self.job.check()?;
        let offset = offset.min(self.blob.size());
        let wanted = (offset + least as u64).min(self.blob.size());
        if offset < self.start || wanted > self.start + self.bytes.len() as u64 {
            let ahead = if self.blob.is_remote() { 8 * MIB } else { 512 * KIB };
            (self.start, self.bytes) = (offset, self.blob.read_up_to(offset, ahead)?);
        }
        Ok(&self.bytes[(offset - self.start) as usize..])
    }

    /// The offset of the first of these signatures at or after `offset`.
    fn search(&mut self, mut offset: u64, magics: &[&[u8; 4]]) -> Result<Option<u64>> {
        loop {
            let bytes = self.at(offset, 4)?;
            if bytes.len() < 4 {
                return Ok(None);
            }
            match bytes
                .windows(4)
                .position(|four| four[0] == b'P' && magics.iter().any(|magic| four == *magic))
            {
                Some(at) => return Ok(Some(offset + at as u64)),
                None => offset += bytes.len() as u64 - 3,
            }
        }
    }

    /// Keeps a file of false headers from being read once for each.
    fn spend(&mut self, bytes: u64) -> Result<()> {
        self.searched += bytes;
        if self.searched / 16 > self.blob.size() {
            let cause = "too many of its local headers lead nowhere for it to be salvaged";
            return Err(Error::limit(cause).in_file(self.blob.name()));
        }
        Ok(())
    }

    /// Finds the descriptor of the data at `start`: the first that gives its own distance from there.
    ///
    /// Fills in `header` from it, and returns where it ends.
    fn descriptor(&mut self, start: u64, header: &mut Header<'_>) -> Result<Option<u64>> {
        let mut from = start;
        while let Some(mark) = self.search(from, &[DESCRIPTOR_MAGIC, LOCAL_MAGIC, CENTRAL_MAGIC])? {
            self.spend(mark + 1 - from)?;
            from = mark + 1;
            let is_signed = self.at(mark, 4)?.starts_with(DESCRIPTOR_MAGIC);
            // Sizes take four bytes or eight. Without a signature, the descriptor lies just before the next header.
            for length in [12, 20] {
                let (data_end, fields_at) = if is_signed {
                    (mark, mark + 4)
                } else {
                    (mark.saturating_sub(length), mark.saturating_sub(length))
                };
                let bytes = self.at(fields_at, 24)?;
                let (stored, size) = match length {
                    12 => (number::<4>(bytes, 4), number::<4>(bytes, 8)),
                    _ => (number::<8>(bytes, 4), number::<8>(bytes, 12)),
                };
                // The wide form reads as a narrow one whose size is zero, and is followed by no header.
                let is_wide =
                    length == 12 && size == 0 && bytes.len() >= 20 && !bytes[12..].starts_with(b"PK");
                if data_end.checked_sub(start) == Some(stored) && bytes.len() as u64 >= length && !is_wide {
                    (header.crc32, header.stored_size, header.size) =
                        (number::<4>(bytes, 0) as u32, stored, size);
                    return Ok(Some(fields_at + length));
                }
            }
        }
        self.spend(self.blob.size().saturating_sub(from)).map(|()| None)
    }
}

/// Whether the bytes at `start` have the size and the CRC that an entry states.
pub(super) fn is_sound(blob: &Arc<dyn Blob>, entry: &Entry, start: u64, job: &Job) -> Result<bool> {
    let read = Section::stream(blob, start, entry.stored_size).and_then(|stored| {
        let mut stream = Checked::new(entry.compression, stored, entry.size, entry.crc32)?;
        let mut buffer = vec![0; 64 << 10];
        while stream.read(&mut buffer)? > 0 {
            job.check()?;
        }
        Ok::<_, Error>(true)
    });
    read.or_else(|error| if error.is_about_data() { Ok(false) } else { Err(error) })
}
