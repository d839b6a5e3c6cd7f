//! Cancelling a thread that waits for the network, inside a read that has no `Job` to check.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Error, Result};

thread_local! {
    static CANCELLED: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
    static POLL: Cell<Option<fn() -> bool>> = const { Cell::new(None) };
}

/// From now on, this thread's waits end once `cancelled` is set. A job's own threads do this as they start.
pub fn obey(cancelled: Arc<AtomicBool>) {
    CANCELLED.set(Some(cancelled));
}

/// While `work` runs, this thread's waits call `should_stop` now and then.
pub fn polling<T>(should_stop: fn() -> bool, work: impl FnOnce() -> T) -> T {
    let outer = POLL.replace(Some(should_stop));
    let result = work();
    POLL.set(outer);
    result
}

/// Fails if this thread should stop waiting.
pub fn check() -> Result<()> {
    let is_cancelled = CANCELLED.with_borrow(|flag| flag.as_ref().is_some_and(|flag| flag.load(Relaxed)));
    if is_cancelled || POLL.get().is_some_and(|should_stop| should_stop()) {
        return Err(Error::interrupted());
    }
    Ok(())
}
