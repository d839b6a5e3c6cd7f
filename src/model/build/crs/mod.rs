//! Coordinate systems. PROJ knows them, and only Python can reach it, so the extension module lends it.

mod grid;

use std::sync::OnceLock;

use glam::DVec3;

pub use self::grid::Interpolated;
use crate::base::{Error, Result};
use crate::formats::scan::StatedCrs;

/// Makes positions Earth-centred, exactly and slowly. One that lies outside the system is no longer finite.
pub type ToEarth = Box<dyn Fn(&mut [DVec3]) -> Result<()> + Send + Sync>;

/// Opens a system, for data that lies around a position in it.
pub type Opener = fn(&StatedCrs, DVec3) -> Result<System>;

pub struct System {
    pub name: String,
    /// The metres in a unit of each axis. For an angle, that is along the equator.
    pub units: DVec3,
    pub heights: Heights,
    /// `None` for a site's own grid, which has no place on the Earth.
    pub to_earth: Option<ToEarth>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Heights {
    Known,
    /// The system has two axes.
    Unstated,
    /// They are above a geoid, whose grid PROJ lacks.
    NoGrid,
}

static OPENER: OnceLock<Opener> = OnceLock::new();

pub fn lend(opener: Opener) {
    OPENER.get_or_init(|| opener);
}

pub fn open(stated: &StatedCrs, near: DVec3) -> Result<System> {
    let absent = || Error::unsupported("coordinate systems are known only to the Python package");
    OPENER.get().ok_or_else(absent)?(stated, near)
}
