//! Writing each tileset into the draft.

use std::collections::HashSet;
use std::sync::Arc;

use super::draft::{Draft, Written};
use super::gzip_layers::GzipLayers;
use super::members::{Member, folder_for};
use super::options::PublishOptions;
use super::relink::Relink;
use crate::base::{Error, Finding, Job, Result, text};
use crate::codec::Compression;
use crate::container::{Entry, Source};
use crate::engine::{Content, Method, Output, OutputOptions, Part, Writer, spare};
use crate::formats::target;
use crate::input::{Input, OpenOptions};
use crate::storage::Location;
use crate::tileset::uri;

pub struct Publisher<'a> {
    site: &'a Output,
    draft: &'a Draft<'a>,
    options: &'a PublishOptions,
    is_loose: bool,
    /// The paths that the archives have in the site, or would have if they were not loose.
    archives: HashSet<String>,
    pub written: Vec<Written>,
}

impl<'a> Publisher<'a> {
    pub fn new(
        site: &'a Output,
        draft: &'a Draft<'a>,
        members: &[Member],
        options: &'a PublishOptions,
        is_loose: bool,
    ) -> Self {
        let archives = members.iter().map(|member| member.archive.clone()).collect();
        Self { site, draft, options, is_loose, archives, written: Vec::new() }
    }

    /// Archives do not nest, so an input that holds some becomes a folder, with each of them in its place.
    pub fn add(&mut self, member: &Member, job: &Job) -> Result<()> {
        let (own_job, open) = (job.alias(), &self.options.open);
        let input = Input::open(&member.location, open, Some(self.site.location()), &own_job)?;
        let input = input.into_files(open, &own_job)?;
        self.site.spare(input.location())?;
        let source = input.rooted(true, &own_job)?;
        let all = source.list(&own_job)?;
        let is_archive = |entry: &&Entry| uri::is_archive_name(&entry.key);
        let inner: Vec<_> = all.iter().filter(is_archive).collect();
        if inner.is_empty() {
            let written =
                self.write(input.location(), Part::new(&source, all), &member.archive, false, &own_job)?;
            self.finish(Written { is_listed: true, ..written }, &own_job, job);
            return Ok(());
        }
        if !input.capabilities().is_folder {
            let cause = "it is an archive inside another container; unpack that, and publish the folder";
            return Err(Error::unsupported(cause).in_entry(&inner[0].key).in_file(source.name()));
        }
        let path_of = |entry: &Entry| format!("{}/{}", folder_for(&member.archive), entry.key);
        self.archives.extend(inner.iter().map(|entry| path_of(entry)));
        let others: Vec<_> = all.iter().filter(|entry| !is_archive(entry)).cloned().collect();
        let written =
            self.write(input.location(), Part::new(&source, &others), &member.archive, true, &own_job)?;
        self.finish(Written { is_listed: true, ..written }, &own_job, job);
        let wrapper = input.wrapper.as_ref().map_or(String::new(), |wrapper| format!("{wrapper}/"));
        for entry in inner {
            self.add_linked(
                &input.location().join(&format!("{wrapper}{}", entry.key))?,
                &path_of(entry),
                job,
            )?;
        }
        Ok(())
    }

    /// It needs no root, since a link may lead straight to a tile.
    fn add_linked(&mut self, location: &Location, archive: &str, job: &Job) -> Result<()> {
        let (own_job, open) =
            (job.alias(), OpenOptions::with_name_encoding(&self.options.open.name_encoding));
        let input = Input::open(location, &open, None, &own_job)?.into_files(&open, &own_job)?;
        let source = input.rooted(false, &own_job)?;
        let written = self.write(location, Part::whole(&source, &own_job)?, archive, false, &own_job)?;
        self.finish(written, &own_job, job);
        Ok(())
    }

    fn finish(&mut self, written: Written, own_job: &Job, job: &Job) {
        let named =
            |note: Finding| Finding { message: format!("{}: {}", written.path, note.message), ..note };
        job.note_all(own_job.notes().into_iter().map(named));
        self.written.push(written);
    }

    fn write(
        &self,
        input: &Location,
        part: Part<'_>,
        archive: &str,
        holds_archives: bool,
        job: &Job,
    ) -> Result<Written> {
        let is_folder = self.is_loose || holds_archives;
        let path = if is_folder { folder_for(archive) } else { archive };
        spare(input, &self.site.location().join(path)?)?;
        if self.draft.has(path) {
            return Err(
                Error::usage(format!("the site has another '{path}' already; rename one")).in_file(input)
            );
        }
        // Only a bucket can tell browsers that a loose file is gzipped.
        let layers = GzipLayers::new(is_folder && self.site.location().as_path().is_some());
        let mut options = OutputOptions { overwrite: false, ..self.options.output.clone() };
        if is_folder && !self.is_loose {
            options = OutputOptions { compression: None, level: None, content: Content::Keep, ..options };
        }
        let (format, place) =
            (if is_folder { target::LOOSE } else { target::HOSTED }, self.draft.place(path));
        let mut output = Output::of(&place, format, &options)?;
        if !is_folder && matches!(options.compression, None | Some(Method::Keep)) {
            output = output.keeping_only(BROWSERS_DECODE);
            job.note_all(undecodable(part.source, part.entries));
        }
        let relink = self.is_loose.then(|| Relink::new(archive, part.entries, &self.archives));
        let mut part = part.through(&layers);
        if let Some(relink) = &relink {
            part = part.through(relink);
        }
        Ok(Written { path: path.into(), report: Writer::write(output, part, job)?, is_listed: false })
    }
}

const BROWSERS_DECODE: &[Compression] = &[Compression::Store, Compression::Deflate];

fn undecodable(source: &Arc<dyn Source>, entries: &[Entry]) -> Option<Finding> {
    let methods = entries.iter().filter_map(|entry| source.method_of(entry));
    let mut others = methods.filter(|method| !BROWSERS_DECODE.contains(method));
    let (method, count) = (others.next()?, text::count(1 + others.count() as u64, "entry", "entries"));
    Some(Finding::note("deflated", format!("deflated {count}, since browsers cannot decode {method}")))
}
