//! From the fields of one scan to points in the frame of the file.

use e57::{PointCloud, RecordName as Name};
use glam::{DAffine3, DQuat, DVec3};

use super::column;
use super::packets::Batch;
use crate::base::{Error, Result};
use crate::formats::scan::{GREY, LeftOut, Points, ScanHeader};

const CARTESIAN: [Name; 3] = [Name::CartesianX, Name::CartesianY, Name::CartesianZ];
const SPHERICAL: [Name; 3] = [Name::SphericalRange, Name::SphericalAzimuth, Name::SphericalElevation];
/// The fields that have limits.
const LEVELS: [Name; 4] = [Name::ColorRed, Name::ColorGreen, Name::ColorBlue, Name::Intensity];
const INTENSITY: usize = 3;

/// For each of `LEVELS`, its least and greatest value.
pub type Limits = [[f64; 2]; 4];
pub const NO_VALUES: Limits = [[f64::INFINITY, f64::NEG_INFINITY]; 4];

pub struct Decoder {
    pub scan: PointCloud,
    pose: DAffine3,
    limits: [Option<[f64; 2]>; 4],
}

impl Decoder {
    pub fn new(scan: PointCloud) -> Result<Self> {
        let pose = scan.transform.clone().unwrap_or_default();
        let (turn, step) = (pose.rotation, pose.translation);
        let (turn, step) =
            (DQuat::from_xyzw(turn.x, turn.y, turn.z, turn.w), DVec3::new(step.x, step.y, step.z));
        if !turn.is_finite() || !step.is_finite() {
            return Err(Error::invalid("its pose is not finite"));
        }
        // Some writers leave a rotation that they do not use all zero.
        let turn = if turn.length() > 0.0 { turn.normalize() } else { DQuat::IDENTITY };
        let (colors, intensity) = (scan.color_limits.as_ref(), scan.intensity_limits.as_ref());
        let stated = [
            colors.map(|it| [&it.red_min, &it.red_max]),
            colors.map(|it| [&it.green_min, &it.green_max]),
            colors.map(|it| [&it.blue_min, &it.blue_max]),
            intensity.map(|it| [&it.intensity_min, &it.intensity_max]),
        ];
        let limits = std::array::from_fn(|at| {
            let field = scan.prototype.iter().find(|field| field.name == LEVELS[at])?;
            column::limits(&field.data_type, stated[at].map_or([None; 2], |it| it.map(Option::as_ref)))
        });
        let decoder = Self { scan, pose: DAffine3::from_rotation_translation(turn, step), limits };
        if decoder.scan.records > 0 && !decoder.has(&CARTESIAN) && !decoder.has(&SPHERICAL) {
            return Err(Error::invalid("its points have neither Cartesian nor spherical coordinates"));
        }
        Ok(decoder)
    }

    fn has(&self, names: &[Name]) -> bool {
        names.iter().all(|name| self.scan.prototype.iter().any(|field| field.name == *name))
    }

    pub fn has_colors(&self) -> bool {
        self.has(&LEVELS[..INTENSITY])
    }

    pub fn has_intensities(&self) -> bool {
        self.has(&LEVELS[INTENSITY..])
    }

    /// The corners of a box around the scan, by what it states.
    pub fn corners(&self) -> Option<[DVec3; 8]> {
        let cartesian = self.scan.cartesian_bounds.as_ref().and_then(|it| {
            Some([DVec3::new(it.x_min?, it.y_min?, it.z_min?), DVec3::new(it.x_max?, it.y_max?, it.z_max?)])
        });
        let range = self.scan.spherical_bounds.as_ref().and_then(|it| it.range_max).map(DVec3::splat);
        let ends = cartesian.or(range.map(|range| [-range, range]))?;
        let corner = |at: usize| DVec3::new(ends[at & 1].x, ends[(at >> 1) & 1].y, ends[at >> 2].z);
        let corners: [_; 8] = std::array::from_fn(|at| self.pose.transform_point3(corner(at)));
        corners.iter().all(|it| it.abs().cmplt(DVec3::splat(1e30)).all()).then_some(corners)
    }

    fn values(&self, batch: &Batch, name: &Name) -> Option<Vec<f64>> {
        let at = self.scan.prototype.iter().position(|field| field.name == *name)?;
        Some(column::values(&self.scan.prototype[at].data_type, &batch.fields[at], batch.count))
    }

    fn triples(&self, batch: &Batch, names: &[Name]) -> Option<[Vec<f64>; 3]> {
        Some([self.values(batch, &names[0])?, self.values(batch, &names[1])?, self.values(batch, &names[2])?])
    }

    /// Whether it has colours or intensities whose scale only their values can tell.
    pub fn lacks_limits(&self) -> bool {
        (0..LEVELS.len()).any(|at| self.limits[at].is_none() && self.has(&LEVELS[at..=at]))
    }

    /// Widens `seen` to hold the values of a batch.
    pub fn observe(&self, batch: &Batch, seen: &mut Limits) {
        for (at, [low, high]) in seen.iter_mut().enumerate() {
            let flag = if at == INTENSITY { Name::IsIntensityInvalid } else { Name::IsColorInvalid };
            let invalid = self.values(batch, &flag);
            for (index, value) in self.values(batch, &LEVELS[at]).into_iter().flatten().enumerate() {
                if value.is_finite() && !is_set(&invalid, index) {
                    (*low, *high) = (low.min(value), high.max(value));
                }
            }
        }
    }

    /// What the scan states, and otherwise the first usual scale that holds what was `seen`.
    pub fn limits(&self, seen: &Limits) -> Limits {
        let of_colors = seen[..INTENSITY].iter().fold(NO_VALUES[0], |a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        std::array::from_fn(|at| {
            let [low, high] = if at == INTENSITY { seen[at] } else { of_colors };
            let usual = [1.0, 255.0, 65535.0].into_iter().find(|&top| low >= 0.0 && high <= top);
            self.limits[at].or(usual.map(|top| [0.0, top])).unwrap_or([low, high])
        })
    }

    /// The points have the attributes of the whole `file`, whichever this scan has.
    pub fn decode(&self, batch: &Batch, limits: &Limits, file: &ScanHeader) -> (Points, LeftOut) {
        let (cartesian, spherical) = (self.triples(batch, &CARTESIAN), self.triples(batch, &SPHERICAL));
        let (colors, intensities) = (self.triples(batch, &LEVELS), self.values(batch, &Name::Intensity));
        let [no_cartesian, no_spherical, no_color, no_intensity] = [
            Name::CartesianInvalidState,
            Name::SphericalInvalidState,
            Name::IsColorInvalid,
            Name::IsIntensityInvalid,
        ]
        .map(|name| self.values(batch, &name));
        // A cast clamps to its type, and takes NaN to 0.
        let level = |value: f64, at: usize, top: f64| {
            let [low, high] = limits[at];
            (value - low) / (high - low) * top + 0.5
        };
        let (mut points, mut left_out) = (Points::default(), LeftOut::default());
        points.positions.reserve(batch.count);
        for at in 0..batch.count {
            let local = match (&cartesian, &spherical) {
                (Some([x, y, z]), _) if !is_set(&no_cartesian, at) => DVec3::new(x[at], y[at], z[at]),
                (_, Some([range, azimuth, elevation])) if !is_set(&no_spherical, at) => {
                    let ((north, east), (up, level)) = (azimuth[at].sin_cos(), elevation[at].sin_cos());
                    DVec3::new(level * east, level * north, up) * range[at]
                }
                _ => {
                    left_out.withheld += 1;
                    continue;
                }
            };
            let position = self.pose.transform_point3(local);
            if !position.is_finite() {
                left_out.not_finite += 1;
                continue;
            }
            points.positions.push(position);
            if file.has_colors {
                let colors = colors.as_ref().filter(|_| !is_set(&no_color, at));
                let color = |it: &[Vec<f64>; 3]| [0, 1, 2].map(|part| level(it[part][at], part, 255.0) as u8);
                points.colors.push(colors.map_or(GREY, color));
            }
            if file.has_intensities {
                let intensities = intensities.as_ref().filter(|_| !is_set(&no_intensity, at));
                points.intensities.push(intensities.map_or(0, |it| level(it[at], INTENSITY, 65535.0) as u16));
            }
        }
        (points, left_out)
    }
}

fn is_set(flags: &Option<Vec<f64>>, at: usize) -> bool {
    flags.as_ref().is_some_and(|flags| flags[at] != 0.0)
}
