//! Making one JPEG or PNG smaller.

use std::fmt::Display;
use std::io::Cursor;

use image::codecs::jpeg::JpegDecoder;
use image::codecs::png::{CompressionType, FilterType, PngDecoder, PngEncoder};
use image::{ColorType, ImageDecoder, ImageEncoder, Limits};
use jpeg_encoder::{ChromaSubsamplingMethod, SamplingFactor};

use super::image_header::{Encoding, Header, PNG_MAGIC};
use super::resize::{Raster, resize};
use super::settings::Settings;
use crate::base::{Error, Result};

/// For a JPEG that is resized without `--quality`.
const DEFAULT_QUALITY: i64 = 90;
/// The largest texture that graphics cards commonly take, 16384 pixels square.
const MOST_PIXELS: u64 = 1 << 28;
const LONGEST_SIDE: u32 = 65535;
/// Deflate gives 1032 bytes for one at most, and a pixel has at least a bit.
const PNG_PIXELS_A_BYTE: u64 = 1032 * 8;
/// A block of 64 pixels takes at least a bit.
const JPEG_PIXELS_A_BYTE: u64 = 64 * 8;
/// Its magic and its `IHDR` chunk.
const PNG_HEADER: usize = PNG_MAGIC.len() + 25;

/// An image in the same format, with fewer pixels or fewer bytes, or `None` if it is to stay.
pub fn shrink_image(image: &[u8], settings: &Settings) -> Result<Option<Vec<u8>>> {
    let Some(header) = Header::read(image)? else { return Ok(None) };
    let Header { encoding, width, height, .. } = header;
    let longest = width.max(height);
    let limit = settings.max_texture.filter(|&limit| limit < i64::from(longest));
    if limit.is_none() && (encoding == Encoding::Png || settings.quality.is_none()) {
        return Ok(None);
    }
    let (pixels, is_png) = (u64::from(width) * u64::from(height), encoding == Encoding::Png);
    if pixels == 0
        || pixels > image.len() as u64 * if is_png { PNG_PIXELS_A_BYTE } else { JPEG_PIXELS_A_BYTE }
    {
        return Err(Error::invalid(format!(
            "the image claims {width} by {height} pixels, and lacks the data"
        )));
    }
    if pixels > MOST_PIXELS || longest > LONGEST_SIDE {
        return Err(Error::unsupported("a texture is too large to decode"));
    }
    let file = Cursor::new(image);
    let (mut pixels, color) = match encoding {
        Encoding::Png => decode(PngDecoder::with_limits(file, Limits::default()).map_err(damaged)?, &header)?,
        Encoding::Jpeg { .. } => decode(JpegDecoder::new(file).map_err(damaged)?, &header)?,
    };
    let (channels, is_deep) =
        (usize::from(color.channel_count()), color.bytes_per_pixel() > color.channel_count());
    let mut size = (width as usize, height as usize);
    if let Some(limit) = limit {
        let scaled =
            |side: usize| ((side as f64 * limit as f64 / f64::from(longest)).round() as usize).max(1);
        let old = Raster { width: size.0, height: size.1, channels, is_deep };
        size = (scaled(size.0), scaled(size.1));
        pixels = resize(&pixels, old, size);
    }
    let new = match encoding {
        Encoding::Png => png(&pixels, size, color, &header).map_err(damaged)?,
        Encoding::Jpeg { has_full_chroma } => {
            let quality = settings.quality.unwrap_or(DEFAULT_QUALITY) as u8;
            jpeg(&pixels, size, (quality, has_full_chroma), &header).map_err(damaged)?
        }
    };
    Ok((limit.is_some() || new.len() < image.len()).then_some(new))
}

fn damaged(cause: impl Display) -> Error {
    Error::invalid(format!("the image is damaged: {cause}"))
}

/// The caller has bounded the size in `header`.
fn decode(decoder: impl ImageDecoder, header: &Header<'_>) -> Result<(Vec<u8>, ColorType)> {
    if decoder.dimensions() != (header.width, header.height) {
        return Err(damaged("it states two sizes"));
    }
    let (mut pixels, color) = (vec![0; decoder.total_bytes() as usize], decoder.color_type());
    decoder.read_image(&mut pixels).map_err(damaged)?;
    Ok((pixels, color))
}

fn png(
    pixels: &[u8],
    (width, height): (usize, usize),
    color: ColorType,
    old: &Header<'_>,
) -> image::ImageResult<Vec<u8>> {
    let mut out = Vec::new();
    let encoder = PngEncoder::new_with_quality(&mut out, CompressionType::Default, FilterType::Adaptive);
    encoder.write_image(pixels, width as u32, height as u32, color.into())?;
    out.splice(PNG_HEADER..PNG_HEADER, old.metadata.concat());
    Ok(out)
}

/// Colour keeps the resolution that it had, since in a normal map it is not colour.
fn jpeg(
    pixels: &[u8],
    (width, height): (usize, usize),
    (quality, has_full_chroma): (u8, bool),
    old: &Header<'_>,
) -> Result<Vec<u8>, jpeg_encoder::EncodingError> {
    let mut out = Vec::new();
    let mut encoder = jpeg_encoder::Encoder::new(&mut out, quality);
    encoder.set_sampling_factor(if has_full_chroma { SamplingFactor::F_1_1 } else { SamplingFactor::F_2_2 });
    encoder.set_chroma_subsampling_method(ChromaSubsamplingMethod::Average);
    for segment in &old.metadata {
        encoder.add_app_segment(segment[1] & 0x0f, segment[4..].to_vec())?;
    }
    let is_grey = pixels.len() == width * height;
    let color = if is_grey { jpeg_encoder::ColorType::Luma } else { jpeg_encoder::ColorType::Rgb };
    encoder.encode(pixels, width as u16, height as u16, color)?;
    Ok(out)
}
