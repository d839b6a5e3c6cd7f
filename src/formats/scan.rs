//! What the readers of point clouds have in common.

use glam::DVec3;

use crate::base::{Job, Result};
use crate::container::Format;

/// A point cloud that has been opened, and can be read any number of times without being held in memory.
pub trait Scan: Send + Sync {
    fn header(&self) -> &ScanHeader;

    /// Gives every usable point to `each`, in batches, from the job's workers where the format allows.
    ///
    /// A batch comes with a number that grows through the file, whatever the order of the calls. A file that is
    /// cut short, damaged or holds another count than it states is an error, which names it.
    fn read(&self, each: &(dyn Fn(u64, Points) -> Result<()> + Sync), job: &Job) -> Result<LeftOut>;

    /// Like `read`, but it may guess what only the whole file can tell, to save a pass over it.
    ///
    /// `None` means that the guess was wrong: forget the points that were given, and call `read`.
    fn read_guessing(&self, each: Each<'_>, job: &Job) -> Result<Option<LeftOut>> {
        self.read(each, job).map(Some)
    }
}

/// What takes the batches of a scan.
pub type Each<'a> = &'a (dyn Fn(u64, Points) -> Result<()> + Sync);

/// The most points in a batch of LAS or E57.
pub const BATCH: u64 = 1 << 16;

/// For a point that has no colour, among others that do.
pub const GREY: [u8; 3] = [169; 3];

pub struct ScanHeader {
    /// The file, as messages name it.
    pub name: String,
    pub format: Format,
    /// As the file states it, with the points that `read` leaves out.
    pub count: u64,
    /// The least and the greatest coordinates, as the file states them. They may be wrong.
    pub bounds: Option<[DVec3; 2]>,
    pub crs: Option<StatedCrs>,
    pub has_colors: bool,
    pub has_intensities: bool,
    pub has_classes: bool,
    /// Whether the points are the centres of Gaussian splats.
    pub is_splats: bool,
}

/// A coordinate system, as a file states it.
#[derive(Clone, Debug, PartialEq)]
pub struct StatedCrs {
    /// What PROJ takes: `EPSG:32610`, `EPSG:2992+6360`, or WKT.
    pub definition: String,
    /// The unit of heights in metres, if the file states it apart from the definition.
    pub height_unit: Option<f64>,
}

/// A batch of points. An attribute that the file lacks is empty; any other has a value for each position.
#[derive(Default)]
pub struct Points {
    /// Finite, in the file's coordinate system, with any pose applied.
    pub positions: Vec<DVec3>,
    /// sRGB.
    pub colors: Vec<[u8; 3]>,
    pub intensities: Vec<u16>,
    pub classes: Vec<u8>,
}

/// How many points were not given, by cause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LeftOut {
    pub not_finite: u64,
    /// Marked as withheld or as invalid.
    pub withheld: u64,
}

impl std::ops::AddAssign for LeftOut {
    fn add_assign(&mut self, other: Self) {
        self.not_finite += other.not_finite;
        self.withheld += other.withheld;
    }
}
