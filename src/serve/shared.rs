//! Slow work that a crowd of requests asks for at once, and that only the first of them does.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::base::{Memo, Result, lock};

/// With this many results kept, it starts afresh.
const MOST_KEPT: usize = 1024;

/// By a tag that stands for the work.
pub struct SharedWork<T>(Mutex<HashMap<u64, Arc<Memo<T>>>>);

impl<T> Default for SharedWork<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Clone> SharedWork<T> {
    /// Those who ask while it is under way get the same result. Later ones do too if it `is_kept`.
    pub fn get(&self, tag: u64, is_kept: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let memo = {
            let mut all = lock(&self.0);
            if all.len() >= MOST_KEPT {
                all.retain(|_, memo| Arc::strong_count(memo) > 1);
            }
            all.entry(tag).or_default().clone()
        };
        let result = memo.get_or_work(work).cloned();
        let mut all = lock(&self.0);
        if !is_kept && all.get(&tag).is_some_and(|listed| Arc::ptr_eq(listed, &memo)) {
            all.remove(&tag);
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    use std::thread;

    use super::*;

    #[test]
    fn a_crowd_shares_one_run_and_a_latecomer_has_its_own() {
        let (shared, runs) = (SharedWork::default(), AtomicU32::new(0));
        let count = || Ok(runs.fetch_add(1, SeqCst));
        let once_all_wait = || {
            while Arc::strong_count(&lock(&shared.0)[&7]) <= 8 {
                thread::yield_now();
            }
            count()
        };
        thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| assert_eq!(shared.get(7, false, once_all_wait).unwrap(), 0));
            }
        });
        assert_eq!([(); 2].map(|()| shared.get(7, true, count).unwrap()), [1, 1]);
    }
}
