//! A PLY without faces: points, or the centres of Gaussian splats.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use glam::DVec3;
use rayon::prelude::*;

use super::columns::{self, Colors, color_scale, to_byte};
use super::header::{Element, Header, Scalar};
use super::records::Records;
use crate::base::limits::MIB;
use crate::base::{Context, Error, Finding, Job, Result, lock};
use crate::container::Format;
use crate::formats::Opened;
use crate::formats::scan::{LeftOut, Points, Scan, ScanHeader};
use crate::storage::Blob;

const BATCH_BYTES: usize = 2 * MIB as usize;
/// The first spherical harmonic, by which a splat's `f_dc` gives its colour.
const HARMONIC: f64 = 0.282_094_791_773_878_14;
/// In the quantised form of splats, so many share the ranges in one `chunk` record.
const CHUNK: u64 = 256;

enum Layout {
    Plain {
        positions: [usize; 3],
        colors: Option<Colors>,
    },
    Splats {
        positions: [usize; 3],
        colors: [usize; 3],
    },
    /// For each chunk, the least and the greatest position and colour.
    Quantised {
        position: usize,
        color: usize,
        chunks: Vec<[DVec3; 4]>,
    },
}

/// How to bring values of any type into those of `Points`.
#[derive(Clone, Copy)]
struct Scales {
    color: f64,
    /// What to subtract, and what to multiply by then.
    intensity: (f64, f64),
}

struct Ply {
    blob: Arc<dyn Blob>,
    file: Header,
    vertices: usize,
    layout: Layout,
    intensity: Option<usize>,
    class: Option<usize>,
    scales: OnceLock<Scales>,
    header: ScanHeader,
}

/// Consecutive vertices.
struct Batch<'a> {
    first: u64,
    count: usize,
    /// A property of one of them.
    value: &'a dyn Fn(usize, usize) -> f64,
}

pub fn open(opened: &Opened, job: &Job) -> Result<Box<dyn Scan>> {
    Ok(Box::new(Ply::open(opened, job).in_file(&opened.location)?))
}

impl Ply {
    fn open(opened: &Opened, job: &Job) -> Result<Self> {
        let blob = opened.blob()?.clone();
        let file = Header::read(&*blob, job)?;
        let vertices = file.vertices()?;
        let element = &file.elements[vertices];
        let harmonics = element.scalars(["f_dc_0", "f_dc_1", "f_dc_2"]);
        let layout = match (element.scalars(["packed_position", "packed_color"]), harmonics) {
            (Some([position, color]), _) => {
                Layout::Quantised { position, color, chunks: chunks(&*blob, &file, element.count, job)? }
            }
            (_, Some(colors)) => Layout::Splats { positions: columns::positions(element)?, colors },
            _ => Layout::Plain { positions: columns::positions(element)?, colors: Colors::of(element) },
        };
        let intensity = element.scalar(&["intensity", "scalar_intensity", "reflectance"]);
        let class = element.scalar(&["classification", "scalar_classification", "class"]);
        let header = ScanHeader {
            name: opened.location.to_string(),
            format: Format::PLY,
            count: element.count,
            bounds: None,
            crs: None,
            has_colors: !matches!(layout, Layout::Plain { colors: None, .. }),
            has_intensities: intensity.is_some(),
            has_classes: class.is_some(),
            is_splats: !matches!(layout, Layout::Plain { .. })
                || element.scalars(["scale_0", "rot_0"]).is_some(),
        };
        Ok(Self { blob, file, vertices, layout, intensity, class, scales: OnceLock::new(), header })
    }

    /// Goes through the whole file. Binary vertices of one size are read in parallel.
    fn batches(&self, visit: &(dyn Fn(Batch<'_>) -> Result<()> + Sync), job: &Job) -> Result<()> {
        let (mut records, mut even) = (Records::new(&*self.blob, &self.file, job), None);
        for (at, element) in self.file.elements.iter().enumerate() {
            if at != self.vertices {
                records.skip(element)?;
                continue;
            }
            even = records.skip_even(element)?;
            if even.is_none() {
                in_turn(&mut records, element, visit)?;
            }
        }
        records.finish()?;
        let Some((start, stride)) = even else { return Ok(()) };
        let element = &self.file.elements[self.vertices];
        let step = BATCH_BYTES.div_ceil(stride) as u64;
        let read = |number: u64| {
            job.check()?;
            let (first, count) = (number * step, step.min(element.count - number * step));
            let bytes = self.blob.read(start + first * stride as u64, count * stride as u64)?;
            let value = |vertex: usize, property: usize| {
                let property = &element.properties[property];
                property.scalar.read(&bytes[vertex * stride + property.offset..], self.file.is_big_endian)
            };
            visit(Batch { first, count: count as usize, value: &value })
        };
        match element.count.div_ceil(step) {
            count @ 0..=1 => (0..count).try_for_each(read),
            count => job.pool()?.install(|| (0..count).into_par_iter().try_for_each(read)),
        }
    }

    /// Where a type does not say what range its values have, the file is read once more to find that.
    fn find_scales(&self, job: &Job) -> Result<Scales> {
        let scalar = |at: usize| self.file.elements[self.vertices].properties[at].scalar;
        let colors = match self.layout {
            Layout::Plain { colors, .. } => colors.filter(|it| it.scalar != Scalar::U8),
            _ => None,
        };
        let intensity = self.intensity.filter(|&at| !matches!(scalar(at), Scalar::U8 | Scalar::U16));
        let class = self.class.filter(|&at| scalar(at) != Scalar::U8);
        let columns =
            [colors.as_ref().map_or(&[][..], |it| &it.channels), intensity.as_slice(), class.as_slice()];
        let ranges = Mutex::new([(0f64, 0f64); 3]);
        let has_fractions = AtomicBool::new(false);
        let widen = |batch: Batch<'_>| {
            let is_fraction =
                |at| (0..batch.count).any(|vertex| (batch.value)(vertex, at).fract().abs() > 0.0);
            has_fractions.fetch_or(intensity.is_some_and(is_fraction), Relaxed);
            for (at, properties) in columns.iter().enumerate() {
                let all = properties.iter().flat_map(|&it| (0..batch.count).map(move |vertex| (vertex, it)));
                let all = all.map(|(vertex, it)| (batch.value)(vertex, it)).filter(|it| it.is_finite());
                let (least, most) = all.fold((0f64, 0f64), |(least, most), it| (least.min(it), most.max(it)));
                let range = &mut lock(&ranges)[at];
                *range = (range.0.min(least), range.1.max(most));
            }
            Ok(())
        };
        if columns.iter().any(|it| !it.is_empty()) {
            self.batches(&widen, job)?;
        }
        let [(_, brightest), (least, most), classes] = *lock(&ranges);
        if classes.0 < 0.0 || classes.1 > 255.0 {
            let (name, (least, most)) = (&self.header.name, classes);
            let message = format!("{name}: its classes run from {least} to {most}, and are cut to 0 to 255");
            job.note(Finding::warning("lost-attributes", message));
        }
        let intensity = match intensity {
            Some(at) if least == 0.0 && most <= 1.0 && scalar(at).is_float() => (0.0, 65535.0),
            Some(_) if least < 0.0 || most > 65535.0 || has_fractions.into_inner() => {
                let message = format!(
                    "{}: its intensities are not whole numbers of 16 bits, so {least} to {most} becomes 0 to 65535",
                    self.header.name
                );
                job.note(Finding::warning("intensity-scaled", message));
                (least, 65535.0 / (most - least))
            }
            _ => (0.0, 1.0),
        };
        Ok(Scales { color: colors.map_or(1.0, |it| color_scale(it.scalar, brightest)), intensity })
    }

    fn points(&self, batch: &Batch<'_>, scales: Scales) -> Points {
        let mut points = Points { positions: Vec::with_capacity(batch.count), ..Points::default() };
        for vertex in 0..batch.count {
            let value = |property| (batch.value)(vertex, property);
            let three = |properties: &[usize; 3]| DVec3::from_array(properties.map(value));
            let (position, color) = match &self.layout {
                Layout::Plain { positions, colors } => {
                    (three(positions), colors.map(|it| three(&it.channels) * scales.color))
                }
                Layout::Splats { positions, colors } => {
                    (three(positions), Some((three(colors) * HARMONIC + 0.5) * 255.0))
                }
                Layout::Quantised { position, color, chunks } => {
                    let [near, far, dark, bright] = chunks[((batch.first + vertex as u64) / CHUNK) as usize];
                    let position = unpack(value(*position), [(21, 2047), (11, 1023), (0, 2047)]);
                    let color = unpack(value(*color), [(24, 255), (16, 255), (8, 255)]);
                    (near + (far - near) * position, Some((dark + (bright - dark) * color) * 255.0))
                }
            };
            if position.is_finite() {
                let (least, scale) = scales.intensity;
                points.positions.push(position);
                points.colors.extend(color.map(|it| it.to_array().map(to_byte)));
                points
                    .intensities
                    .extend(self.intensity.map(|it| ((value(it) - least) * scale + 0.5) as u16));
                points.classes.extend(self.class.map(|it| to_byte(value(it))));
            }
        }
        points
    }
}

impl Scan for Ply {
    fn header(&self) -> &ScanHeader {
        &self.header
    }

    fn read(&self, each: &(dyn Fn(u64, Points) -> Result<()> + Sync), job: &Job) -> Result<LeftOut> {
        let scales = match self.scales.get() {
            Some(scales) => *scales,
            None => {
                self.find_scales(job).map(|it| *self.scales.get_or_init(|| it)).in_file(&self.header.name)?
            }
        };
        let left_out = Mutex::new(LeftOut::default());
        let give = |batch: Batch<'_>| {
            let points = self.points(&batch, scales);
            lock(&left_out).not_finite += (batch.count - points.positions.len()) as u64;
            each(batch.first, points)
        };
        self.batches(&give, job).in_file(&self.header.name)?;
        Ok(*lock(&left_out))
    }
}

/// Batches of records that can only be read one after another.
fn in_turn(
    records: &mut Records<'_>,
    element: &Element,
    visit: &dyn Fn(Batch<'_>) -> Result<()>,
) -> Result<()> {
    let (width, mut rows, mut done) = (element.properties.len(), Vec::new(), 0);
    records.each(element, |record| {
        let scalars = element.properties.iter().enumerate();
        rows.extend(scalars.map(|(at, it)| if it.length.is_none() { record.scalar(at) } else { 0.0 }));
        done += 1;
        if rows.len() * size_of::<f64>() >= BATCH_BYTES || done == element.count {
            let (count, value) = (rows.len() / width, |vertex: usize, at: usize| rows[vertex * width + at]);
            visit(Batch { first: done - count as u64, count, value: &value })?;
            rows.clear();
        }
        Ok(())
    })
}

/// Three fields of 32 bits, each by its shift and its mask, from 0 to 1.
fn unpack(packed: f64, fields: [(u32, u32); 3]) -> DVec3 {
    DVec3::from_array(fields.map(|(shift, mask)| f64::from(packed as u32 >> shift & mask) / f64::from(mask)))
}

fn chunks(blob: &dyn Blob, file: &Header, splats: u64, job: &Job) -> Result<Vec<[DVec3; 4]>> {
    let unfit =
        || Error::invalid("its splats are quantised, and it does not start with their chunks' ranges");
    let element = file.elements.first().filter(|it| it.name == "chunk" && it.count >= splats.div_ceil(CHUNK));
    let element = element.ok_or_else(unfit)?;
    let positions =
        element.scalars(["min_x", "min_y", "min_z", "max_x", "max_y", "max_z"]).ok_or_else(unfit)?;
    let colors = element.scalars(["min_r", "min_g", "min_b", "max_r", "max_g", "max_b"]);
    let mut chunks = Vec::new();
    Records::new(blob, file, job).each(element, |record| {
        let range = |properties: [usize; 6]| {
            let values = properties.map(|it| record.scalar(it));
            [DVec3::from_slice(&values[..3]), DVec3::from_slice(&values[3..])]
        };
        let ([near, far], [dark, bright]) =
            (range(positions), colors.map_or([DVec3::ZERO, DVec3::ONE], range));
        chunks.push([near, far, dark, bright]);
        Ok(())
    })?;
    Ok(chunks)
}
