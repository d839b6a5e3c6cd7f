use std::ffi::OsString;
use std::io::{self, Write};

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::info::row;
use super::{Session, Status};
use crate::base::{Error, Result};
use crate::codec::Compression;
use crate::engine::output::OutputOptions;
use crate::formats::archive3d::template::template;
use crate::formats::archive3d::{metadata, path};
use crate::ops::archive3d::Metadata;
use crate::ops::archive3d::create::{CreateOptions, create};
use crate::ops::archive3d::edit::{EditOptions, edit};
use crate::ops::archive3d::export::{ExportOptions, Standard, export};
use crate::ops::archive3d::info::ArchiveInfo;
use crate::storage::Location;

const EXAMPLES: &str = "\
ls, cat, info, verify, diff and convert also take an Archive-3D.

Examples:
  tilecask archive3d template --level 3 > vase.toml
  tilecask archive3d create vase.a3z vase.glb scan.ply photo.jpg --metadata vase.toml
  tilecask verify *.a3z --require-level 3";

const CREATE: &str = "\
A .a3d stores its files, and a .a3z deflates those that are not compressed already. A glTF's or OBJ's side
files come along. Set SOURCE_DATE_EPOCH to get the same bytes every time.

Examples:
  tilecask archive3d create vase.a3d vase.glb --title 'Red-figure vase'
  tilecask archive3d create site.a3z scan.ply mesh.obj photo.jpg report.pdf --metadata site.toml";

const TEMPLATE: &str = "\
Examples:
  tilecask archive3d template > everything.toml
  tilecask archive3d template --level 2 --json > metadata.json";

const EDIT: &str = "\
Changes are made in the order of the options above. Untouched files are not compressed again.

Examples:
  tilecask archive3d edit vase.a3z --set project.license=CC0-1.0 --unset provenance.device_serial
  tilecask archive3d edit vase.a3z --set 'provenance.processing_software[]={\"name\": \"Blender\"}'
  tilecask archive3d edit vase.a3z --remove mesh_0 --add better.glb -o vase-2.a3z
  tilecask archive3d edit vase.a3z --annotate '{\"title\":\"Chip\",\"position\":{\"x\":0,\"y\":1,\"z\":0}}'";

const EXPORT: &str = "\
Examples:
  tilecask archive3d export vase.a3z vase.xml --as dc
  tilecask archive3d export vase.a3z vase-bag/ --as bagit";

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
    #[command(after_help = CREATE)]
    Create(Create),
    /// Print a commented TOML file of metadata to fill in
    #[command(after_help = TEMPLATE)]
    Template {
        /// Only the fields that this conformance level needs [default: every field]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=3))]
        level: Option<u8>,
    },
    /// Change an archive's metadata, assets or annotations
    #[command(after_help = EDIT)]
    Edit(Edit),
    /// Write an archive as Dublin Core XML or as a BagIt bag
    #[command(after_help = EXPORT)]
    Export(Export),
}

#[derive(clap::Args)]
struct Create {
    /// The archive to write: .a3d or .a3z
    #[arg(value_name = "OUT")]
    output: OsString,
    /// Meshes, point clouds and splats; also a preview image, and any supporting files
    #[arg(value_name = "ASSET", required = true)]
    assets: Vec<OsString>,
    /// The archive's title, in place of the metadata's
    #[arg(long)]
    title: Option<String>,
    /// A JSON or TOML file in the shape that `archive3d template` prints
    #[arg(long, value_name = "FILE")]
    metadata: Option<OsString>,
    /// How files are stored [default: store; for .a3z, deflate]
    #[arg(long, value_parser = PossibleValuesParser::new(["store", "deflate"]).try_map(|name| name.parse::<Compression>()))]
    compression: Option<Compression>,
    /// Deflate level, 1 to 12 [default: 6]
    #[arg(long, value_name = "N")]
    level: Option<i32>,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
}

#[derive(clap::Args)]
struct Edit {
    #[command(flatten)]
    archive: Existing,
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
    /// Write a changed copy, and leave the archive as it is
    #[arg(short, long, value_name = "OUT")]
    output: Option<OsString>,
    /// Replace an existing copy
    #[arg(short, long)]
    force: bool,
}

#[derive(clap::Args)]
struct Export {
    #[command(flatten)]
    archive: Existing,
    /// The XML file, or the bag's folder
    #[arg(value_name = "OUT")]
    output: OsString,
    /// What to write: Dublin Core XML, or a BagIt 1.0 folder
    #[arg(long = "as", value_parser = super::args::one_of::<Standard>(&["dc", "bagit"]))]
    format: Standard,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
}

#[derive(clap::Args)]
struct Existing {
    /// An archive, or a folder that is an unpacked one
    path: OsString,
    /// The encoding of zip names that declare none, such as cp850 or shift_jis
    #[arg(long, value_name = "CODEPAGE", display_order = 100)]
    name_encoding: Option<String>,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let all =
        |paths: Vec<OsString>| paths.into_iter().map(|path| session.locate(path)).collect::<Result<Vec<_>>>();
    let any = |path: Option<OsString>| -> Result<Option<Location>> {
        path.map(|path| session.locate(path)).transpose()
    };
    let report = match args.verb {
        Verb::Template { level } => {
            let text = template(level)?;
            session.report(&metadata::parse_toml(&text)?, |out| out.write_all(text.as_bytes()))?;
            return Ok(Status::Done);
        }
        Verb::Create(Create { output, assets, title, metadata, compression, level, force }) => {
            let (to, assets) = (session.locate(output)?, all(assets)?);
            let output = OutputOptions { compression, level, overwrite: force, ..Default::default() };
            let options = CreateOptions { title, metadata: any(metadata)?.map(Metadata::File), output };
            session.run(|job| create(&to, &assets, &options, job))?
        }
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
                add: all(args.add)?,
                unset: args.unset,
                metadata: any(args.metadata)?.map(Metadata::File),
                set: args.set.iter().map(assignment).collect::<Result<_>>()?,
                annotate: args.annotate.iter().map(annotation).collect::<Result<_>>()?,
                rehash: args.rehash,
                output: any(args.output)?,
                overwrite: args.force,
                name_encoding: args.archive.name_encoding,
            };
            let location = session.locate(args.archive.path)?;
            session.run(|job| edit(&location, &options, job))?
        }
        Verb::Export(Export { archive: Existing { path, name_encoding }, output, format, force }) => {
            let (from, to) = (session.locate(path)?, session.locate(output)?);
            let options = ExportOptions { format, overwrite: force, name_encoding };
            session.run(|job| export(&from, &to, &options, job))?
        }
    };
    session.report_output(&report)?;
    Ok(Status::Done)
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
