//! Whether an image decodes, and which colours it has.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::Cursor;

use image::ImageDecoder;
use image::codecs::jpeg::JpegDecoder;
use png::Transformations;

use crate::base::{Error, Result, limits};
use crate::tileset::{Kind, sniff};

/// The distinct texels of an image, as red, green, blue and alpha.
pub type Texels = HashSet<[u8; 4]>;

/// Gives its width and height. Of a KTX2, only the layout is checked.
pub fn decode(bytes: &[u8], texels: Option<&mut Texels>) -> Result<[u32; 2]> {
    match sniff(bytes) {
        Kind::Png => of_png(bytes, texels),
        Kind::Jpeg => of_jpeg(bytes, texels),
        Kind::Webp => of_webp(bytes, texels),
        Kind::Ktx2 if texels.is_none() => of_ktx2(bytes).ok_or_else(|| damaged("it is cut short")),
        Kind::Ktx2 => Err(Error::unsupported("we cannot read the texels of a KTX2")),
        kind if kind == Kind::Gif || bytes.starts_with(b"BM") || bytes.get(4..8) == Some(b"ftyp") => {
            Err(Error::unsupported("it is a GIF, BMP or AVIF, which glTF itself does not allow"))
        }
        _ => Err(Error::invalid("it is no PNG, JPEG, WebP or KTX2; export it again")),
    }
}

fn damaged(cause: impl Display) -> Error {
    Error::invalid(format!("the image cannot be decoded: {cause}; export it again"))
}

fn gather(pixels: &[u8], channels: usize, texels: Option<&mut Texels>) {
    let (Some(texels), mut last) = (texels, None) else { return };
    for pixel in pixels.chunks_exact(channels).filter(|&pixel| last.replace(pixel) != Some(pixel)) {
        texels.insert(match *pixel {
            [r, g, b, a] => [r, g, b, a],
            [r, g, b] => [r, g, b, 255],
            _ => [pixel[0], pixel[0], pixel[0], pixel.get(1).copied().unwrap_or(255)],
        });
    }
}

/// A row at a time, so that no size that it claims is allocated.
fn of_png(bytes: &[u8], mut texels: Option<&mut Texels>) -> Result<[u32; 2]> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    if texels.is_some() {
        decoder.set_transformations(Transformations::normalize_to_color8());
    }
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (size, channels) = (reader.info().size().into(), reader.output_color_type().0.samples());
    while let Some(row) = reader.next_row().map_err(damaged)? {
        gather(row.data(), channels, texels.as_deref_mut());
    }
    Ok(size)
}

/// Room for an image that its decoder must hold whole.
fn pixels([width, height]: [u32; 2], channels: usize, file: &[u8]) -> Result<Vec<u8>> {
    let believed = limits::ALWAYS_DECODED_PIXELS + file.len() as u64 * limits::EXPANSION;
    match u64::from(width) * u64::from(height) {
        count if count <= believed.min(limits::DECODED_PIXELS) => Ok(vec![0; count as usize * channels]),
        _ => Err(Error::limit(format!("an image of {width} by {height} is too large to decode"))),
    }
}

fn of_jpeg(bytes: &[u8], texels: Option<&mut Texels>) -> Result<[u32; 2]> {
    let decoder = JpegDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    // The decoder would fill a missing end with grey. A scan must be followed by the mark of the end.
    let last = |mark: &[u8]| memchr::memmem::rfind(bytes, mark);
    if last(b"\xff\xd9") < last(b"\xff\xda") {
        return Err(damaged("it is cut short"));
    }
    let (size, channels) = (decoder.dimensions().into(), decoder.color_type().bytes_per_pixel().into());
    let mut pixels = pixels(size, channels, bytes)?;
    decoder.read_image(&mut pixels).map_err(damaged)?;
    gather(&pixels, channels, texels);
    Ok(size)
}

fn of_webp(bytes: &[u8], texels: Option<&mut Texels>) -> Result<[u32; 2]> {
    let mut decoder = image_webp::WebPDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (size, channels) = (decoder.dimensions().into(), 3 + usize::from(decoder.has_alpha()));
    let mut pixels = pixels(size, channels, bytes)?;
    decoder.read_image(&mut pixels).map_err(damaged)?;
    gather(&pixels, channels, texels);
    Ok(size)
}

/// The header has the size at byte 20 and the number of levels at 40. From 80, each level has an offset and a length.
fn of_ktx2(bytes: &[u8]) -> Option<[u32; 2]> {
    let word = |at: usize| bytes.get(at..)?.first_chunk().copied().map(u32::from_le_bytes);
    let long = |at: usize| bytes.get(at..)?.first_chunk().copied().map(u64::from_le_bytes);
    for start in (80..).step_by(24).take(word(40)?.max(1) as usize) {
        long(start)?.checked_add(long(start + 8)?).filter(|&end| end <= bytes.len() as u64)?;
    }
    Some([word(20)?, word(24)?])
}
