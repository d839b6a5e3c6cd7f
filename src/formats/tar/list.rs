//! Walking a tar's headers.

use std::io::{self, Read};
use std::ops::Range;

use super::{BLOCK, is_header};
use crate::base::limits::{KIB, MIB};
use crate::base::{Error, Findings, Job, Key, Result, tolerate};
use crate::storage::Blob;

/// The most that the long names and attributes of one member may take.
const LONGEST_HEADERS: u64 = 4 * MIB;

/// What one header, with the extensions before it, describes.
pub struct Member {
    pub name: Vec<u8>,
    pub content: MemberContent,
    /// Zero in the tars that we write.
    pub modified: u64,
}

pub enum MemberContent {
    File(Range<u64>),
    /// The same file as the earlier member of that name.
    HardLink(Vec<u8>),
    Symlink(Vec<u8>),
    Folder,
    /// A device or a pipe.
    Special,
    /// It describes the archive, as the comment of `git archive` does.
    Label,
    /// Why its bytes cannot be had.
    Unreadable(&'static str),
}

/// Shows each member to `visit`. With `faults`, it goes on past damage to the next sound header.
pub fn walk(
    blob: &dyn Blob,
    faults: Option<&Findings>,
    job: &Job,
    mut visit: impl FnMut(Member) -> Result<()>,
) -> Result<()> {
    let (mut reader, mut offset) = (Lookahead { blob, start: 0, bytes: Vec::new(), at: 0 }, 0);
    let fault = |code, cause: String| tolerate(faults, code, Err::<(), _>(Error::invalid(cause))).map(drop);
    let truncated =
        "truncated: the tar ends early, so any entries past that are lost; copy or download it again";
    loop {
        job.check()?;
        if offset + BLOCK > blob.size() {
            return fault("container-truncated", truncated.into());
        }
        let found = reader.member_at(offset);
        let why = match found {
            Ok(Some((Member { name, .. }, end))) if end > blob.size() => {
                let cut = Error::invalid("truncated: its bytes are cut short; restore it from another copy");
                let name = String::from_utf8_lossy(&name);
                let cut = cut.in_entry(Key::new(&name).as_deref().unwrap_or(&name));
                tolerate(faults, "entry-damaged", Err::<(), _>(cut))?;
                return fault("container-truncated", truncated.into());
            }
            Ok(Some((member, end))) => {
                visit(member)?;
                offset = end.next_multiple_of(BLOCK);
                continue;
            }
            // A header that was wiped looks like the end, so only zeros may follow that.
            Ok(None)
                if reader.next_block(offset, job, |block| block.iter().any(|&byte| byte != 0))?.is_none() =>
            {
                return Ok(());
            }
            Ok(None) => "more follows the mark of its end".into(),
            Err(error) if error.is_about_data() => error.cause().to_string(),
            Err(error) => return Err(error),
        };
        let cause =
            format!("damaged at byte {offset}: {why}; `tilecask repair` can save the entries that are whole");
        fault("container-gap", cause)?;
        match reader.next_block(reader.past_extensions(offset)?, job, is_header)? {
            Some(next) => offset = next,
            None => return Ok(()),
        }
    }
}

/// Reads from `at` through a buffer, since headers often lie close together.
struct Lookahead<'a> {
    blob: &'a dyn Blob,
    start: u64,
    bytes: Vec<u8>,
    at: u64,
}

impl Lookahead<'_> {
    /// Some of the bytes from `offset` on. Empty at the end.
    fn from(&mut self, offset: u64) -> Result<&[u8]> {
        if !(self.start..self.start + self.bytes.len() as u64).contains(&offset) {
            let length = if self.blob.is_remote() { MIB } else { 16 * KIB };
            (self.start, self.bytes) = (offset, self.blob.read_up_to(offset, length)?);
        }
        Ok(&self.bytes[(offset - self.start) as usize..])
    }

    fn next_block(&mut self, from: u64, job: &Job, is_wanted: impl Fn(&[u8]) -> bool) -> Result<Option<u64>> {
        for offset in (from..self.blob.size()).step_by(BLOCK as usize) {
            job.check()?;
            if self.from(offset)?.chunks(BLOCK as usize).next().is_some_and(&is_wanted) {
                return Ok(Some(offset));
            }
        }
        Ok(None)
    }

    /// Where to look for the next member, after damage at `offset`.
    ///
    /// A header whose long name is lost holds only the start of that name, so it must be passed over too.
    fn past_extensions(&self, offset: u64) -> Result<u64> {
        let block = self.blob.read(offset, BLOCK)?;
        let header = ::tar::Header::from_byte_slice(&block);
        let has = |mark: &[u8]| memchr::memmem::find(&block[..100], mark).is_some();
        let is_extension = matches!(header.entry_type().as_byte(), b'L' | b'K' | b'x')
            || has(b"@LongLink")
            || has(b"PaxHeader");
        if !is_extension {
            return Ok(offset + BLOCK);
        }
        // A sound extension says where the next header lies, which may be too damaged to be found by looking.
        if let Some(size) =
            header.entry_size().ok().filter(|&size| is_header(&block) && size < LONGEST_HEADERS)
        {
            let next = offset + BLOCK + size.next_multiple_of(BLOCK);
            if next + BLOCK <= self.blob.size() && !is_header(&self.blob.read(next, BLOCK)?) {
                return Ok(next + BLOCK);
            }
        }
        let following = self.blob.read_up_to(offset + BLOCK, LONGEST_HEADERS)?;
        let own = following.chunks(BLOCK as usize).position(|block| {
            is_header(block)
                && !matches!(::tar::Header::from_byte_slice(block).entry_type().as_byte(), b'L' | b'K' | b'x')
        });
        Ok(offset + BLOCK * (own.map_or(0, |at| at as u64 + 1) + 1))
    }

    /// The member whose headers start at `offset`, and where its bytes end. `None` at a block of zeros.
    fn member_at(&mut self, offset: u64) -> Result<Option<(Member, u64)>> {
        let bad = |error: io::Error| {
            error
                .downcast()
                .unwrap_or_else(|error| Error::invalid(format!("a header cannot be read ({error})")))
        };
        self.at = offset;
        let mut archive = ::tar::Archive::new(self.take(LONGEST_HEADERS));
        let Some(entry) = archive.entries().map_err(bad)?.next() else { return Ok(None) };
        let mut entry = entry.map_err(bad)?;
        let flag = entry.header().entry_type().as_byte();
        let (mut name, mut is_sparse) = (entry.path_bytes().into_owned(), flag == b'S');
        if flag != b'g' {
            // The crate passes over a record that it cannot parse, which may be the one that holds the name.
            for record in entry.pax_extensions().map_err(bad)?.into_iter().flatten() {
                let record = record.map_err(bad)?;
                is_sparse |= record.key_bytes().starts_with(b"GNU.sparse.");
                if record.key_bytes() == b"GNU.sparse.name" {
                    name = record.value_bytes().into();
                }
            }
        }
        let link = entry.link_name_bytes().unwrap_or_default().into_owned();
        let modified = entry.header().mtime().unwrap_or_default();
        let size = match flag {
            b'1'..=b'6' => 0,
            b'S' => entry.header().entry_size().map_err(bad)?,
            _ => entry.size(),
        };
        // The reader has stopped where the headers end.
        let data = self.at..self.at.saturating_add(size);
        let content = match flag {
            _ if is_sparse => {
                MemberContent::Unreadable("it is a sparse file; make the tar again without --sparse")
            }
            b'M' => MemberContent::Unreadable("it is continued from another volume; join the volumes first"),
            b'1' => MemberContent::HardLink(link),
            b'2' => MemberContent::Symlink(link),
            b'3' | b'4' | b'6' => MemberContent::Special,
            b'5' | b'D' => MemberContent::Folder,
            b'g' | b'V' => MemberContent::Label,
            _ if name.ends_with(b"/") && size == 0 => MemberContent::Folder,
            _ => MemberContent::File(data.clone()),
        };
        Ok(Some((Member { name, content, modified }, data.end)))
    }
}

impl Read for Lookahead<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.from(self.at)?.read(buffer)?;
        self.at += count as u64;
        Ok(count)
    }
}
