use std::ffi::OsString;

use super::args::{NameArgs, OutputArgs, one_of};
use super::convert::OptimizeArgs;
use super::session::{Session, Status};
use crate::base::Result;
use crate::model::UpAxis;
use crate::ops::build::{BuildOptions, build};

const EXAMPLES: &str = "\
It takes LAS, LAZ, E57, PLY, OBJ, STL, glTF, A3D, A3DZ and Archive-3D files. All the scans share one octree.

Examples:
  tilecask build survey/*.laz -o survey.3tz --geometry meshopt
  tilecask build scan.e57 -o scan.3tz --crs EPSG:25832
  tilecask build tower.a3dz -o tower.3tz --at 8.54,47.37,455
  tilecask build chapel.a3z -o chapel/";

/// Make a streamable tileset of scans, meshes and building models
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Scans, meshes, models or archives: files, globs, @FILE for a list, or a folder of them
    #[arg(value_name = "INPUT", required_unless_present = "input")]
    inputs: Vec<OsString>,
    /// One more, by name; may be repeated
    #[arg(short, long)]
    input: Vec<OsString>,
    /// A container, or a folder if it has no extension
    #[arg(short, long)]
    output: OsString,
    /// The inputs' coordinate system, such as EPSG:25832, or none [default: what each file states]
    #[arg(long)]
    crs: Option<String>,
    /// Put the origin at this place, in degrees and metres above the ellipsoid, with X east and Z up
    #[arg(long, value_name = "LON,LAT[,HEIGHT]", allow_hyphen_values = true)]
    at: Option<String>,
    /// The axis that points up in the inputs [default: y for OBJ, glTF and Archive-3D, and otherwise z]
    #[arg(long, value_parser = one_of::<UpAxis>(&["y", "z"]))]
    up: Option<UpAxis>,
    /// Take a glTF's instances even if float32 moves them by over 1 mm
    #[arg(long)]
    lossy: bool,
    #[command(flatten)]
    optimize: OptimizeArgs,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    names: NameArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let Args {
        inputs,
        input,
        output,
        crs,
        at,
        up,
        lossy,
        optimize,
        written,
        names: NameArgs { name_encoding },
    } = args;
    let options =
        BuildOptions { crs, at, up, lossy, name_encoding, output: written.into(), optimize: optimize.into() };
    let (inputs, output) = (session.locate_files([inputs, input].concat())?, session.locate(output)?);
    session.write(|job| build(&inputs, &output, &options, job))
}
