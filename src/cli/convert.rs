use clap::builder::PossibleValuesParser;

use super::args::{OpenArgs, Paths, WriteArgs, one_of};
use super::session::{Session, Status};
use crate::base::Result;
use crate::container::Format;
use crate::engine::OutputOptions;
use crate::formats::target;
use crate::model::UpAxis;
use crate::model::bridge::Origin;
use crate::model::optimize::{Codec, Settings};
use crate::ops::convert::{ConvertOptions, convert};

const EXAMPLES: &str = "\
The input is recognised by its content, and the output by its name: one with no extension is a folder.

Examples:
  tilecask convert city/ city.3tz
  tilecask convert city.3tz city.3dtiles --content gzip
  tilecask convert export.zip city.3tz --compression zstd --root Scene.json
  tilecask convert old.zip small.3tz --upgrade --geometry meshopt
  tilecask convert tower.glb tower.a3dz
  tilecask convert city.3tz unpacked/ --include '*.json'";

/// Pack, unpack or change the format of a container
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "tilecask convert [OPTIONS] <INPUT> <OUTPUT>")]
pub struct Args {
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    conversion: ConversionArgs,
}

/// The options of an output that may be a container or one model.
#[derive(clap::Args)]
pub struct TargetArgs {
    /// The output's format, when its name does not say
    #[arg(long, value_parser = PossibleValuesParser::new(target::all().map(Format::name)))]
    format: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
}

impl From<TargetArgs> for OutputOptions {
    fn from(TargetArgs { format, write }: TargetArgs) -> Self {
        write.with_format(format)
    }
}

#[derive(clap::Args)]
pub struct OptimizeArgs {
    /// How to compress the geometry of tiles; plain removes Draco and meshopt
    #[arg(long, value_parser = one_of::<Codec>(&["meshopt", "draco", "plain"]))]
    geometry: Option<Codec>,
    /// The most that a vertex may move [default: 1 mm, and less in a small mesh]
    #[arg(long, value_name = "METRES", allow_negative_numbers = true)]
    precision: Option<f64>,
    /// Scale JPEG and PNG textures down to at most this many pixels a side
    #[arg(long, value_name = "PIXELS", allow_negative_numbers = true)]
    max_texture: Option<i64>,
    /// Save JPEG textures at this quality, from 1 to 100
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    quality: Option<i64>,
}

impl From<OptimizeArgs> for Settings {
    fn from(OptimizeArgs { geometry, precision, max_texture, quality }: OptimizeArgs) -> Self {
        Self { geometry, precision, max_texture, quality }
    }
}

/// What `convert` takes beside the output's own options.
#[derive(clap::Args)]
pub struct ConversionArgs {
    /// Take only the entries that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    include: Vec<String>,
    /// Leave out the entries that match; may be repeated
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<String>,
    /// Take the keys as stored: strip no wrapper folder, leave out no litter and add no root
    #[arg(long)]
    exact: bool,
    #[command(flatten)]
    open: OpenArgs,

    /// Import a glTF even if float32 moves its coordinates by over 1 mm
    #[arg(long)]
    lossy: bool,
    /// Which axis of an imported model points up [default: as is usual for its format]
    #[arg(long, value_parser = one_of::<UpAxis>(&["y", "z"]))]
    up: Option<UpAxis>,
    /// Store an imported model's coordinates from this point, with Z up; auto is its middle
    #[arg(long, value_name = "auto|X,Y,Z", allow_hyphen_values = true)]
    origin: Option<Origin>,
    /// Give a GLB that is exported from A3D normals, which some viewers need to shade it
    #[arg(long)]
    normals: bool,
    /// Export each A3D instance as a node of the GLB, for readers without instancing
    #[arg(long)]
    plain_nodes: bool,
    /// Upgrade the tileset to 3D Tiles 1.1 and GLB on the way, as `tilecask upgrade` does
    #[arg(long)]
    upgrade: bool,
    /// With --upgrade, fail if a tile cannot be converted without loss
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    optimize: OptimizeArgs,
}

impl ConversionArgs {
    pub fn with(self, output: OutputOptions) -> ConvertOptions {
        let Self {
            include,
            exclude,
            exact,
            open,
            lossy,
            up,
            origin,
            normals,
            plain_nodes,
            upgrade,
            strict,
            optimize,
        } = self;
        ConvertOptions {
            open: open.into(),
            output,
            include,
            exclude,
            exact,
            lossy,
            up,
            origin,
            normals,
            plain_nodes,
            upgrade,
            strict,
            optimize: optimize.into(),
        }
    }
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    write(args.paths, "convert", &args.conversion.with(args.target.into()), session)
}

/// Converts, for `verb`, and prints the report.
pub fn write(paths: Paths, verb: &str, options: &ConvertOptions, session: &Session) -> Result<Status> {
    let (input, output) = session.locate_pair(paths, verb)?;
    session.write(|job| convert(&input, &output, options, job))
}
