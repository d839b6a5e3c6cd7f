//! The header of a LAS file, and the variable-length records before and after its points.

use std::ops::Range;

use glam::DVec3;

use super::MAGIC;
use super::records::{Layout, field};
use crate::base::limits::{MIB, TRUSTED_SIZE};
use crate::base::{Error, Result};
use crate::storage::Blob;

/// The sizes of the header up to LAS 1.2, in 1.3 and in 1.4.
const SIZES: [usize; 3] = [227, 235, 375];
const HAS_WAVEFORMS: u16 = 2;
/// The users whose records say something that we need.
const USERS: [&[u8]; 3] = [b"LASF_Projection", b"liblas", b"laszip encoded"];
const MOST_RECORDS: u32 = 1 << 16;

pub struct Header {
    pub layout: Layout,
    pub is_compressed: bool,
    pub count: u64,
    pub bounds: [DVec3; 2],
    /// From the first point to whatever follows the last.
    pub points: Range<u64>,
    records: Vec<Record>,
}

struct Record {
    user: &'static [u8],
    id: u16,
    data: Vec<u8>,
}

impl Header {
    pub fn read(blob: &dyn Blob) -> Result<Self> {
        let head = blob.read_up_to(0, SIZES[2] as u64)?;
        if !head.starts_with(MAGIC) {
            return Err(Error::invalid("not a LAS file: it does not start with 'LASF'"));
        }
        let size = usize::from(u16::from_le_bytes(field(&head, 94)));
        let start = u64::from(u32::from_le_bytes(field(&head, 96)));
        if head.len() < SIZES[0] || start > blob.size() {
            return Err(Error::invalid("truncated: the file ends before its points begin"));
        }
        let [major, minor] = field(&head, 24);
        if major != 1 || minor > 4 {
            return Err(Error::unsupported(format!("it is LAS {major}.{minor}; 1.0 to 1.4 are read")));
        }
        if size < SIZES[0] || start < size as u64 {
            return Err(Error::invalid(format!(
                "its header states {size} bytes, and points from byte {start}"
            )));
        }
        // What a version lacks then reads as zero.
        let head = &head[..size.min(SIZES[usize::from(minor.saturating_sub(2))])];
        let long = |at| u64::from_le_bytes(field(head, at));
        let word = |at| u32::from_le_bytes(field(head, at));
        let vector = |at: usize, step: usize| {
            DVec3::from_array([0, 1, 2].map(|axis| f64::from_le_bytes(field(head, at + axis * step))))
        };
        let length = u16::from_le_bytes(field(head, 105));
        let layout = Layout::new(head[104] & 0x3f, length.into(), vector(131, 8), vector(155, 8))?;

        let mut records = Vec::new();
        read_records(blob, size as u64..start, word(100), false, &mut records)?;
        let mut end = blob.size();
        if word(243) > 0 {
            if !(start..end).contains(&long(235)) {
                return Err(Error::invalid(format!(
                    "truncated or damaged: its header puts records at byte {}, and the file has {end}",
                    long(235)
                )));
            }
            read_records(blob, long(235)..end, word(243), true, &mut records)?;
            end = long(235);
        }
        if u16::from_le_bytes(field(head, 6)) & HAS_WAVEFORMS != 0 && (start..end).contains(&long(227)) {
            end = long(227);
        }
        Ok(Self {
            layout,
            is_compressed: head[104] & 0xc0 != 0,
            count: if long(247) > 0 { long(247) } else { word(107).into() },
            bounds: [vector(187, 16), vector(179, 16)],
            points: start..end,
            records,
        })
    }

    /// The last such record, since one that is appended replaces those before it.
    pub fn record(&self, user: &str, id: u16) -> Option<&[u8]> {
        let found = self.records.iter().rfind(|it| it.user == user.as_bytes() && it.id == id);
        found.map(|it| &it.data[..])
    }
}

/// Writers often state more records than they wrote, so the list also ends where its room does.
fn read_records(
    blob: &dyn Blob,
    room: Range<u64>,
    count: u32,
    are_extended: bool,
    records: &mut Vec<Record>,
) -> Result<()> {
    let (mut at, head_size, mut kept) = (room.start, if are_extended { 60 } else { 54 }, 0);
    for _ in 0..count.min(MOST_RECORDS) {
        if room.end - at < head_size {
            break;
        }
        let head = blob.read(at, head_size)?;
        at += head_size;
        let length = match are_extended {
            true => u64::from_le_bytes(field(&head, 20)),
            false => u16::from_le_bytes(field(&head, 20)).into(),
        };
        if length > room.end - at {
            let cause =
                format!("truncated or damaged: the record of {length} bytes at byte {at} does not fit");
            return Err(Error::invalid(cause));
        }
        let name = head[2..18].split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii();
        if let Some(user) = USERS.into_iter().find(|user| *user == name) {
            kept += length;
            if kept > TRUSTED_SIZE {
                let most = TRUSTED_SIZE / MIB;
                return Err(Error::limit(format!("its coordinate system takes more than {most} MiB")));
            }
            records.push(Record {
                user,
                id: u16::from_le_bytes(field(&head, 18)),
                data: blob.read(at, length)?,
            });
        }
        at += length;
    }
    Ok(())
}
