//! Slow work inside a request.

/// Runs `work` on this thread. If it `is_slow`, the thread's other connections first move to another.
pub fn aside<T>(is_slow: bool, work: impl FnOnce() -> T) -> T {
    if is_slow { tokio::task::block_in_place(work) } else { work() }
}
