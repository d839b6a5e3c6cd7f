//! The frame of the tileset, and the way into it from each input's coordinates.

use std::sync::Arc;

use glam::{DMat3, DMat4, DVec3};

use super::options::{BuildOptions, upright_at};
use crate::base::{Context, Error, Finding, Job, Result};
use crate::formats::scan::StatedCrs;
use crate::geometry::earth;
use crate::model::build::crs::{self, Heights, Interpolated};
use crate::model::build::{Projection, box_corners};

/// Every refusal to place an input names this way out, in `_crs.py` too, and `serve` takes it.
pub const AS_LOCAL: &str = "--crs none";

/// In metres. Data further than this from the ground, or from the origin that `--at` places, is likely misread.
const FAR: f64 = 50_000.0;
/// In metres, to each side of where a projection's slope is measured.
const SLOPE_STEP: f64 = 8.0;

/// East, north and up near the first input that has a coordinate system. Without one, the inputs' own axes.
pub(super) struct Frame {
    /// What `--crs` gives, which may be none, in place of what the files state.
    given: Option<Option<StatedCrs>>,
    at: Option<DMat4>,
    systems: Vec<(StatedCrs, System)>,
    /// To the Earth-centred frame, and the input that settled it.
    on_earth: Option<(DMat4, String)>,
    /// An input that has no place on the Earth.
    local: Option<String>,
}

#[derive(Clone)]
struct System {
    /// The metres in a unit of each axis.
    units: DVec3,
    to_earth: Option<Arc<Interpolated>>,
}

/// From one input's coordinates to the frame.
pub(super) struct Mapping {
    name: String,
    /// Into its coordinate system or, if it has none, all the way.
    before: DMat4,
    /// The system, its units, and from the Earth-centred frame to the tileset's.
    earth: Option<(Arc<Interpolated>, DVec3, DMat4)>,
}

impl Frame {
    pub fn new(options: &BuildOptions) -> Result<Self> {
        let stated = |text: &str| {
            let definition = Some(text.trim()).filter(|text| !text.eq_ignore_ascii_case("none"))?;
            Some(StatedCrs { definition: definition.into(), height_unit: None })
        };
        let given = options.crs.as_deref().map(stated);
        Ok(Self { given, at: options.at()?, systems: Vec::new(), on_earth: None, local: None })
    }

    /// Fails if an input that states no system could not join those before it.
    pub fn admit_unstated(&mut self, name: &str) -> Result<()> {
        if self.given.is_none() {
            self.local.get_or_insert_with(|| name.into());
        }
        self.require_one_kind()
    }

    fn require_one_kind(&self) -> Result<()> {
        let (Some((_, placed)), Some(local)) = (&self.on_earth, &self.local) else { return Ok(()) };
        let cause = format!(
            "it states no place on the Earth, and {placed} does; give the system of all the inputs with --crs, \
             take them all as local with {AS_LOCAL}, or build them apart and merge the results"
        );
        Err(Error::unsupported(cause).in_file(local))
    }

    /// `before` applies first. `sample` gives a position amid the input's own, if it has any.
    pub fn mapping(
        &mut self,
        (name, before): (&str, DMat4),
        stated: Option<&StatedCrs>,
        sample: impl FnOnce() -> Result<Option<DVec3>>,
        job: &Job,
    ) -> Result<Mapping> {
        let system = match self.given.clone().unwrap_or_else(|| stated.cloned()) {
            None => System { units: DVec3::ONE, to_earth: None },
            Some(stated) => match self.systems.iter().find(|(known, _)| *known == stated) {
                Some((_, system)) => system.clone(),
                None => match sample()? {
                    Some(near) => {
                        self.open(stated, (name, before.transform_point3(near)), job).in_file(name)?
                    }
                    None => return Ok(Mapping { name: name.into(), before, earth: None }),
                },
            },
        };
        let (before, earth) = match system.to_earth.zip(self.on_earth.as_ref()) {
            Some((to_earth, (frame, _))) => (before, Some((to_earth, system.units, frame.inverse()))),
            None => {
                self.local.get_or_insert_with(|| name.into());
                (DMat4::from_scale(system.units) * before, None)
            }
        };
        self.require_one_kind().map(|()| Mapping { name: name.into(), before, earth })
    }

    fn open(&mut self, stated: StatedCrs, (input, near): (&str, DVec3), job: &Job) -> Result<System> {
        let crs::System { name, units, heights, to_earth } = crs::open(&stated, near)?;
        let to_earth = to_earth.map(|exact| Arc::new(Interpolated::new(name.clone(), exact, units)));
        if let Some(to_earth) = &to_earth {
            let mut place = [near];
            to_earth.exactly(&mut place)?;
            self.on_earth.get_or_insert_with(|| (upright_at(place[0]), input.into()));
            let height = earth::geodetic(place[0])[2];
            if height.abs() > FAR {
                let message =
                    format!("{input} lies at a height of {:.0} km; check --crs and --up", height / 1e3);
                job.note(Finding::warning("far-from-ground", message));
            }
            job.note_all(of_heights(&name, heights).filter(|_| self.at.is_none()));
        }
        let system = System { units, to_earth };
        self.systems.push((stated, system.clone()));
        Ok(system)
    }

    /// The root's transform, for a tileset with these bounds in the frame.
    pub fn transform(&self, [low, high]: [DVec3; 2], job: &Job) -> Option<DMat4> {
        match (self.on_earth.as_ref().map(|(frame, _)| *frame), self.at) {
            (Some(frame), Some(at)) => {
                let base = frame.transform_point3(((low + high) / 2.0).with_z(low.z));
                // The frame's own origin lies amid the points.
                let distance = base.distance(frame.w_axis.truncate());
                if distance > FAR {
                    let message = format!(
                        "--at places the centre of the data's box, and the first input lies {:.0} km from that; \
                         if stray points are the cause, leave out --at and use `tilecask place --move`",
                        distance / 1e3
                    );
                    job.note(Finding::warning("far-from-origin", message));
                }
                Some(at * upright_at(base).inverse() * frame)
            }
            (None, Some(at)) => {
                let distance = DVec3::ZERO.clamp(low, high).length();
                if distance > FAR {
                    let message = format!(
                        "--at places the origin, and the data lies {:.0} km from that; \
                         if its coordinates are a map's, name their system with --crs",
                        distance / 1e3
                    );
                    job.note(Finding::warning("far-from-origin", message));
                }
                Some(at)
            }
            (None, None) if self.given != Some(None) => {
                let message = "the tileset is local, with Z up; --crs or --at puts it on the Earth";
                job.note(Finding::note("not-placed", message));
                None
            }
            (frame, None) => frame,
        }
    }
}

fn of_heights(system: &str, heights: Heights) -> Option<Finding> {
    let remedy = "the result may be tens of metres too high or too low; \
                  `tilecask place --move 0,0,METRES` corrects that";
    match heights {
        Heights::Known => None,
        Heights::Unstated => Some(Finding::note(
            "heights-assumed",
            format!("'{system}' does not say what heights are above. If that is the geoid, {remedy}"),
        )),
        Heights::NoGrid => Some(Finding::warning(
            "geoid-missing",
            format!("heights in '{system}' are above a geoid whose grid PROJ lacks, so {remedy}"),
        )),
    }
}

impl Mapping {
    /// The affine transform that agrees with it around a position.
    pub fn tangent(&self, near: DVec3) -> Result<DMat4> {
        let Some((to_earth, units, to_frame)) = &self.earth else { return Ok(self.before) };
        let (near, steps) = (self.before.transform_point3(near), SLOPE_STEP / *units);
        let [x, y, z] = DVec3::AXES.map(|axis| axis * steps);
        let mut at = [near, near + x, near - x, near + y, near - y, near + z, near - z];
        to_earth.exactly(&mut at).in_file(&self.name)?;
        let slope =
            DMat3::from_cols(at[1] - at[2], at[3] - at[4], at[5] - at[6]).mul_diagonal_scale(0.5 / steps);
        let linear = DMat4::from_mat3(slope) * DMat4::from_translation(-near);
        Ok(*to_frame * DMat4::from_translation(at[0]) * linear * self.before)
    }

    /// `tangent`, for a model with these bounds that moves as a whole, with a warning if that shows.
    pub fn as_affine(&self, bounds: [DVec3; 2], job: &Job) -> Result<DMat4> {
        let (tangent, corners) = (self.tangent((bounds[0] + bounds[1]) / 2.0)?, box_corners(bounds));
        let mut exact = corners;
        self.apply(&mut exact)?;
        let gaps =
            corners.iter().zip(exact).map(|(&corner, to)| tangent.transform_point3(corner).distance(to));
        let worst = gaps.fold(0.0, f64::max);
        if worst > 0.001 {
            let message = format!(
                "{} is placed as a whole and does not follow the Earth's curve, so its corners lie up to {:.0} mm off",
                self.name,
                (worst * 1000.0).ceil()
            );
            job.note(Finding::warning("placed-flat", message));
        }
        Ok(tangent)
    }
}

impl Projection for Mapping {
    fn apply(&self, positions: &mut [DVec3]) -> Result<()> {
        if self.before != DMat4::IDENTITY {
            positions.iter_mut().for_each(|it| *it = self.before.transform_point3(*it));
        }
        if let Some((to_earth, _, to_frame)) = &self.earth {
            to_earth.apply(positions).in_file(&self.name)?;
            positions.iter_mut().for_each(|it| *it = to_frame.transform_point3(*it));
        }
        Ok(())
    }
}
