//! Keeping SQLite usable in a forked child.
//!
//! All connections share a few mutexes, such as the one around SQLite's page cache. A child that is forked
//! while another thread holds one would wait for it for ever. So the thread that forks holds them all.

use std::ffi::c_int;
use std::ops::Range;

use rusqlite::ffi;

const SHARED: Range<c_int> = ffi::SQLITE_MUTEX_STATIC_MAIN..ffi::SQLITE_MUTEX_STATIC_VFS3 + 1;

/// Call it once, after SQLite has been initialised.
pub fn guard_mutexes() {
    // SAFETY: the handlers live for as long as the process, since Python never unloads an extension.
    unsafe { libc::pthread_atfork(Some(take_all), Some(release_all), Some(release_all)) };
}

/// SQLite takes them in no one order, so this never waits for one while it holds another.
extern "C" fn take_all() {
    // SAFETY: static mutexes always exist.
    let is_busy = |id| unsafe { ffi::sqlite3_mutex_try(ffi::sqlite3_mutex_alloc(id)) != ffi::SQLITE_OK };
    while let Some(busy) = SHARED.into_iter().find(|&id| is_busy(id)) {
        release(SHARED.start..busy);
        std::thread::yield_now();
    }
}

extern "C" fn release_all() {
    release(SHARED);
}

fn release(ids: Range<c_int>) {
    for id in ids {
        // SAFETY: this thread took it in `take_all`.
        unsafe { ffi::sqlite3_mutex_leave(ffi::sqlite3_mutex_alloc(id)) };
    }
}
