//! Any source into any sink, through the pipeline.

use std::borrow::Cow;
use std::sync::Arc;

use super::batches::batches;
use super::encode::{Encoder, Origin, Prepared, blame};
use super::in_order::{self, EntryFunction};
use super::ledger::Ledger;
use super::transform::{Body, Reopen, Transform, final_key};
use crate::base::limits::{self, MIB};
use crate::base::{Job, Result, ordered};
use crate::container::{Entry, Sink, Source, total_size};
use crate::tileset::Sampling;

/// A batch whose new files outgrow this leaves the rest for later, so that memory stays bounded.
const MOST_GROWTH: u64 = 4 * MIB;

/// Entries of one source that go into an output.
pub struct Part<'a> {
    pub source: &'a Arc<dyn Source>,
    /// In the order to write them in.
    pub entries: &'a [Entry],
    pub transforms: Vec<&'a dyn Transform>,
    /// It sees each entry before the transforms do.
    pub function: Option<&'a EntryFunction<'a>>,
}

impl<'a> Part<'a> {
    pub fn new(source: &'a Arc<dyn Source>, entries: &'a [Entry]) -> Self {
        Self { source, entries, transforms: Vec::new(), function: None }
    }

    /// Every entry, by key.
    pub fn whole(source: &'a Arc<dyn Source>, job: &Job) -> Result<Self> {
        Ok(Self::new(source, source.list(job)?))
    }

    /// Adds a transform after those that it has.
    pub fn through(mut self, transform: &'a dyn Transform) -> Self {
        self.transforms.push(transform);
        self
    }

    /// Has `sampling` check each entry as it lies in the source.
    pub fn checking(mut self, sampling: Option<&'a Sampling>) -> Self {
        self.transforms.splice(..0, sampling.map(|sampling| sampling as &dyn Transform));
        self
    }
}

/// The entries of all parts under the keys that they will have, sorted.
pub(super) fn planned<'a>(parts: &[Part<'a>]) -> Result<Cow<'a, [Entry]>> {
    // A listing of a million entries is not copied for nothing.
    if let [Part { entries, transforms, .. }] = parts
        && entries.is_sorted_by(|a, b| a.key < b.key)
        && entries.iter().all(|it| matches!(final_key(transforms, &it.key), Ok(Some(Cow::Borrowed(_)))))
    {
        return Ok(Cow::Borrowed(entries));
    }
    let mut all = Vec::with_capacity(parts.iter().map(|part| part.entries.len()).sum());
    for Part { source, entries, transforms, .. } in parts {
        for entry in *entries {
            let key = blame(final_key(transforms, &entry.key), Some(Origin { source, entry }))?;
            all.extend(key.map(|key| Entry { key: key.into_owned(), ..entry.clone() }));
        }
    }
    all.sort_unstable_by(|a, b| a.key.cmp(&b.key));
    Ok(all.into())
}

/// Writes a part's entries in their order. The job advances; planning the work is for the caller.
pub(super) fn copy(
    &Part { source, entries, function, .. }: &Part<'_>,
    encoder: &Encoder<'_>,
    sink: &mut dyn Sink,
    ledger: &mut Ledger,
    planned: &[Entry],
) -> Result<()> {
    if let Some(function) = function {
        return in_order::copy((source, entries), function, encoder, sink, ledger, planned);
    }
    let tasks = batches(&**source, entries).map(|task| match task? {
        (batch @ [entry], _) if entry.is_large() => {
            let body = blame(large_body(source, entry, encoder), Some(Origin { source, entry }))?;
            let memory = encoder.transforms.iter().map(|transform| transform.memory(body.head(), entry.size));
            let memory = memory.fold(0, u64::saturating_add).min(limits::GUNZIPPED);
            Ok(((batch, Some(body)), memory))
        }
        (batch, memory) => Ok(((batch, None), memory)),
    });
    let work = |(batch, body)| Ok((batch, prepare(source, batch, body, encoder)?));
    ordered(encoder.job, tasks, work, |(mut batch, mut prepared)| {
        loop {
            batch = &batch[prepared.count..];
            encoder.write(prepared, sink, ledger, planned)?;
            if batch.is_empty() {
                return Ok(());
            }
            prepared = prepare(source, batch, None, encoder)?;
        }
    })
}

fn large_body(source: &Arc<dyn Source>, entry: &Entry, encoder: &Encoder<'_>) -> Result<Body<'static>> {
    let (source, entry) = (source.clone(), entry.clone());
    let open: Reopen = Arc::new(move || source.stream(&entry));
    Body::original_stream(open, !encoder.transforms.is_empty())
}

/// Prepares the first entries of a batch: all of them, unless they grow too much. A large entry has a `body`.
fn prepare<'a>(
    source: &'a Arc<dyn Source>,
    batch: &'a [Entry],
    body: Option<Body<'_>>,
    encoder: &Encoder<'_>,
) -> Result<Prepared<'a>> {
    let (mut out, mut scratch) = (Prepared::default(), Vec::new());
    if let (Some(body), [entry]) = (body, batch) {
        let origin = Some(Origin { source, entry });
        return blame(encoder.prepare((&entry.key, entry.size, body), origin, &[], &mut out), origin)
            .map(|()| out);
    }
    let size = total_size(batch);
    if encoder.unordered.is_none() {
        out.stored.reserve((size + size / 64 + 1024) as usize);
    }
    source.read_stored(batch, &mut |_, stored| {
        let stored = stored?;
        if out.stored.len() as u64 > size + MOST_GROWTH {
            return Ok(());
        }
        encoder.job.check()?;
        let entry = &batch[out.count];
        let origin = Some(Origin { source, entry });
        let prepared = entry.decode(stored, &mut scratch).and_then(|bytes| {
            encoder.prepare((&entry.key, entry.size, Body::original(bytes)), origin, stored, &mut out)
        });
        blame(prepared, origin)
    })?;
    Ok(out)
}
