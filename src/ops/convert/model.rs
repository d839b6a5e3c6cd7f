//! `convert`, when the output is a model.

use super::ConvertOptions;
use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, Error, Job, Result, Severity};
use crate::codec::{Compression, Encoding};
use crate::container::Format;
use crate::engine::model::{read_back, write};
use crate::engine::{Content, Output, OutputOptions, Report};
use crate::formats::a3d::{self, Extras, Model};
use crate::formats::{Opened, cmpt, foreign, scan_or_mesh, target};
use crate::input::{Single, gltf};
use crate::model::bridge::{self, ExportOptions, Origin};
use crate::storage::{Blob, Location};

const DEFAULT_LEVEL: i32 = 9;

pub(super) fn convert(input: &Single, to: &Location, options: &ConvertOptions, job: &Job) -> Result<Report> {
    let (from, saver) = (&input.opened.location, Saver::new(to, options)?);
    saver.output.spare(from)?;
    saver.output.check_early()?;
    saver.output.inputs.add_file(input.opened.blob()?);
    if input.format == Format::BFAST {
        if options.up.is_some() || options.origin.is_some() {
            let cause = "--up and --origin are for importing, and it is an A3D model already";
            return Err(Error::usage(cause).in_file(from));
        }
        let model = open(&input.opened, saver.output.format, job)?;
        return saver.save(&model, model.format, job);
    }
    if saver.output.format == Format::GLB && !options.lossy {
        let cause = "glTF becomes GLB only by way of A3D, which keeps just triangles and colours; \
                     accept that with --lossy (lossy=True)";
        return Err(Error::usage(cause).in_file(from));
    }
    let model = gltf::read(&input.opened, options.for_import(), &|file| saver.output.open_file(file), job)?;
    saver.save(&model, input.format, job)
}

/// The error for an input that is no model. It says what it is, where that explains the mistake.
pub(super) fn refusal(input: &Opened, format: Format) -> Error {
    if let Some(own) = scan_or_mesh::identify(input) {
        let what = if own == Format::PLY { "a PLY with no faces" } else { scan_or_mesh::describe(own) };
        let cause = format!(
            "it is {what}, which does not convert to {format}; `tilecask build` makes 3D Tiles of it"
        );
        return Error::unsupported(cause).in_file(&input.location);
    }
    let tile = cmpt::format_of(&input.head).map(|format| format!("one {format} tile of 3D Tiles"));
    if let Some(what) = tile.or(foreign::identify(input).map(Into::into)) {
        let cause = format!(
            "it is {what}, and only A3D, A3DZ, GLB, glTF, OBJ, PLY and STL files convert to {format}"
        );
        return Error::unsupported(cause).in_file(&input.location);
    }
    let what = match input.head[..] {
        _ if input.is_folder() => "it is a folder, and ",
        [] => "it is empty, and ",
        [b'P', b'K', ..] => "it is a zip (an Archive-3D's compressed form is .a3z), and ",
        [0x1f, 0x8b, ..] => "it is gzipped, and ",
        _ => "",
    };
    let cause =
        format!("not a model: {what}only A3D, A3DZ, GLB, glTF, OBJ, PLY and STL files convert to {format}");
    Error::unsupported(cause).in_file(&input.location)
}

/// The format of the output, given that the input is a model. Archive-3D also has the extension `.a3d`.
pub(super) fn format_for(to: &Location, options: &OutputOptions) -> Result<Format> {
    match options.format_of(to) {
        Ok(format) if format.capabilities.is_folder => Ok(format),
        _ if options.format.is_none() && ends_with_ignore_case(&to.file_name(), ".a3d") => Ok(Format::A3D),
        format => format,
    }
}

fn open(input: &Opened, output: Format, job: &Job) -> Result<Model> {
    let mut model = Model::open_a3d(input.blob()?.clone())?;
    if output != Format::GLB {
        // Every byte is kept, so a fault that the tables show is no reason to stop.
        job.note_all(a3d::misfits(&model, job)?);
    }
    if (model.format, output) == (Format::A3D, Format::A3D) {
        model.frame = None;
    }
    Ok(model)
}

/// Writes a model that a caller made of `buffers`, with defaults for what they lack, once it proves sound.
///
/// `names` and `options.origin` take the place of those that the buffers hold.
pub fn create(
    to: &Location,
    buffers: Vec<(String, Vec<u8>)>,
    names: Option<&[String]>,
    options: &ConvertOptions,
    job: &Job,
) -> Result<Report> {
    let saver = Saver::new(to, options)?;
    saver.output.destination.check_file()?;
    let mut model = a3d::complete(&to.to_string(), buffers)?;
    if names.is_some() || options.origin.is_some() {
        relabel(&mut model, names, options.origin, job).in_file(to)?;
    }
    let findings = a3d::check(&model, false, &job.child())?;
    a3d::require_sound(&model, &findings)?;
    job.note_all(findings.into_iter().filter(|finding| finding.severity == Severity::Warning));
    saver.save(&model, Format::A3D, job)
}

fn relabel(model: &mut Model, names: Option<&[String]>, origin: Option<Origin>, job: &Job) -> Result<()> {
    let mut extras = Extras::read(model, job)?;
    match origin {
        Some(Origin::At(origin)) => extras.origin = origin,
        Some(Origin::Auto) => return Err(Error::usage("the origin of arrays is three numbers, not auto")),
        None => {}
    }
    if let Some(names) = names {
        let count = a3d::spans(model, job)?.last().map_or(0, |mesh| mesh.instances.end);
        if names.len() != count {
            return Err(Error::invalid(format!("there are {} names for {count} instances", names.len())));
        }
        let mut list = a3d::NameList::default();
        extras.name_numbers = names.iter().map(|name| list.number(name)).collect();
        extras.names = list.into_names();
    }
    model.buffers.retain(|buffer| !a3d::is_extra(&buffer.name));
    model.buffers.extend(extras.into_buffers());
    Ok(())
}

/// A model file that is about to be written.
pub(super) struct Saver {
    pub output: Output,
    level: i32,
    export: ExportOptions,
}

impl Saver {
    /// Refuses every option that could have no effect.
    pub fn new(to: &Location, options: &ConvertOptions) -> Result<Self> {
        let ConvertOptions { open, output, include, exclude, exact, .. } = options;
        let format = format_for(to, output)?;
        if !target::is_model(format) {
            let cause = format!("a model is written as .a3d, .a3dz or .glb, not as {format}");
            return Err(Error::usage(cause).in_file(to));
        }
        let method = if format == Format::A3DZ { Compression::Zstd } else { Compression::Store };
        let unfit = [
            ("--compression", output.method().is_some_and(|given| given != method)),
            ("--level", output.level.is_some() && format != Format::A3DZ),
            ("--content", output.content != Content::Keep),
            ("--include", !include.is_empty()),
            ("--exclude", !exclude.is_empty()),
            ("--exact", *exact),
            ("--normals", options.normals && format != Format::GLB),
            ("--plain-nodes", options.plain_nodes && format != Format::GLB),
            ("--root", open.root.is_some()),
            ("--name-encoding", open.name_encoding.is_some()),
        ];
        if let Some((option, _)) = unfit.into_iter().find(|(_, given)| *given) {
            let cause = format!("{option} does not apply when the output's format is {format}");
            return Err(Error::usage(cause).in_file(to));
        }
        let level = output.level.unwrap_or(DEFAULT_LEVEL);
        Encoding::new(Compression::Zstd, Some(level))?;
        let plain = OutputOptions { compression: None, level: None, ..output.clone() };
        let export = ExportOptions { normals: options.normals, plain_nodes: options.plain_nodes };
        Ok(Self { output: Output::of(to, format, &plain)?, level, export })
    }

    pub fn save(&self, model: &Model, input_format: Format, job: &Job) -> Result<Report> {
        let (format, destination) = (self.output.format, &self.output.destination);
        let read = (model.buffers.len() as u64, model.size());
        // The file, or for an A3DZ the A3D that it stands for.
        let file = if format == Format::GLB {
            write::joined(bridge::export(model, self.export, job)?)
        } else {
            model.as_a3d()?
        };
        let mut staged = None;
        if !self.output.dry_run {
            job.plan(read.0, if self.output.verify { file.size() } else { 0 });
            let written = staged.insert(match format {
                Format::A3DZ => write::a3dz(model, self.level, destination, job)?,
                _ => write::plain(&file, destination, job)?,
            });
            if self.output.verify {
                read_back::compare(&file, written, format, job).in_file(written.name())?;
            }
            job.advance(read.0, 0);
        }
        self.output.conclude(staged, (&model.name, input_format), read, job)
    }
}
