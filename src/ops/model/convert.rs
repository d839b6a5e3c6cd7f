//! `convert`, when the output is a model.

use super::{gltf, read_back, write};
use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, Error, Job, Result, Severity};
use crate::codec::{Compression, Encoding};
use crate::container::Format;
use crate::engine::output::{Output, OutputOptions, Report};
use crate::engine::transform::gzip_layer::Content;
use crate::formats::a3d::{self, Model};
use crate::formats::{bfast, target};
use crate::model::bridge;
use crate::ops::convert::ConvertOptions;
use crate::storage::{Blob, Location};

const DEFAULT_LEVEL: i32 = 9;

/// `None` if the output is a container, which is not this module's to write.
pub fn convert(
    from: &Location,
    to: &Location,
    options: &ConvertOptions,
    job: &Job,
) -> Result<Option<Report>> {
    let format = format_for_model(to, &options.output)?;
    let is_shared_name = format == Format::A3D && options.output.format.is_none();
    if format == Format::Archive3d && identify(from, job)?.is_some() {
        let cause = "it is a model, which converts to .a3d, .a3dz or .glb; the output would be an Archive-3D, \
                     an unrelated format that `tilecask archive3d create` makes";
        return Err(Error::unsupported(cause).in_file(from));
    }
    let kind = if target::MODELS.contains(&format) { identify(from, job)? } else { None };
    if !target::MODELS.contains(&format) || (is_shared_name && kind.is_none()) {
        if options.lossy {
            return Err(Error::usage("--lossy is for models, and the output is a container").in_file(to));
        }
        return Ok(None);
    }
    let saver = Saver::new(to, options)?;
    saver.output.spare(from)?;
    saver.output.destination.check_file()?;
    let (model, kind) = match kind {
        Some(Format::BFAST) => {
            let model = open(from, format, job)?;
            let kind = model.format;
            (model, kind)
        }
        Some(_) if format == Format::GLB && !options.lossy => {
            let cause = "glTF becomes GLB only by way of A3D, which keeps just triangles and colours; \
                         accept that with --lossy (lossy=True)";
            return Err(Error::usage(cause).in_file(from));
        }
        Some(kind) => (gltf::read(from, options.lossy, &|file| saver.output.spare(file), job)?, kind),
        None => {
            let cause = format!(
                "not a model: {}only A3D, A3DZ, GLB and glTF files convert to {format}",
                what_else(from)?
            );
            return Err(Error::unsupported(cause).in_file(from));
        }
    };
    saver.save(&model, kind, job).map(Some)
}

/// The format of the output, given that the input is a model. Archive-3D also has the extension `.a3d`.
fn format_for_model(to: &Location, options: &OutputOptions) -> Result<Format> {
    match options.format_of(to) {
        Ok(Format::Dir) => Ok(Format::Dir),
        _ if options.format.is_none() && ends_with_ignore_case(&to.file_name(), ".a3d") => Ok(Format::A3D),
        format => format,
    }
}

/// `Glb`, `Gltf`, or `Bfast` for any BFAST file.
fn identify(input: &Location, job: &Job) -> Result<Option<Format>> {
    if input.as_path().is_some_and(|path| path.is_dir()) {
        return Ok(None);
    }
    if bfast::is_bfast(&input.open()?.read_up_to(0, 8)?) {
        return Ok(Some(Format::BFAST));
    }
    gltf::identify(input, job)
}

/// What an input that is no model is, where that explains the mistake.
fn what_else(input: &Location) -> Result<&'static str> {
    if input.as_path().is_some_and(|path| path.is_dir()) {
        return Ok("it is a folder, and ");
    }
    Ok(match input.open()?.read_up_to(0, 2)?[..] {
        [] => "it is empty, and ",
        [b'P', b'K'] => "it is a zip (an Archive-3D's compressed form is .a3z), and ",
        [0x1f, 0x8b] => "it is gzipped, and ",
        _ => "",
    })
}

fn open(input: &Location, output: Format, job: &Job) -> Result<Model> {
    let mut model = Model::open_a3d(input.open()?)?;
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
pub fn create(
    to: &Location,
    buffers: Vec<(String, Vec<u8>)>,
    options: &ConvertOptions,
    job: &Job,
) -> Result<Report> {
    let saver = Saver::new(to, options)?;
    saver.output.destination.check_file()?;
    let model = a3d::complete(&to.to_string(), buffers)?;
    let findings = a3d::check(&model, false, &job.child())?;
    a3d::require_sound(&model, &findings)?;
    job.note_all(findings.into_iter().filter(|finding| finding.severity == Severity::Warning));
    saver.save(&model, Format::A3D, job)
}

/// A model file that is about to be written.
struct Saver {
    output: Output,
    level: i32,
    verify: bool,
    dry_run: bool,
}

impl Saver {
    /// Refuses every option that could have no effect.
    fn new(to: &Location, options: &ConvertOptions) -> Result<Self> {
        let ConvertOptions { open, output, content, include, exclude, verify, dry_run, lossy: _ } = options;
        let format = format_for_model(to, output)?;
        if !target::MODELS.contains(&format) {
            let cause = format!("a model is written as .a3d, .a3dz or .glb, not as {format}");
            return Err(Error::usage(cause).in_file(to));
        }
        let method = if format == Format::A3DZ { Compression::Zstd } else { Compression::Store };
        let unfit = [
            ("--compression", output.compression.is_some_and(|given| given != method)),
            ("--level", output.level.is_some() && format != Format::A3DZ),
            ("--content", *content != Content::Keep),
            ("--include", !include.is_empty()),
            ("--exclude", !exclude.is_empty()),
            ("--root", open.root.is_some()),
            ("--name-encoding", open.name_encoding.is_some()),
        ];
        if let Some((option, _)) = unfit.into_iter().find(|(_, given)| *given) {
            let cause = format!("{option} does not apply when the output's format is {format}");
            return Err(Error::usage(cause).in_file(to));
        }
        let level = output.level.unwrap_or(DEFAULT_LEVEL);
        Encoding::new(Compression::Zstd, Some(level))?;
        let plain = OutputOptions { overwrite: output.overwrite, ..OutputOptions::default() };
        Ok(Self { output: Output::new(to, format, &plain)?, level, verify: *verify, dry_run: *dry_run })
    }

    fn save(&self, model: &Model, input_format: Format, job: &Job) -> Result<Report> {
        let (format, destination) = (self.output.format, &self.output.destination);
        let read = (model.buffers.len() as u64, model.size());
        // The file, or for an A3DZ the A3D that it stands for.
        let file = if format == Format::GLB {
            write::joined(bridge::export(model, job)?)
        } else {
            model.as_a3d()?
        };
        let mut staged = None;
        if !self.dry_run {
            job.plan(read.0, if self.verify { file.size() } else { 0 });
            let written = staged.insert(match format {
                Format::A3DZ => write::a3dz(model, self.level, destination, job)?,
                _ => write::plain(&file, destination, job)?,
            });
            if self.verify {
                read_back::compare(&file, written, format, job).in_file(written.name())?;
            }
            job.advance(read.0, 0);
        }
        self.output.conclude(staged, (&model.name, input_format), read, job)
    }
}
