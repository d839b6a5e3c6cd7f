use std::ffi::OsString;
use std::io::{self, Write};

use super::args::{OpenArgs, OutputArgs};
use super::{Session, Status};
use crate::base::Result;
use crate::base::text::{count, printable};
use crate::formats::cmpt::{Rewrite, Tree};
use crate::ops::cmpt::{self, RewriteOptions, SplitOptions};

const EXAMPLES: &str = "\
Examples:
  tilecask cmpt pack walls.b3dm trees.i3dm -o block.cmpt
  tilecask cmpt split block.cmpt -o parts/
  tilecask cmpt align city.3tz mended.3tz
  tilecask info block.cmpt";

const PACK: &str = "\
Examples:
  tilecask cmpt pack walls.b3dm trees.i3dm -o block.cmpt";

const SPLIT: &str = "\
The files are named <stem>_<i>.<type>. Other files in the folder are left alone.

Examples:
  tilecask cmpt split block.cmpt -o parts/
  tilecask cmpt split block.cmpt -o models/ --glb";

const FLATTEN: &str = "\
Examples:
  tilecask cmpt flatten nested.cmpt flat.cmpt
  tilecask cmpt flatten city.3tz flat.3tz";

const ALIGN: &str = "\
Examples:
  tilecask cmpt align old.b3dm mended.b3dm
  tilecask cmpt align city/ mended.3tz";

/// Pack, split, flatten or align Composite tiles
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// Put tiles together as one Composite
    #[command(after_help = PACK)]
    Pack {
        /// b3dm, i3dm, pnts, cmpt or GLB files, in order
        #[arg(value_name = "TILE", required = true)]
        tiles: Vec<OsString>,
        /// The Composite to write
        #[arg(short, long)]
        output: OsString,
        /// Replace an existing output
        #[arg(short, long)]
        force: bool,
    },
    /// Write each inner tile of a Composite to a file of its own
    #[command(after_help = SPLIT)]
    Split {
        /// A Composite; with --glb, any tile
        input: OsString,
        /// The folder to write in
        #[arg(short, long, value_name = "DIR")]
        output: OsString,
        /// Split the Composites inside it too
        #[arg(long)]
        recursive: bool,
        /// Write the GLB of each tile that embeds one; implies --recursive
        #[arg(long)]
        glb: bool,
        /// Replace existing files of the same names
        #[arg(short, long)]
        force: bool,
    },
    /// Replace each nested Composite by its inner tiles
    #[command(after_help = FLATTEN)]
    Flatten(RewriteArgs),
    /// Pad tiles and their tables to 8-byte boundaries, as their formats require
    #[command(after_help = ALIGN)]
    Align(RewriteArgs),
}

#[derive(clap::Args)]
struct RewriteArgs {
    /// A tile, or a container or folder of tiles
    input: OsString,
    /// A tile for a tile, and otherwise a container or folder
    output: OsString,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    match args.verb {
        Verb::Pack { tiles, output, force } => {
            let tiles = tiles.into_iter().map(|tile| session.locate(tile)).collect::<Result<Vec<_>>>()?;
            let output = session.locate(output)?;
            session.report_output(&session.run(|job| cmpt::pack(&tiles, &output, force, job))?)
        }
        Verb::Split { input, output, recursive, glb, force } => {
            let (input, output) = (session.locate(input)?, session.locate(output)?);
            let options = SplitOptions { recursive, glb, overwrite: force };
            let parts = session.run(|job| cmpt::split(&input, &output, options, job))?;
            session.report(&parts, |out| {
                let mut shown = parts.iter().filter(|_| !session.quiet);
                shown.try_for_each(|part| writeln!(out, "{}", printable(&part.path)))
            })
        }
        Verb::Flatten(args) => rewrite(Rewrite::Flatten, args, session),
        Verb::Align(args) => rewrite(Rewrite::Align, args, session),
    }?;
    Ok(Status::Done)
}

fn rewrite(how: Rewrite, args: RewriteArgs, session: &Session) -> Result<()> {
    let (input, output) = (session.locate(args.input)?, session.locate(args.output)?);
    let options = RewriteOptions { open: args.open.into(), output: args.written.into() };
    session.report_output(&session.run(|job| cmpt::rewrite(how, &input, &output, &options, job))?)
}

/// Draws a tile for `info`, a line for each. `first` starts its own line, and `rest` those of its inner tiles.
pub fn draw(out: &mut dyn Write, tile: &Tree, first: &str, rest: &str) -> io::Result<()> {
    write!(out, "{first}{}  {} at {}", tile.kind, count(tile.size, "byte", "bytes"), tile.offset)?;
    match (tile.glb_size, &tile.gltf_uri) {
        (Some(size), _) if size != tile.size => writeln!(out, ", with a GLB of {size}"),
        (_, Some(uri)) => writeln!(out, ", with glTF '{}'", printable(&format!("{uri:.200}"))),
        _ => writeln!(out),
    }?;
    for (index, inner) in tile.tiles.iter().enumerate() {
        let (branch, trunk) =
            if index + 1 == tile.tiles.len() { ("└─", "  ") } else { ("├─", "│ ") };
        draw(out, inner, &format!("{rest}{branch} {index}: "), &format!("{rest}{trunk} "))?;
    }
    Ok(())
}
