//! The headers of a zip, as APPNOTE 6.3.9 lays them out.

use crate::codec::Compression;

pub const LOCAL_MAGIC: &[u8; 4] = b"PK\x03\x04";
pub const CENTRAL_MAGIC: &[u8; 4] = b"PK\x01\x02";
pub const END_MAGIC: &[u8; 4] = b"PK\x05\x06";
pub const END64_MAGIC: &[u8; 4] = b"PK\x06\x06";
pub const LOCATOR_MAGIC: &[u8; 4] = b"PK\x06\x07";

/// The fixed parts of each record.
pub const LOCAL_SIZE: usize = 30;
pub const CENTRAL_SIZE: usize = 46;
pub const END_SIZE: usize = 22;
pub const END64_SIZE: usize = 56;
pub const LOCATOR_SIZE: usize = 20;

pub const FLAG_ENCRYPTED: u16 = 1;
/// The sizes and CRC follow the data, and are not in the local header.
pub const FLAG_DESCRIPTOR: u16 = 1 << 3;
pub const FLAG_UTF8: u16 = 1 << 11;

pub const EXTRA_ZIP64: u16 = 1;
/// A 32-bit field with this value has its true value in the zip64 extra field.
pub const SEE_ZIP64: u64 = u32::MAX as u64;

/// The little-endian number of `N` bytes at `at`, or zero past the end.
pub fn number<const N: usize>(bytes: &[u8], at: usize) -> u64 {
    let mut wide = [0; 8];
    if let Some(field) = bytes.get(at..at + N) {
        wide[..N].copy_from_slice(field);
    }
    u64::from_le_bytes(wide)
}

pub fn method_number(compression: Compression) -> u16 {
    match compression {
        Compression::Store => 0,
        Compression::Deflate => 8,
        Compression::Deflate64 => 9,
        Compression::Zstd => 93,
        Compression::Encrypted => 99,
        Compression::Other(method) => method,
    }
}

/// What a local and a central header both say, with zip64 values filled in.
#[derive(Clone, Copy, Debug)]
pub struct Header<'a> {
    pub flags: u16,
    pub method: u16,
    pub crc32: u32,
    pub stored_size: u64,
    pub size: u64,
    pub name: &'a [u8],
    pub extra: &'a [u8],
    /// Of the whole header, with its name, extra field and comment.
    pub length: usize,
}

impl<'a> Header<'a> {
    /// The full length of the local header that starts `bytes`, from its fixed part.
    pub fn local_length(bytes: &[u8]) -> Option<usize> {
        (bytes.len() >= LOCAL_SIZE && bytes.starts_with(LOCAL_MAGIC))
            .then(|| LOCAL_SIZE + (number::<2>(bytes, 26) + number::<2>(bytes, 28)) as usize)
    }

    /// Parses the local header that starts `bytes`, if all of it is there.
    pub fn local(bytes: &'a [u8]) -> Option<Self> {
        let length = Self::local_length(bytes)?;
        let mut header = Self::common(bytes.get(6..length)?, LOCAL_SIZE - 6, length)?;
        if header.size == SEE_ZIP64 || header.stored_size == SEE_ZIP64 {
            // A local zip64 field always has both sizes.
            if let Some(wide) = header.extra_field(EXTRA_ZIP64).filter(|wide| wide.len() >= 16) {
                (header.size, header.stored_size) = (number::<8>(wide, 0), number::<8>(wide, 8));
            }
        }
        Some(header)
    }

    /// `fields` starts at the flags, and has the name at `name_at`.
    fn common(fields: &'a [u8], name_at: usize, length: usize) -> Option<Self> {
        let (name, rest) = fields.get(name_at..)?.split_at_checked(number::<2>(fields, 20) as usize)?;
        Some(Self {
            flags: number::<2>(fields, 0) as u16,
            method: number::<2>(fields, 2) as u16,
            crc32: number::<4>(fields, 8) as u32,
            stored_size: number::<4>(fields, 12),
            size: number::<4>(fields, 16),
            name,
            extra: rest.get(..number::<2>(fields, 22) as usize)?,
            length,
        })
    }

    /// The body of an extra field. Whatever follows a malformed field is ignored.
    pub fn extra_field(&self, id: u16) -> Option<&'a [u8]> {
        let mut rest = self.extra;
        loop {
            let (body, after) = rest.get(4..)?.split_at_checked(number::<2>(rest, 2) as usize)?;
            if number::<2>(rest, 0) == u64::from(id) {
                return Some(body);
            }
            rest = after;
        }
    }

    pub fn compression(&self) -> Compression {
        match self.method {
            _ if self.flags & FLAG_ENCRYPTED != 0 => Compression::Encrypted,
            0 => Compression::Store,
            8 => Compression::Deflate,
            9 => Compression::Deflate64,
            // 20 is the number that zstd had at first.
            93 | 20 => Compression::Zstd,
            method => Compression::Other(method),
        }
    }

    /// Whether this local header gives that CRC, or leaves the CRC to a data descriptor.
    pub fn allows_crc(&self, crc32: u32) -> bool {
        self.crc32 == crc32 || (self.flags & FLAG_DESCRIPTOR != 0 && self.crc32 == 0)
    }

    pub fn is_directory(&self) -> bool {
        matches!(self.name.last(), Some(b'/' | b'\\')) && self.size == 0
    }
}

/// One record of the central directory.
#[derive(Clone, Copy, Debug)]
pub struct Central<'a> {
    pub header: Header<'a>,
    /// Of the local header.
    pub offset: u64,
    pub comment: &'a [u8],
    pub is_symlink: bool,
}

impl<'a> Central<'a> {
    /// Parses the record that starts `bytes`, if all of it is there.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        if bytes.len() < CENTRAL_SIZE || !bytes.starts_with(CENTRAL_MAGIC) {
            return None;
        }
        let comment_at = CENTRAL_SIZE + (number::<2>(bytes, 28) + number::<2>(bytes, 30)) as usize;
        let length = comment_at + number::<2>(bytes, 32) as usize;
        let mut header = Header::common(bytes.get(8..length)?, CENTRAL_SIZE - 8, length)?;
        let mut offset = number::<4>(bytes, 42);
        if [header.size, header.stored_size, offset].contains(&SEE_ZIP64) {
            let mut wide = header.extra_field(EXTRA_ZIP64).unwrap_or_default().chunks_exact(8);
            for field in [&mut header.size, &mut header.stored_size, &mut offset] {
                if *field == SEE_ZIP64 {
                    *field = wide.next().map_or(SEE_ZIP64, |value| number::<8>(value, 0));
                }
            }
        }
        let made_on_unix = bytes[5] == 3;
        let is_symlink = made_on_unix && number::<2>(bytes, 40) & 0o170_000 == 0o120_000;
        Some(Self { header, offset, comment: &bytes[comment_at..length], is_symlink })
    }
}
