//! Sending a finished file to a bucket, where it appears whole or not at all.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use tokio::sync::Mutex;

use super::fault::Fault;
use super::object::Object;
use super::runtime::Task;
use crate::base::limits::MIB;
use crate::base::{Context, Error, Finding, Job, Result};
use crate::storage::Blob;

const PART: u64 = 8 * MIB;
const MOST_PARTS: u64 = 10_000;
const AT_ONCE: usize = 6;
/// How long a failed or interrupted upload waits for the server to discard its parts.
const ABORT_TIMEOUT: Duration = Duration::from_secs(5);

type Upload = Arc<Mutex<Box<dyn MultipartUpload>>>;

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
}

/// `may_appear` is called just before the object becomes visible, and can still stop that.
pub fn upload(file: &dyn Blob, to: &Object, job: &Job, may_appear: &dyn Fn() -> Result<()>) -> Result<()> {
    let (path, size) = (to.path()?, file.size());
    job.plan(0, size);
    if size <= PART {
        let bytes = PutPayload::from(file.read(0, size)?);
        may_appear()?;
        to.ask(|store| {
            let (path, bytes) = (path.clone(), bytes.clone());
            async move { Ok(store.put(&path, bytes).await?) }
        })?;
        job.advance(0, size);
        return Ok(());
    }
    let upload: Upload = to.ask(|store| {
        let path = path.clone();
        async move { Ok(Arc::new(Mutex::new(store.put_multipart(&path).await?))) }
    })?;
    let completed = send_parts(file, &upload, job).and_then(|()| may_appear()).and_then(|()| {
        let upload = upload.clone();
        Ok(Task::start(async move { upload.lock().await.complete().await })?.wait()?.map_err(Fault::from)?)
    });
    if completed.is_err() {
        let aborted =
            Task::start(async move { upload.lock().await.abort().await })?.wait_at_most(ABORT_TIMEOUT);
        if !matches!(aborted, Some(Ok(()))) {
            let message =
                format!("the parts that were sent for {to} could not be discarded, and may be billed");
            job.note(Finding::warning("upload-parts-left", message));
        }
    }
    completed.map(drop)
}

fn send_parts(file: &dyn Blob, upload: &Upload, job: &Job) -> Result<()> {
    let part = PART.max(file.size().div_ceil(MOST_PARTS));
    let finish = |(task, length): (Task<object_store::Result<()>>, u64)| {
        task.wait()?.map_err(Fault::from)?;
        job.advance(0, length);
        job.check()
    };
    let mut sending = VecDeque::new();
    for offset in (0..file.size()).step_by(part as usize) {
        if sending.len() == AT_ONCE {
            sending.pop_front().map_or(Ok(()), finish)?;
        }
        let bytes = file.read_up_to(offset, part)?;
        let length = bytes.len() as u64;
        let mut upload = upload.try_lock().map_err(|_| Error::io("the upload is in use"))?;
        sending.push_back((Task::start(upload.put_part(bytes.into()))?, length));
    }
    sending.into_iter().try_for_each(finish)
}
