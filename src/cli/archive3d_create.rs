use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, Write};

use clap::builder::PossibleValuesParser;

use super::args::{OutputArgs, one_of};
use super::session::{Session, Status};
use crate::base::text::{count, printable};
use crate::base::{Error, Result};
use crate::formats::archive3d::PACKED_NAMES;
use crate::formats::archive3d::catalogue::DateOrder;
use crate::model::UpAxis;
use crate::ops::archive3d::Metadata;
use crate::ops::archive3d::catalogue::{CatalogueOptions, CatalogueReport, RowStatus, create_all};
use crate::ops::archive3d::create::{CreateOptions, Thumbnail, create};

const USAGE: &str = "\
tilecask archive3d create [OPTIONS] <OUT> <ASSET>...
       tilecask archive3d create [OPTIONS] --catalogue <FILE> --assets <PATTERN> --out-dir <DIR>";

const EXAMPLES: &str = "\
A .a3d or a .ddim stores its files, and a .a3z deflates those that are not compressed already. A glTF's or
OBJ's side files come along. Set SOURCE_DATE_EPOCH to get the same bytes every time.

Examples:
  tilecask archive3d create vase.a3d vase.glb --title 'Red-figure vase'
  tilecask archive3d create site.a3z scan.ply mesh.obj photo.jpg report.pdf --metadata site.toml
  tilecask archive3d create vase.ddim vase/ --derive-glb --thumbnail auto
  tilecask archive3d create --catalogue objects.csv --assets 'scans/{Accession}' --out-dir archives/";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = USAGE)]
pub struct Args {
    /// The archive to write (.a3d, .a3z or .ddim), and then its meshes, point clouds and splats, a preview image and any supporting files; folders; globs; or @FILE for a list
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// One more asset, by name; may be repeated
    #[arg(short, long, value_name = "ASSET")]
    input: Vec<OsString>,
    /// The archive to write, by name
    #[arg(short, long, value_name = "OUT")]
    output: Option<OsString>,
    /// The archive's title, in place of the metadata's
    #[arg(long)]
    title: Option<String>,
    /// A JSON or TOML file in the shape that `archive3d template` prints; with a catalogue, what all rows share
    #[arg(long, value_name = "FILE")]
    metadata: Option<OsString>,
    /// Keep a file or a folder under sources/, though it is a picture or a model; may be repeated
    #[arg(long, value_name = "FILE")]
    source: Vec<OsString>,
    /// The preview image, or auto to draw one; other pictures are then sources
    #[arg(long, value_name = "FILE|auto")]
    thumbnail: Option<OsString>,
    /// Add a GLB of each OBJ, STL or PLY mesh
    #[arg(long)]
    derive_glb: bool,
    /// The axis that points up, for --derive-glb and --thumbnail auto [default: y for OBJ, and otherwise z]
    #[arg(long, value_parser = one_of::<UpAxis>(&["y", "z"]))]
    up: Option<UpAxis>,
    /// Write no archive that falls short of this conformance level
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=3))]
    require_level: Option<u8>,
    #[command(flatten)]
    written: OutputArgs,
    #[command(flatten)]
    rows: Rows,
}

#[derive(clap::Args)]
#[command(next_help_heading = "From a catalogue")]
struct Rows {
    /// A CSV file with a row for each archive
    #[arg(long, value_name = "FILE", requires_all = ["assets", "out_dir"])]
    #[arg(conflicts_with_all = ["paths", "input", "output", "title", "format"])]
    catalogue: Option<OsString>,
    /// A row's folder or files, as in 'scans/{Accession}'; the column names the archive; may be repeated
    #[arg(long, value_name = "PATTERN", requires = "catalogue")]
    assets: Vec<String>,
    /// The folder, or s3:// prefix, for the archives
    #[arg(long, value_name = "DIR", requires = "catalogue")]
    out_dir: Option<OsString>,
    /// The field that a column fills, as in 'Name=project.title', or 'Name=' for none; may be repeated
    #[arg(long, value_name = "HEADER=FIELD", requires = "catalogue")]
    column: Vec<String>,
    /// How to read a date such as 03/04/2026
    #[arg(long, value_name = "ORDER", requires = "catalogue")]
    #[arg(value_parser = one_of::<DateOrder>(&["dmy", "mdy", "ymd"]))]
    date_order: Option<DateOrder>,
    /// The archives' extension [default: a3z]
    #[arg(long, value_name = "FORMAT", requires = "catalogue")]
    #[arg(value_parser = PossibleValuesParser::new(PACKED_NAMES))]
    to: Option<String>,
    /// Skip each row whose archive is complete, and was made from the same cells and files
    #[arg(long)]
    resume: bool,
}

pub fn run(args: Args, session: &Session) -> Result<Status> {
    let Args { paths, input, output, title, source, thumbnail, derive_glb, require_level, rows, .. } = args;
    let metadata = args.metadata.map(|path| session.locate(path)).transpose()?.map(Metadata::File);
    let (written, rest) = (args.written.into(), CreateOptions { up: args.up, ..CreateOptions::default() });
    let mut options = CreateOptions { title, metadata, derive_glb, require_level, output: written, ..rest };
    if rows.catalogue.is_some() {
        return run_catalogue(rows, (source, thumbnail), options, session);
    }
    let mut paths = paths.into_iter();
    let usage = || Error::usage("give the archive and its assets: tilecask archive3d create OUT ASSET...");
    let to = session.locate(output.or_else(|| paths.next()).ok_or_else(usage)?)?;
    let assets = session.locate_files(paths.chain(input).collect())?;
    options.source = session.locate_files(source)?;
    options.thumbnail = thumbnail.map(|text| Thumbnail::parse(text, &session.access)).transpose()?;
    session.write(|job| create(&to, &assets, &options, job))
}

fn run_catalogue(
    rows: Rows,
    (source, thumbnail): (Vec<OsString>, Option<OsString>),
    each: CreateOptions,
    session: &Session,
) -> Result<Status> {
    let Rows { catalogue, assets, out_dir, column, date_order, to, resume } = rows;
    let catalogue = session.locate(catalogue.unwrap_or_default())?;
    let folder = session.locate(out_dir.unwrap_or_default())?;
    let text = |path: OsString| path.to_string_lossy().into_owned();
    let pair = |text: &String| {
        let wrong =
            || Error::usage(format!("--column: '{text}' is not HEADER=FIELD, such as Name=project.title"));
        text.rsplit_once('=').map(|(header, field)| (header.into(), field.into())).ok_or_else(wrong)
    };
    let options = CatalogueOptions {
        assets,
        source: source.into_iter().map(text).collect(),
        thumbnail: thumbnail.map(text),
        column: column.iter().map(pair).collect::<Result<_>>()?,
        date_order,
        to,
        resume,
        each,
        access: session.access.clone(),
    };
    let report = session.run(|job| create_all(&catalogue, &folder, &options, job))?;
    tell(&report, session);
    session.report(&report, |out| describe(out, &report))?;
    Ok(if report.failed == 0 { Status::Done } else { Status::Failed })
}

/// The rows' notes, each once with its lines, and then their errors.
fn tell(report: &CatalogueReport, session: &Session) {
    let (mut notes, mut lines) = (Vec::new(), HashMap::<_, Vec<_>>::new());
    for row in &report.rows {
        for note in row.report.iter().flat_map(|report| &report.notes) {
            let same = lines.entry(note.to_string()).or_default();
            notes.extend(same.is_empty().then_some(note));
            same.push(row.line);
        }
    }
    for note in notes {
        let place = match &lines[&note.to_string()][..] {
            [line] => format!("line {line}"),
            all => {
                let (shown, more) = all.split_at(all.len().min(5));
                let shown: Vec<_> = shown.iter().map(u64::to_string).collect();
                let more = if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
                format!("lines {}{more}", shown.join(", "))
            }
        };
        session.say(format_args!("{}: {place}: {note}", note.severity));
    }
    report.rows.iter().flat_map(|row| &row.error).for_each(|error| session.fail(error));
}

fn describe(out: &mut dyn Write, report: &CatalogueReport) -> io::Result<()> {
    let CatalogueReport { created, skipped, failed, seconds, dry_run, rows, .. } = report;
    let to_write = rows.iter().filter(|row| *dry_run && row.status == RowStatus::Created);
    for output in to_write.flat_map(|row| &row.output) {
        writeln!(out, "would write {}", printable(output))?;
    }
    let (rows, done) =
        (count(rows.len() as u64, "row", "rows"), if *dry_run { "to create" } else { "created" });
    writeln!(out, "{rows}: {created} {done}, {skipped} skipped, {failed} failed, in {seconds:.2} s")
}
