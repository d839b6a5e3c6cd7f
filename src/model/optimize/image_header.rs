//! What a JPEG or PNG says of itself before its pixels.

use crate::base::{Error, Result};

pub const PNG_MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";
const JPEG_MAGIC: &[u8] = b"\xff\xd8\xff";
const START_OF_SCAN: u8 = 0xda;
/// Exif and XMP, an ICC profile, and IPTC: colour space, orientation and copyright.
const KEPT_SEGMENTS: [u8; 3] = [0xe1, 0xe2, 0xed];
const KEPT_CHUNKS: [&[u8]; 9] =
    [b"iCCP", b"sRGB", b"gAMA", b"cHRM", b"cICP", b"eXIf", b"tEXt", b"zTXt", b"iTXt"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Png,
    Jpeg { has_full_chroma: bool },
}

pub struct Header<'a> {
    pub encoding: Encoding,
    pub width: u32,
    pub height: u32,
    /// The chunks or segments that a new image should have too, each whole.
    pub metadata: Vec<&'a [u8]>,
}

fn number(bytes: &[u8], at: usize, size: usize) -> Option<u32> {
    Some(bytes.get(at..at + size)?.iter().fold(0, |all, &byte| all << 8 | u32::from(byte)))
}

impl<'a> Header<'a> {
    /// `None` for other formats, and for what we cannot write again: animated PNG, and CMYK or lossless JPEG.
    pub fn read(image: &'a [u8]) -> Result<Option<Self>> {
        let header = match image {
            _ if image.starts_with(PNG_MAGIC) => Self::of_png(image),
            _ if image.starts_with(JPEG_MAGIC) => Self::of_jpeg(image),
            _ => return Ok(None),
        };
        header.ok_or_else(|| Error::invalid("the image is cut short or damaged"))
    }

    fn of_png(image: &'a [u8]) -> Option<Option<Self>> {
        let (mut rest, mut metadata) = (&image[PNG_MAGIC.len()..], Vec::new());
        while rest.get(4..8)? != b"IEND" {
            let chunk = rest.split_off(..number(rest, 0, 4)? as usize + 12)?;
            match &chunk[4..8] {
                b"acTL" => return Some(None),
                kind if KEPT_CHUNKS.contains(&kind) => metadata.push(chunk),
                _ => {}
            }
        }
        let (width, height) = (number(image, 16, 4)?, number(image, 20, 4)?);
        Some(Some(Self { encoding: Encoding::Png, width, height, metadata }))
    }

    fn of_jpeg(image: &'a [u8]) -> Option<Option<Self>> {
        let (mut rest, mut metadata, mut frame) = (&image[2..], Vec::new(), None);
        loop {
            // Decoders pass over filling between segments.
            rest = &rest[rest.windows(2).position(|it| it[0] == 0xff && !matches!(it[1], 0 | 0xff))?..];
            let segment = rest.split_off(..number(rest, 2, 2)? as usize + 2)?;
            match segment[1] {
                START_OF_SCAN => break,
                0xc0..=0xc2 => frame = Some(segment),
                0xc3 | 0xc5..=0xc7 | 0xc9..=0xcb | 0xcd..=0xcf => return Some(None),
                // This one lists further images by their offsets.
                0xe2 if segment.get(4..8) == Some(b"MPF\0") => {}
                marker if KEPT_SEGMENTS.contains(&marker) && segment.len() > 4 => metadata.push(segment),
                _ => {}
            }
        }
        // The decoder would fill a missing end with grey.
        memchr::memmem::rfind(rest, b"\xff\xd9")?;
        let frame = frame?;
        let (bits, components, luma_sampling) = (*frame.get(4)?, *frame.get(9)?, *frame.get(11)?);
        let encoding =
            Encoding::Jpeg { has_full_chroma: components == 1 || luma_sampling == *frame.get(14)? };
        let (width, height) = (number(frame, 7, 2)?, number(frame, 5, 2)?);
        Some((bits == 8 && matches!(components, 1 | 3)).then_some(Self { encoding, width, height, metadata }))
    }
}
