//! Slow work inside a request.

/// Does `work` here, after handing this worker's other connections to another thread if it `is_slow`.
pub fn aside<T>(is_slow: bool, work: impl FnOnce() -> T) -> T {
    if is_slow { tokio::task::block_in_place(work) } else { work() }
}
