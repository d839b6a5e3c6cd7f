//! `convert`: every entry of one container into another.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::list::Globs;
use crate::base::{Context, Error, Finding, Job, Key, Result, text};
use crate::codec::{Compression, Encoding, deflate};
use crate::container::{Entry, Format, Source, total_size};
use crate::engine::copy::{Rewrite, Transfer};
use crate::engine::output::{Output, OutputOptions, Report};
use crate::engine::read_back;
use crate::engine::transform::gzip_layer::{Content, GzipLayer};
use crate::formats::{ReadOptions, target};
use crate::input::files::{Input, OpenOptions};
use crate::input::overlay::View;
use crate::storage::Location;
use crate::tileset::root_candidates;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ConvertOptions {
    #[serde(flatten)]
    pub open: OpenOptions,
    #[serde(flatten)]
    pub output: OutputOptions,
    pub content: Content,
    pub include: Vec<String>,
    pub exclude: Vec<String>,
    /// Whether to read the output back and compare it, before publishing.
    pub verify: bool,
    pub dry_run: bool,
    /// Whether a model may lose precision.
    pub lossy: bool,
}

impl ConvertOptions {
    /// The gzip layer, and the options that are left for the container.
    ///
    /// `--level` is that of the entries' compression, or, when they are stored, that of `--content gzip`.
    fn layer(&self) -> Result<(Option<GzipLayer>, OutputOptions)> {
        let (mut output, mut level) = (self.output.clone(), deflate::DEFAULT_LEVEL);
        if self.content == Content::Gzip
            && output.compression.is_none_or(|method| method == Compression::Store)
            && let Encoding::Deflate(given) = Encoding::new(Compression::Deflate, output.level.take())?
        {
            level = given;
        }
        Ok(((self.content != Content::Keep).then(|| GzipLayer::new(self.content, level)), output))
    }
}

pub fn convert(from: &Location, to: &Location, options: &ConvertOptions, job: &Job) -> Result<Report> {
    if let Some(report) = super::model::convert::convert(from, to, options, job)? {
        return Ok(report);
    }
    let (layer, output_options) = options.layer()?;
    let output = Output::new(to, options.output.format_of(to)?, &output_options)?;
    let (include, exclude) = (Globs::new(&options.include)?, Globs::new(&options.exclude)?);
    let reader = ReadOptions { excluded: exclude.clone().into(), ..options.open.for_reader(Some(to))? };
    let input = Input::open_with(from, &options.open, &reader, job)?;
    output.spare(&input.location)?;
    output.check_early()?;
    if super::archive3d::convert::applies(&input, &output)? {
        return super::archive3d::convert::convert(input, output, options, job);
    }
    input.source.list(job)?;
    let source = select(input, include, exclude, target::needs_root(output.format), job)?;
    let encoding = |_: &Entry| output.encoding;
    let rewrite = layer.as_ref().map(|layer| layer as &dyn Rewrite);
    let transfer = Transfer {
        source: &*source,
        encoding: &encoding,
        recompress: output.recompress,
        rewrite,
        prefix: "",
    };
    let report = copy_all(&transfer, &output, options, job)?;
    job.note_all(layer.and_then(GzipLayer::left_gzipped));
    Ok(Report { notes: job.notes(), ..report })
}

/// The entries that the globs let through, with the root as `tileset.json` where the output wants that.
fn select(
    mut input: Input,
    include: Globs,
    exclude: Globs,
    needs_root: bool,
    job: &Job,
) -> Result<Arc<dyn Source>> {
    let is_chosen = input.root.is_some();
    // A purpose-made container unpacks to just what it holds. In others the root is looked for before
    // anything is left out, or an external tileset could pass for it.
    if !needs_root && !is_chosen && matches!(input.source.format(), Format::Dir | Format::Zip) {
        input.source = input.rooted(false, job)?;
    }
    if !include.is_empty() || !exclude.is_empty() {
        let hides = move |entry: &Entry| {
            exclude.matches(&entry.key) || !(include.is_empty() || include.matches(&entry.key))
        };
        let refuse = |cause: &str| Err(Error::invalid(cause).in_file(input.source.name()));
        if input.source.list(job)?.iter().all(&hides) {
            return refuse("--include and --exclude leave no entry to write");
        }
        if needs_root
            && !is_chosen
            && let Some(root) = plain_root(&*input.source)?.filter(&hides)
        {
            let key = root.key;
            return refuse(&format!(
                "--include and --exclude leave out {key}, which is the root; keep it, or name another with --root"
            ));
        }
        input.source = View::hiding(input.source, hides, describe_excluded);
    }
    if needs_root || is_chosen { input.rooted(true, job) } else { Ok(input.source) }
}

/// The root of a container, if there is no doubt of it.
fn plain_root(source: &dyn Source) -> Result<Option<Entry>> {
    if let Some(root) = source.find(&Key::TILESET)? {
        return Ok(Some(root));
    }
    match &root_candidates(source, "")?[..] {
        [only] => source.find(only),
        _ => Ok(None),
    }
}

pub fn describe_excluded(keys: &[&Key]) -> Finding {
    let count = text::count(keys.len() as u64, "entry", "entries");
    Finding::note("excluded", format!("left out {count}, as asked: {}", text::some_of(keys)))
}

/// Writes every entry of a source to `output`, and publishes it. Of `options`, it heeds `verify` and `dry_run`.
pub fn copy_all(
    transfer: &Transfer<'_>,
    output: &Output,
    options: &ConvertOptions,
    job: &Job,
) -> Result<Report> {
    let source: &dyn Source = transfer.source;
    let entries = source.list(job)?;
    job.note_all(source.notes());
    for entry in entries {
        entry.compression.require_readable().in_entry(&entry.key).in_file(source.name())?;
    }
    output.admit_listing(entries)?;
    let count = entries.len() as u64;
    let bytes = total_size(entries);
    let mut staged = None;
    if !options.dry_run {
        let passes = if options.verify { 2 } else { 1 };
        job.plan(count * passes, bytes.saturating_mul(passes));
        let mut sink = output.create()?;
        transfer.run(entries, &mut *sink, job)?;
        let written = staged.insert(sink.finish(job)?);
        if options.verify {
            read_back::compare(source, entries, written, transfer.rewrite.is_some(), job)?;
        }
    }
    output.conclude(staged, (source.name(), source.format()), (count, bytes), job)
}
