//! A value that is worked out on first use, once, however many threads ask for it at the same moment.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Release};
use std::time::Duration;

use super::{Result, waiting};

/// The work must not wait for a pool of workers, since they may all be waiting for it.
pub struct Memo<T> {
    known: OnceLock<Result<T>>,
    /// The id of the process that is doing the work, or 0. A forked child would wait for a lock for ever.
    busy_in: AtomicU32,
}

impl<T> Memo<T> {
    pub fn get(&self) -> Option<&Result<T>> {
        self.known.get()
    }

    /// A fault in the data is kept too, but not a failure that may pass: the next thread then tries.
    pub fn get_or_work(&self, work: impl FnOnce() -> Result<T>) -> Result<&T> {
        struct Turn<'a>(&'a AtomicU32);
        impl Drop for Turn<'_> {
            fn drop(&mut self) {
                self.0.store(0, Release);
            }
        }
        let mut turn = None;
        let result = loop {
            match self.known.get() {
                Some(known) => break known,
                None if turn.is_some() => match work() {
                    Err(error) if !error.is_about_data() => return Err(error),
                    result => break self.known.get_or_init(|| result),
                },
                None if self.busy_in.swap(std::process::id(), AcqRel) != std::process::id() => {
                    turn = Some(Turn(&self.busy_in));
                }
                None => waiting::check().map(|()| std::thread::sleep(Duration::from_millis(1)))?,
            }
        };
        result.as_ref().map_err(Clone::clone)
    }
}

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self { known: OnceLock::new(), busy_in: AtomicU32::new(0) }
    }
}

impl<T> From<T> for Memo<T> {
    fn from(value: T) -> Self {
        Self { known: Ok(value).into(), ..Self::default() }
    }
}
