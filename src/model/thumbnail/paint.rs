//! The base colour of a glTF material.

use std::io::Cursor;

use glam::{Vec2, Vec3, Vec4};
use image::{DynamicImage, ImageReader, Limits, RgbImage, RgbaImage};
use serde_json::Value;

use super::canvas::to_linear;
use crate::base::Result;
use crate::base::limits::DECODED_PIXELS;
use crate::formats::gltf::json::{self, as_whole, numbers};
use crate::formats::gltf::{Document, Fetch, data_uri};

/// A larger texture is averaged down to this, since the picture could not show more.
const TEXTURE_SIDE: u32 = 2048;
/// An image may have four times the usual pixels, since scans come with textures 16384 wide.
const IMAGE_BYTES: u64 = 16 * DECODED_PIXELS;
const CLAMP: usize = 33071;
const MIRROR: usize = 33648;

pub struct Paint {
    pub factor: Vec4,
    pub emission: Vec3,
    /// The least alpha that is drawn, and whether such an alpha means opaque.
    cutoff: (f32, bool),
    pub image: Option<usize>,
    /// The attribute that has the texture's coordinates.
    pub coordinates: String,
    /// Those of `KHR_texture_transform`: scale, rotation as a unit vector, and offset.
    transform: [Vec2; 3],
    wraps: [Option<usize>; 2],
}

impl Paint {
    pub fn of(document: &Document<'_>, primitive: &Value) -> Result<Self> {
        let item =
            |list, index: &Value| as_whole(index).map_or(Ok(&Value::Null), |at| document.item(list, at));
        let material = item("materials", &primitive["material"])?;
        let (factor, reference) = match json::extension(material, "KHR_materials_pbrSpecularGlossiness") {
            Some(older) => (numbers(older, "diffuseFactor")?, &older["diffuseTexture"]),
            None => {
                let pbr = &material["pbrMetallicRoughness"];
                (numbers(pbr, "baseColorFactor")?, &pbr["baseColorTexture"])
            }
        };
        let texture = item("textures", &reference["index"])?;
        let (sampler, moved) =
            (item("samplers", &texture["sampler"])?, &reference["extensions"]["KHR_texture_transform"]);
        let pair = |name, default| {
            numbers(moved, name).map(|it| Vec2::from(it.unwrap_or([default; 2]).map(|it| it as f32)))
        };
        let rotation = Vec2::from_angle(-moved["rotation"].as_f64().unwrap_or(0.0) as f32);
        let set = as_whole(&moved["texCoord"]).or(as_whole(&reference["texCoord"])).unwrap_or(0);
        let emission = numbers(material, "emissiveFactor")?.filter(|_| material["emissiveTexture"].is_null());
        Ok(Self {
            factor: factor.unwrap_or([1.0; 4]).map(|it| it as f32).into(),
            emission: emission.unwrap_or([0.0; 3]).map(|it| it as f32).into(),
            cutoff: match material["alphaMode"].as_str() {
                Some("BLEND") => (0.0, false),
                Some("MASK") => (material["alphaCutoff"].as_f64().unwrap_or(0.5) as f32, true),
                _ => (f32::MIN, true),
            },
            image: as_whole(&texture["source"])
                .or(as_whole(&texture["extensions"]["EXT_texture_webp"]["source"])),
            coordinates: format!("TEXCOORD_{set}"),
            transform: [pair("scale", 1.0)?, rotation, pair("offset", 0.0)?],
            wraps: ["wrapS", "wrapT"].map(|name| as_whole(&sampler[name])),
        })
    }

    pub fn opacity(&self, alpha: f32) -> f32 {
        match self.cutoff {
            (least, _) if alpha < least => 0.0,
            (_, true) => 1.0,
            _ => alpha,
        }
    }

    /// The linear colour between the four nearest texels.
    pub fn sample(&self, image: &RgbaImage, coordinates: Vec2) -> Vec4 {
        let ([scale, rotation, offset], sizes) = (self.transform, [image.width(), image.height()]);
        let at =
            (rotation.rotate(coordinates * scale) + offset) * Vec2::from(sizes.map(|it| it as f32)) - 0.5;
        let (corner, share) = (at.floor(), at - at.floor());
        let index = |axis: usize, step: i64| {
            let (index, size) = (i64::from(corner[axis] as i32) + step, i64::from(sizes[axis]));
            (match self.wraps[axis] {
                Some(CLAMP) => index.clamp(0, size - 1),
                Some(MIRROR) => index.rem_euclid(2 * size).min((-1 - index).rem_euclid(2 * size)),
                _ => index.rem_euclid(size),
            }) as u32
        };
        let (columns, rows) = ([index(0, 0), index(0, 1)], [index(1, 0), index(1, 1)]);
        let texel = |column, row| {
            let [r, g, b, alpha] = image.get_pixel(column, row).0;
            to_linear([r, g, b]).extend(f32::from(alpha) / 255.0)
        };
        let [upper, lower] = rows.map(|row| texel(columns[0], row).lerp(texel(columns[1], row), share.x));
        upper.lerp(lower, share.y)
    }
}

/// `None` for an image that is missing, damaged, too large, or not a JPEG, a PNG or a WebP.
pub fn decode(document: &Document<'_>, index: usize, fetch: Fetch<'_>) -> Result<Option<RgbaImage>> {
    let json = document.item("images", index)?;
    let image = match json["uri"].as_str() {
        Some(uri) => data_uri(uri).unwrap_or_else(|| fetch(uri)).ok().and_then(|file| pixels(&file)),
        None => pixels(document.view(json::required(json, "bufferView")?)?),
    };
    Ok(image.filter(|it| it.width() > 0 && it.height() > 0).map(|image| {
        let (width, height) = (image.width().min(TEXTURE_SIDE), image.height().min(TEXTURE_SIDE));
        let is_small = (width, height) == (image.width(), image.height());
        if is_small { image.into_rgba8() } else { image.thumbnail_exact(width, height).into_rgba8() }
    }))
}

fn pixels(file: &[u8]) -> Option<DynamicImage> {
    if file.starts_with(b"RIFF") {
        let mut decoder = image_webp::WebPDecoder::new(Cursor::new(file)).ok()?;
        let (width, height) = decoder.dimensions();
        let mut bytes = vec![0; decoder.output_buffer_size().filter(|&size| size as u64 <= IMAGE_BYTES)?];
        decoder.read_image(&mut bytes).ok()?;
        return match decoder.has_alpha() {
            true => RgbaImage::from_raw(width, height, bytes).map(Into::into),
            false => RgbImage::from_raw(width, height, bytes).map(Into::into),
        };
    }
    let (mut reader, mut limits) =
        (ImageReader::new(Cursor::new(file)).with_guessed_format().ok()?, Limits::default());
    limits.max_alloc = Some(IMAGE_BYTES);
    reader.limits(limits);
    reader.decode().ok()
}
