//! The header and the XML of an E57 file.

use std::io::{self, Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use e57::{E57Reader, PointCloud};
use quick_xml::events::Event;

use super::MAGIC;
use super::pages::{PAGE, Pages, long};
use crate::base::limits::MIB;
use crate::base::{Error, Result};
use crate::storage::Blob;

const HEADER: u64 = 48;
const MOST_XML: u64 = 50 * MIB;
/// The library's parser recurses.
const MOST_DEPTH: u32 = 200;

pub struct Description {
    pub scans: Vec<PointCloud>,
    pub coordinate_system: Option<String>,
}

pub fn describe(blob: &dyn Blob) -> Result<Description> {
    let head = blob.read_up_to(0, HEADER)?;
    let (stated, size) = (long(&head, 16).max(PAGE), blob.size());
    if !head.starts_with(MAGIC) {
        return Err(Error::invalid("not an E57 file: it does not start with 'ASTM-E57'"));
    } else if size < stated {
        return Err(Error::invalid(format!(
            "truncated: its header states {stated} bytes, and it has {size}"
        )));
    } else if long(&head, 40) != PAGE {
        return Err(Error::invalid(format!("its pages have {} bytes, and not {PAGE}", long(&head, 40))));
    }
    Pages::new(blob, 0, HEADER)?.take(HEADER as usize)?;
    let (offset, length) = (long(&head, 24), long(&head, 32));
    if length > MOST_XML {
        return Err(Error::limit(format!("its XML takes more than {} MiB", MOST_XML / MIB)));
    }
    check_depth(Pages::new(blob, offset, length)?.take(length as usize)?)?;
    let start = offset / PAGE * PAGE;
    let xml = blob.read_up_to(start, length + length / 200 + 3 * PAGE)?;
    let file = Excerpts { parts: [(0, head), (start, xml)], size: size / PAGE * PAGE, at: 0 };
    match catch_unwind(AssertUnwindSafe(|| E57Reader::new(file))) {
        Ok(Ok(reader)) => Ok(Description {
            scans: reader.pointclouds(),
            coordinate_system: reader.coordinate_metadata().map(|text| text.trim().into()),
        }),
        Ok(Err(e57::Error::NotImplemented { desc })) => Err(Error::unsupported(desc)),
        Ok(Err(error)) => Err(Error::invalid(error.to_string())),
        Err(_) => Err(Error::invalid("its XML cannot be read")),
    }
}

fn check_depth(xml: &[u8]) -> Result<()> {
    let (mut reader, mut depth) = (quick_xml::Reader::from_reader(xml), 0u32);
    while depth <= MOST_DEPTH {
        match reader.read_event() {
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(Event::Eof) => return Ok(()),
            Ok(_) => {}
            Err(error) => return Err(Error::invalid(format!("its XML cannot be read: {error}"))),
        }
    }
    Err(Error::limit(format!("its XML is nested more than {MOST_DEPTH} deep")))
}

/// The parts of a file that the library reads, each with its offset. It would ask a remote file for every page.
struct Excerpts {
    parts: [(u64, Vec<u8>); 2],
    size: u64,
    at: u64,
}

impl Read for Excerpts {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let rests = self
            .parts
            .iter()
            .filter_map(|(start, bytes)| bytes.get(usize::try_from(self.at.checked_sub(*start)?).ok()?..));
        let count = rests.max_by_key(|rest| rest.len()).unwrap_or_default().read(buffer)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for Excerpts {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.at = match to {
            SeekFrom::Start(offset) => offset,
            SeekFrom::End(step) => self.size.saturating_add_signed(step),
            SeekFrom::Current(step) => self.at.saturating_add_signed(step),
        };
        Ok(self.at)
    }
}
