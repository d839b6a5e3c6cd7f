use std::ffi::OsString;
use std::io::{self, Write};

use super::args::{NameArgs, OutputArgs};
use super::collection;
use super::session::{Session, Status};
use super::table::row;
use crate::base::{Error, Result};
use crate::formats::archive3d::template::{columns, template};
use crate::formats::archive3d::{metadata, path};
use crate::ops::archive3d::Metadata;
use crate::ops::archive3d::collection::Work;
use crate::ops::archive3d::edit::EditOptions;
use crate::ops::archive3d::export::{ExportOptions, Standard};
use crate::ops::info::ArchiveInfo;
use crate::storage::Location;

const EXAMPLES: &str = "\
ls, cat, info, verify, diff and convert also take an Archive-3D.

Examples:
  tilecask archive3d template --level 3 > vase.toml
  tilecask archive3d create vase.a3z vase.glb scan.ply photo.jpg --metadata vase.toml
  tilecask verify *.a3z --require-level 3";

const TEMPLATE: &str = "\
Examples:
  tilecask archive3d template > everything.toml
  tilecask archive3d template --level 2 --json > metadata.json
  tilecask archive3d template --level 3 --csv > catalogue.csv";

const EDIT: &str = "\
Changes are made in the order of the options above. Untouched files are not compressed again.

Examples:
  tilecask archive3d edit vase.a3z --set project.license=CC0-1.0 --unset provenance.device_serial
  tilecask archive3d edit vase.a3z --set 'provenance.processing_software[]={\"name\": \"Blender\"}'
  tilecask archive3d edit collection/ --set project.license=CC-BY-4.0 --dry-run
  tilecask archive3d edit vase.a3z --remove mesh_0 --add better.glb -o vase-2.a3z
  tilecask archive3d edit vase.a3z --annotate '{\"title\":\"Chip\",\"position\":{\"x\":0,\"y\":1,\"z\":0}}'";

const EXPORT: &str = "\
Examples:
  tilecask archive3d export vase.a3z vase.xml --as dc
  tilecask archive3d export vase.a3z vase-bag.zip --as bagit
  tilecask archive3d export collection/ records/ --as premis";

/// Create, edit and export Archive-3D preservation archives
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// Make an archive from 3D files and their metadata
    Create(Box<super::archive3d_create::Args>),
    /// Print a commented TOML file of metadata to fill in
    #[command(after_help = TEMPLATE)]
    Template {
        /// Only the fields that this conformance level needs [default: every field]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=3))]
        level: Option<u8>,
        /// Print the header of a catalogue instead
        #[arg(long)]
        csv: bool,
    },
    /// Change an archive's metadata, assets or annotations
    #[command(after_help = EDIT)]
    Edit(Edit),
    /// Write archives as Dublin Core or PREMIS XML, or as BagIt bags
    #[command(after_help = EXPORT, override_usage = "tilecask archive3d export [OPTIONS] <PATH>... <OUT> --as <FORMAT>")]
    Export(Export),
}

#[derive(clap::Args)]
struct Edit {
    /// Archives, unpacked ones, globs, @FILE for a list, or a folder of archives
    #[arg(value_name = "PATH", required_unless_present = "input", conflicts_with = "input")]
    paths: Vec<OsString>,
    /// An archive, by name; may be repeated
    #[arg(short, long)]
    input: Vec<OsString>,
    /// Take out an asset by its key, an annotation by its id, or a file by its name; may be repeated
    #[arg(long, value_name = "KEY")]
    remove: Vec<String>,
    /// Add an asset; may be repeated
    #[arg(long, value_name = "FILE")]
    add: Vec<OsString>,
    /// Remove a field; may be repeated
    #[arg(long, value_name = "FIELD")]
    unset: Vec<String>,
    /// Lay the fields of a JSON or TOML file over the manifest
    #[arg(long, value_name = "FILE")]
    metadata: Option<OsString>,
    /// Set a field, to text where the format wants text and otherwise to JSON; may be repeated
    #[arg(long, value_name = "FIELD=VALUE")]
    set: Vec<String>,
    /// Add an annotation; may be repeated
    #[arg(long, value_name = "JSON")]
    annotate: Vec<String>,
    /// Record the hashes that the files have now, even where they differ from the old ones
    #[arg(long)]
    rehash: bool,
    /// Write a changed copy, and leave the archive as it is. With several archives, this is the folder for the copies
    #[arg(short, long, value_name = "OUT")]
    output: Option<OsString>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    names: NameArgs,
}

#[derive(clap::Args)]
struct Export {
    /// Archives, unpacked ones, globs, @FILE or a folder of archives; and then the XML file or the bag, or with several archives the folder for those
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// An archive, by name; may be repeated
    #[arg(short, long)]
    input: Vec<OsString>,
    /// The output, by name
    #[arg(short, long, value_name = "OUT")]
    output: Option<OsString>,
    /// What to write: Dublin Core XML, a BagIt 1.0 bag, or PREMIS 3 XML
    #[arg(long = "as", value_parser = super::args::one_of::<Standard>(&["dc", "bagit", "premis"]))]
    format: Standard,
    /// Write each bag as a zip, as an output named .zip does
    #[arg(long)]
    zip: bool,
    /// Check and report what would be written, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    names: NameArgs,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let any = |path: Option<OsString>| -> Result<Option<Location>> {
        path.map(|path| session.locate(path)).transpose()
    };
    match args.verb {
        Verb::Template { level, csv: true } => {
            let header = columns(level)?;
            session.report(&header, |out| writeln!(out, "{}", header.join(",")))?;
            Ok(Status::Done)
        }
        Verb::Template { level, .. } => {
            let text = template(level)?;
            session.report(&metadata::parse_toml(&text)?, |out| out.write_all(text.as_bytes()))?;
            Ok(Status::Done)
        }
        Verb::Create(args) => super::archive3d_create::run(*args, session),
        Verb::Edit(args) => {
            let assignment = |text: &String| {
                let (at, value) = path::split_assignment(text)?;
                Ok((at.to_string(), metadata::interpret(at, value)?))
            };
            let annotation = |text: &String| {
                metadata::parse_json(text).map_err(|error| Error::usage(format!("--annotate: {error}")))
            };
            let options = EditOptions {
                remove: args.remove,
                add: session.locate_files(args.add)?,
                unset: args.unset,
                metadata: any(args.metadata)?.map(Metadata::File),
                set: args.set.iter().map(assignment).collect::<Result<_>>()?,
                annotate: args.annotate.iter().map(annotation).collect::<Result<_>>()?,
                rehash: args.rehash,
                to: any(args.output)?,
                output: args.written.into(),
                name_encoding: args.names.name_encoding,
            };
            collection::run([args.paths, args.input].concat(), Work::Edit(&options), session)
        }
        Verb::Export(Export { mut paths, input, output, format, zip, dry_run, force, names }) => {
            let to = any(output.or_else(|| paths.pop()))?.filter(|_| paths.len() + input.len() > 0);
            let to = to.ok_or_else(|| {
                Error::usage("give the archives and then the output: tilecask archive3d export PATH... OUT")
            })?;
            let options =
                ExportOptions { format, zip, dry_run, overwrite: force, name_encoding: names.name_encoding };
            collection::run([paths, input].concat(), Work::Export(&to, &options), session)
        }
    }
}

/// The lines that `info` prints for an archive.
pub fn describe(out: &mut dyn Write, info: &ArchiveInfo) -> io::Result<()> {
    for (label, text) in
        [("title", &info.title), ("version", &info.container_version), ("packer", &info.packer)]
    {
        text.iter().try_for_each(|text| row(out, label, text))?;
    }
    let advice = info.grade.advice().map(|advice| format!(" ({advice})")).unwrap_or_default();
    row(out, "level", format_args!("{}{advice}", info.grade.level))?;
    for asset in &info.assets {
        row(out, "asset", format_args!("{:<14} {}", asset.key, asset.file_name))?;
    }
    row(out, "annotations", info.annotations)
}
