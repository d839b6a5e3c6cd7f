//! An archive's preview, made small enough that a page can hold thousands.

use std::io::Cursor;

use image::{DynamicImage, ImageDecoder, ImageReader, RgbImage, RgbaImage};

use crate::base::limits::{self, MIB};
use crate::base::{Job, Result};
use crate::input::OpenOptions;
use crate::input::archive3d::Archive;
use crate::storage::Location;

/// The longer side, in pixels.
const SIDE: u32 = 96;
const QUALITY: u8 = 70;
const LARGEST_FILE: u64 = 64 * MIB;

/// A JPEG of the first thumbnail that can be decoded. The check has reported what keeps one from being read.
pub fn of(location: &Location, options: &OpenOptions, job: &Job) -> Result<Option<Vec<u8>>> {
    let small = Archive::open(location, options, None, &job.child()).ok().and_then(|archive| {
        let entries = archive.source.entries().ok()?;
        let previews = archive.manifest.assets().into_iter().filter(|asset| asset.role == "thumbnail");
        let files = previews.filter_map(|asset| asset.files(entries).first());
        let mut files = files.filter(|entry| entry.size <= LARGEST_FILE).take_while(|_| job.check().is_ok());
        files.find_map(|entry| shrink(&archive.source.read(entry).ok()?))
    });
    job.check().map(|()| small)
}

fn shrink(file: &[u8]) -> Option<Vec<u8>> {
    let image = if file.starts_with(b"RIFF") { of_webp(file) } else { of_jpeg_or_png(file) }?.into_rgba8();
    // A JPEG has no alpha, so what is clear becomes the white of the page.
    let on_white = |[red, green, blue, alpha]: [u8; 4]| {
        [red, green, blue].map(|it| 255 - (u16::from(255 - it) * u16::from(alpha) / 255) as u8)
    };
    let pixels: Vec<_> = image.pixels().flat_map(|pixel| on_white(pixel.0)).collect();
    let (mut jpeg, color) = (Vec::new(), jpeg_encoder::ColorType::Rgb);
    let mut encoder = jpeg_encoder::Encoder::new(&mut jpeg, QUALITY);
    encoder.set_optimized_huffman_tables(true);
    encoder.encode(&pixels, image.width() as u16, image.height() as u16, color).ok()?;
    Some(jpeg)
}

/// Whether a file of this size may be believed to hold so many pixels.
fn is_plausible((width, height): (u32, u32), file: &[u8]) -> bool {
    let believed = limits::ALWAYS_DECODED_PIXELS + file.len() as u64 * limits::EXPANSION;
    (1..=believed.min(limits::DECODED_PIXELS)).contains(&(u64::from(width) * u64::from(height)))
}

fn fitted(image: DynamicImage) -> DynamicImage {
    if image.width().max(image.height()) > SIDE { image.thumbnail(SIDE, SIDE) } else { image }
}

fn of_jpeg_or_png(file: &[u8]) -> Option<DynamicImage> {
    let mut decoder = ImageReader::new(Cursor::new(file)).with_guessed_format().ok()?.into_decoder().ok()?;
    let orientation = decoder.orientation();
    let decoder = is_plausible(decoder.dimensions(), file).then_some(decoder)?;
    let mut image = fitted(DynamicImage::from_decoder(decoder).ok()?);
    orientation.into_iter().for_each(|orientation| image.apply_orientation(orientation));
    Some(image)
}

fn of_webp(file: &[u8]) -> Option<DynamicImage> {
    let mut decoder = image_webp::WebPDecoder::new(Cursor::new(file)).ok()?;
    let (width, height) = Some(decoder.dimensions()).filter(|size| is_plausible(*size, file))?;
    let mut pixels = vec![0; decoder.output_buffer_size()?];
    decoder.read_image(&mut pixels).ok()?;
    Some(fitted(match decoder.has_alpha() {
        true => RgbaImage::from_raw(width, height, pixels)?.into(),
        false => RgbImage::from_raw(width, height, pixels)?.into(),
    }))
}
