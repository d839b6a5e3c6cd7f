use std::ffi::OsString;
use std::io::{self, Write};

use super::args::{OpenArgs, OutputArgs, Paths, WriteArgs};
use super::session::{Session, Status};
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
A tile gives a tile, and a container or folder of tiles gives a container or folder.

Examples:
  tilecask cmpt flatten nested.cmpt flat.cmpt
  tilecask cmpt flatten city.3tz flat.3tz";

const ALIGN: &str = "\
A tile gives a tile, and a container or folder of tiles gives a container or folder.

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
        /// b3dm, i3dm, pnts, cmpt or GLB files, in order; globs; or @FILE for a list
        #[arg(value_name = "TILE", required_unless_present = "input")]
        tiles: Vec<OsString>,
        /// One more, by name; may be repeated
        #[arg(short, long)]
        input: Vec<OsString>,
        /// The Composite to write
        #[arg(short, long)]
        output: OsString,
        #[command(flatten)]
        write: WriteArgs,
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
    #[command(after_help = FLATTEN, override_usage = "tilecask cmpt flatten [OPTIONS] <INPUT> <OUTPUT>")]
    Flatten(RewriteArgs),
    /// Pad tiles and their tables to 8-byte boundaries, as their formats require
    #[command(after_help = ALIGN, override_usage = "tilecask cmpt align [OPTIONS] <INPUT> <OUTPUT>")]
    Align(RewriteArgs),
}

#[derive(clap::Args)]
struct RewriteArgs {
    #[command(flatten)]
    paths: Paths,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    open: OpenArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    match args.verb {
        Verb::Pack { tiles, input, output, write } => {
            let (tiles, output) = (session.locate_files([tiles, input].concat())?, session.locate(output)?);
            let options = write.with_format(None);
            session.write(|job| cmpt::pack(&tiles, &output, &options, job))
        }
        Verb::Split { input, output, recursive, glb, force } => {
            let (input, output) = (session.locate(input)?, session.locate(output)?);
            let options = SplitOptions { recursive, glb, overwrite: force };
            let parts = session.run(|job| cmpt::split(&input, &output, options, job))?;
            session.report(&parts, |out| {
                let mut shown = parts.iter().filter(|_| !session.quiet);
                shown.try_for_each(|part| writeln!(out, "{}", printable(&part.path)))
            })?;
            Ok(Status::Done)
        }
        Verb::Flatten(args) => rewrite(Rewrite::Flatten, args, session),
        Verb::Align(args) => rewrite(Rewrite::Align, args, session),
    }
}

fn rewrite(how: Rewrite, args: RewriteArgs, session: &Session) -> Result<Status> {
    let verb = if how == Rewrite::Align { "cmpt align" } else { "cmpt flatten" };
    let (input, output) = session.locate_pair(args.paths, verb)?;
    let options = RewriteOptions { open: args.open.into(), output: args.written.into() };
    session.write(|job| cmpt::rewrite(how, &input, &output, &options, job))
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
