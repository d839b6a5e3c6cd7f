//! `diff`: which files two containers do not have in common.

mod options;
mod patch;

pub use self::options::{Diff, DiffOptions};
use crate::base::{Context, Job, Key, Result, limits, ordered};
use crate::codec::gzip;
use crate::container::{Entry, Source, search, total_size};
use crate::engine::batches::batches;
use crate::engine::metered::Metered;
use crate::formats::listing::same_bytes;
use crate::input::{OpenOptions, browse};
use crate::storage::Location;

/// Equal checksums prove nothing, so files count as the same only once their bytes have been compared.
pub fn diff(a: &Location, b: &Location, options: &DiffOptions, job: &Job) -> Result<Diff> {
    if let Some(to) = &options.patch {
        return patch::write([a, b], to, options, job);
    }
    let reading = OpenOptions::with_name_encoding(&options.name_encoding);
    let (a, b) = (browse(a, &reading, job)?, browse(b, &reading, job)?);
    let (olds, news) = (a.list(job)?, b.list(job)?);

    let added = news.iter().filter(|new| search(olds, &new.key).is_none());
    let mut diff = Diff { added: added.map(|new| new.key.clone()).collect(), ..Diff::default() };
    let mut doubtful = Vec::new();
    for old in olds {
        match search(news, &old.key) {
            None => diff.removed.push(old.key.clone()),
            Some(new) if old.size != new.size && !options.decode => diff.changed.push(old.key.clone()),
            Some(_) => doubtful.push(old.clone()),
        }
    }
    job.plan(doubtful.len() as u64, total_size(&doubtful));
    let pair = Pair { a: &*a, b: &*b, news, decode: options.decode, job };
    let (slower, mut changed) = (if b.is_remote() { &*b } else { &*a }, Vec::new());
    let take = |mut keys| {
        changed.append(&mut keys);
        Ok(())
    };
    ordered(job, batches(slower, &doubtful), |batch| pair.changed_among(batch), take)?;
    // Reading adds to them: an Archive-3D checks its hashes as it goes.
    job.note_all(a.notes().into_iter().chain(b.notes()));
    diff.unchanged = (doubtful.len() - changed.len()) as u64;
    diff.changed.append(&mut changed);
    diff.changed.sort();
    Ok(diff)
}

struct Pair<'a> {
    a: &'a dyn Source,
    b: &'a dyn Source,
    /// The listing of `b`.
    news: &'a [Entry],
    decode: bool,
    job: &'a Job,
}

impl Pair<'_> {
    /// `batch` is of `a`, and `b` has all its keys.
    fn changed_among(&self, batch: &[Entry]) -> Result<Vec<Key>> {
        let (mut changed, mut olds, mut news) = (Vec::new(), Vec::new(), Vec::new());
        for (old, new) in batch.iter().filter_map(|old| Some((old, search(self.news, &old.key)?))) {
            if !old.is_large() && !new.is_large() && new.size / 64 <= old.size {
                olds.push(old.clone());
                news.push(new.clone());
            } else if !self.same_streamed(old, new)? {
                changed.push(old.key.clone());
            }
        }
        let (mut held, mut scratch) = (Vec::new(), Vec::new());
        self.a.read_stored(&olds, &mut |entry, stored| {
            held.push(entry.decode(stored?, &mut scratch).in_file(self.a.name())?.to_vec());
            Ok(())
        })?;
        let mut held = held.iter();
        self.b.read_stored(&news, &mut |entry, stored| {
            let new = entry.decode(stored?, &mut scratch).in_file(self.b.name())?;
            let old = held.next().map_or(&[][..], Vec::as_slice);
            if old != new && !(self.decode && self.same_decoded(&entry.key, old, new)?) {
                changed.push(entry.key.clone());
            }
            Ok(())
        })?;
        self.job.advance(batch.len() as u64, olds.iter().map(|entry| entry.size).sum());
        Ok(changed)
    }

    fn same_streamed(&self, old: &Entry, new: &Entry) -> Result<bool> {
        let (first, second) = (Metered::new(self.a.stream(old)?, self.job), self.b.stream(new)?);
        if self.decode { self.same_decoded(&old.key, first, second) } else { same_bytes(first, second) }
    }

    fn same_decoded(
        &self,
        key: &Key,
        old: impl std::io::Read + Send,
        new: impl std::io::Read + Send,
    ) -> Result<bool> {
        let (old, new) = (
            gzip::remove_layer_from(old, limits::GUNZIPPED)?,
            gzip::remove_layer_from(new, limits::GUNZIPPED)?,
        );
        same_bytes(old, new).in_entry(key).in_file(format_args!("{} or {}", self.a.name(), self.b.name()))
    }
}
