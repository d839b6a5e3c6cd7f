//! Sending a finished file to a bucket, where it appears whole or not at all.

use std::collections::VecDeque;
use std::time::Duration;

use http::StatusCode;
use object_store::aws::AmazonS3;
use object_store::multipart::{MultipartStore, PartId};
use object_store::path::Path;
use object_store::{GetOptions, MultipartId, PutMode, PutOptions, PutPayload, UpdateVersion};

use super::compare::reads_as;
use super::fault::Fault;
use super::media::{self, Media};
use super::object::Object;
use super::parts::{PART, part_size};
use super::retry::patiently;
use super::runtime::Task;
use crate::base::{Context, Error, Finding, Job, Result};
use crate::storage::version::overtaken;
use crate::storage::{Blob, Version};

const AT_ONCE: usize = 6;
/// How long a failed or interrupted upload waits for the server to discard its parts.
const ABORT_TIMEOUT: Duration = Duration::from_secs(5);

impl Object {
    /// Whether an object is there already. It also fails early on what would fail the upload.
    ///
    /// Write-only credentials cannot check this, which does not matter if the object is to be `replaced`.
    pub fn is_taken(&self, replaced: bool) -> Result<bool> {
        if !self.is_s3() {
            return Err(Error::usage("an http(s):// URL cannot be written; give a path or an s3:// URL")
                .in_file(self));
        }
        match self.current() {
            Err(fault) if fault.has_code("AccessDenied") && replaced => Ok(false),
            Err(fault) if fault.has_code("AccessDenied") => Err(Error::from(fault)
                .during("cannot see whether it exists, which --force (overwrite=True) does not need")),
            found => Ok(found.in_file(self)?.is_some()),
        }
        .in_file(self)
    }

    pub(super) fn is_served_as(&self, media: Media) -> Result<bool> {
        let path = self.path()?;
        Ok(self.ask(|store| {
            let path = path.clone();
            async move {
                Ok(media.matches(&store.get_opts(&path, GetOptions::new().with_head(true)).await?.attributes))
            }
        })?)
    }
}

pub fn media_of(file: &dyn Blob, to: &Object) -> Result<Media> {
    Ok(Media::of(&to.file_name(), &file.read_up_to(0, media::HEAD)?))
}

/// `may_appear` is called just before the object becomes visible, and can still stop that.
///
/// The server is asked to refuse it unless the object is still the version that is `replaced`.
pub fn upload(
    file: &dyn Blob,
    to: &Object,
    replaced: Option<&Version>,
    job: &Job,
    may_appear: &dyn Fn() -> Result<()>,
) -> Result<()> {
    job.plan(0, file.size());
    // The store cannot put a condition on joining parts.
    if let Some(old) = replaced.filter(|old| !old.is_vague() && file.size() <= PART) {
        let mode = PutMode::Update(UpdateVersion { e_tag: Some(format!("\"{}\"", old.mark)), version: None });
        let Err(fault) = send(file, to, mode, job, may_appear) else { return Ok(()) };
        match fault.status().map(|status| status.as_u16()) {
            // It may be our own, from a try whose answer was lost.
            Some(409 | 412) if reads_as(file, to)? => return Ok(()),
            Some(409 | 412) => return Err(overtaken()),
            // This server takes no conditions.
            Some(400 | 501) => {}
            _ => return Err(fault.into()),
        }
    }
    Ok(send(file, to, PutMode::Overwrite, job, may_appear)?)
}

/// `upload`, of bytes that the job has planned. An object that `mode` may not replace gives status 412.
pub fn send(
    file: &dyn Blob,
    to: &Object,
    mode: PutMode,
    job: &Job,
    may_appear: &dyn Fn() -> Result<()>,
) -> Result<(), Fault> {
    let (path, size, attributes) = (to.path()?, file.size(), media_of(file, to)?.attributes());
    if size <= PART {
        let bytes = PutPayload::from(file.read(0, size)?);
        let options = PutOptions { mode, ..attributes.into() };
        may_appear()?;
        to.ask(|store| {
            let (path, bytes, options) = (path.clone(), bytes.clone(), options.clone());
            async move { patiently(|| store.put_opts(&path, bytes.clone(), options.clone())).await }
        })?;
        job.advance(0, size);
        return Ok(());
    }
    let upload = to.ask(|store| {
        let (path, options) = (path.clone(), attributes.clone().into());
        async move {
            let bucket = store.bucket()?.clone();
            let id = bucket.create_multipart_opts(&path, options).await?;
            Ok(Multipart { bucket, path, id })
        }
    })?;
    let completed = upload.send_parts(file, job).map_err(Fault::from).and_then(|parts| {
        may_appear()?;
        // The store cannot put a condition on joining parts.
        if mode == PutMode::Create && to.current()?.is_some() {
            return Err(Fault::Refused { status: StatusCode::PRECONDITION_FAILED, code: None, region: None });
        }
        Ok(upload.complete(parts)?)
    });
    if completed.is_err() && !upload.abort() {
        let message = format!("the parts that were sent for {to} could not be discarded, and may be billed");
        job.note(Finding::warning("upload-parts-left", message));
    }
    completed
}

/// An upload in parts that has begun.
#[derive(Clone)]
struct Multipart {
    bucket: AmazonS3,
    path: Path,
    id: MultipartId,
}

impl Multipart {
    fn send_parts(&self, file: &dyn Blob, job: &Job) -> Result<Vec<PartId>> {
        let part = part_size(file.size());
        let mut sent = Vec::new();
        let mut finish = |(task, length): (Task<Result<PartId, Fault>>, u64)| {
            sent.push(task.wait()??);
            job.advance(0, length);
            job.check()
        };
        let mut sending = VecDeque::new();
        for (number, offset) in (0..file.size()).step_by(part as usize).enumerate() {
            if sending.len() == AT_ONCE {
                sending.pop_front().map_or(Ok(()), &mut finish)?;
            }
            let bytes = PutPayload::from(file.read_up_to(offset, part)?);
            let (length, Self { bucket, path, id }) = (bytes.content_length() as u64, self.clone());
            let send = async move { patiently(|| bucket.put_part(&path, &id, number, bytes.clone())).await };
            sending.push_back((Task::start(send)?, length));
        }
        sending.into_iter().try_for_each(finish)?;
        Ok(sent)
    }

    fn complete(&self, parts: Vec<PartId>) -> Result<()> {
        let Self { bucket, path, id } = self.clone();
        let join = async move { patiently(|| bucket.complete_multipart(&path, &id, parts.clone())).await };
        Ok(Task::start(join)?.wait()?.map(drop)?)
    }

    /// Says whether the server has discarded the parts.
    fn abort(self) -> bool {
        let task = Task::start(async move { self.bucket.abort_multipart(&self.path, &self.id).await });
        matches!(task.ok().and_then(|task| task.wait_at_most(ABORT_TIMEOUT)), Some(Ok(())))
    }
}
