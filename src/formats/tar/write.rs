//! Writing a tar: GNU headers, with no owner or time, so that equal files give equal bytes.

use tar::{EntryType, Header};

use super::{BLOCK, MARK, MARK_AT};
use crate::base::{Job, Key, Result};
use crate::codec::Compression;
use crate::container::{Sink, Summary};
use crate::storage::{Destination, OutputFile, Staged};

/// A longer name goes in a member of its own, before the file's header.
const SHORT_NAME: usize = 100;

pub struct TarSink {
    /// The entry that is arriving in pieces, and where its headers start.
    open: Option<(Key, u64)>,
    /// The file's first block.
    first: Option<Header>,
    out: OutputFile,
}

impl TarSink {
    pub fn create(destination: &Destination) -> Result<Self> {
        Ok(Self { open: None, first: None, out: OutputFile::create(destination)? })
    }

    /// The headers of an entry that starts at `offset`.
    fn headers_at(&mut self, offset: u64, key: &Key, size: u64) -> Vec<u8> {
        let bytes = headers(key, size);
        if offset == 0 {
            self.first = Some(Header::from_byte_slice(&bytes[..BLOCK as usize]).clone());
        }
        bytes
    }

    fn pad(&mut self) -> Result<()> {
        let end = self.out.position();
        self.out.append(&[0; BLOCK as usize][..(end.next_multiple_of(BLOCK) - end) as usize])
    }
}

fn header(name: &[u8], kind: EntryType, size: u64) -> [u8; BLOCK as usize] {
    let (mut header, name) = (Header::new_gnu(), &name[..name.len().min(SHORT_NAME)]);
    header.as_old_mut().name[..name.len()].copy_from_slice(name);
    header.set_entry_type(kind);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_size(size);
    header.set_cksum();
    *header.as_bytes()
}

/// All that comes before a file's bytes. Its length does not depend on `size`.
fn headers(key: &Key, size: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    if key.len() > SHORT_NAME {
        bytes.extend(header(b"././@LongLink", EntryType::GNULongName, key.len() as u64 + 1));
        bytes.extend(key.bytes());
        bytes.resize((bytes.len() + 1).next_multiple_of(BLOCK as usize), 0);
    }
    bytes.extend(header(key.as_bytes(), EntryType::Regular, size));
    bytes
}

impl Sink for TarSink {
    fn put(&mut self, key: &Key, summary: Summary, stored: &[u8]) -> Result<()> {
        let headers = self.headers_at(self.out.position(), key, summary.size);
        self.out.append(&headers)?;
        self.out.append(stored)?;
        self.pad()
    }

    fn begin(&mut self, key: &Key, _: Compression, _: Option<u64>) -> Result<()> {
        self.open = Some((key.clone(), self.out.position()));
        self.out.append(&headers(key, 0))
    }

    fn write(&mut self, stored: &[u8]) -> Result<()> {
        self.out.append(stored)
    }

    fn end(&mut self, summary: Summary) -> Result<()> {
        let Some((key, offset)) = self.open.take() else { return Ok(()) };
        let headers = self.headers_at(offset, &key, summary.size);
        self.out.patch(offset, &headers)?;
        self.pad()
    }

    fn abandon(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |(_, offset)| self.out.truncate(offset))
    }

    fn mark(&mut self) -> Result<()> {
        let Some(header) = &mut self.first else { return Ok(()) };
        header.as_mut_bytes()[MARK_AT..][..MARK.len()].copy_from_slice(MARK);
        header.set_cksum();
        self.out.patch(0, header.as_bytes())
    }

    fn finish(mut self: Box<Self>, _: &Job) -> Result<Staged> {
        self.out.append(&[0; 2 * BLOCK as usize])?;
        self.out.finish()
    }
}
