//! Letting SQLite read a `Blob`, through a virtual file system.
//!
//! So all connections share the one file that was opened, each page is checked like any other read, and a
//! connection needs no descriptor and takes no lock.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;
use std::sync::{Arc, Once};

use rusqlite::{Connection, OpenFlags, ffi};

use crate::base::Error;
use crate::storage::Blob;

const NAME: &CStr = c"tilecask";

thread_local! {
    /// What the connection that this thread is opening will read.
    static OPENING: Cell<Option<Arc<dyn Blob>>> = const { Cell::new(None) };
    /// Why this thread's last read failed. SQLite passes on only a code.
    static FAILURE: Cell<Option<Error>> = const { Cell::new(None) };
}

/// Readies SQLite for this process. It is quick, and only the first call does anything.
pub fn prepare() {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| {
        // Counting its memory would make all threads take one lock for each allocation.
        // SAFETY: this option takes one integer, and `Once` keeps other threads out of SQLite meanwhile.
        unsafe { ffi::sqlite3_config(ffi::SQLITE_CONFIG_MEMSTATUS, 0 as c_int) };
        // SAFETY: SQLite's own file system lives for ever, and so does our leaked copy of it.
        unsafe {
            let Some(&usual) = ffi::sqlite3_vfs_find(ptr::null()).as_ref() else { return };
            let ours = ffi::sqlite3_vfs {
                szOsFile: usual.szOsFile.max(size_of::<BlobFile>() as c_int),
                zName: NAME.as_ptr(),
                xOpen: Some(open),
                xFullPathname: Some(full_name),
                ..usual
            };
            ffi::sqlite3_vfs_register(Box::into_raw(Box::new(ours)), 0);
        }
        #[cfg(unix)]
        super::fork::guard_mutexes();
    });
}

/// A read-only connection, for one thread at a time.
pub fn connect(blob: &Arc<dyn Blob>) -> rusqlite::Result<Connection> {
    prepare();
    OPENING.set(Some(blob.clone()));
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags_and_vfs("blob", flags, NAME);
    OPENING.take();
    connection
}

/// The failed read behind an error that SQLite has just given, if there was one.
pub fn failure_behind(error: &rusqlite::Error) -> Option<Error> {
    FAILURE.take().filter(|_| error.sqlite_error_code() == Some(ffi::ErrorCode::SystemIoFailure))
}

#[repr(C)]
struct BlobFile {
    base: ffi::sqlite3_file,
    blob: Arc<dyn Blob>,
}

static METHODS: ffi::sqlite3_io_methods = ffi::sqlite3_io_methods {
    iVersion: 1,
    xClose: Some(close),
    xRead: Some(read),
    xWrite: Some(refuse_write),
    xTruncate: Some(refuse_truncate),
    xSync: Some(do_nothing),
    xFileSize: Some(file_size),
    xLock: Some(do_nothing),
    xUnlock: Some(do_nothing),
    xCheckReservedLock: Some(is_reserved),
    xFileControl: Some(file_control),
    xSectorSize: None,
    xDeviceCharacteristics: Some(characteristics),
    xShmMap: None,
    xShmLock: None,
    xShmBarrier: None,
    xShmUnmap: None,
    xFetch: None,
    xUnfetch: None,
};

unsafe extern "C" fn open(
    _: *mut ffi::sqlite3_vfs,
    name: *const c_char,
    file: *mut ffi::sqlite3_file,
    flags: c_int,
    granted: *mut c_int,
) -> c_int {
    // SAFETY: `file` has `szOsFile` aligned bytes, which is enough for either file system.
    unsafe {
        let Some(blob) = OPENING.take() else {
            // A temporary file, as for sorting.
            let usual = ffi::sqlite3_vfs_find(ptr::null());
            return (*usual)
                .xOpen
                .map_or(ffi::SQLITE_CANTOPEN, |open| open(usual, name, file, flags, granted));
        };
        file.cast::<BlobFile>().write(BlobFile { base: ffi::sqlite3_file { pMethods: &METHODS }, blob });
        if let Some(granted) = granted.as_mut() {
            *granted = flags;
        }
    }
    ffi::SQLITE_OK
}

/// The name is never used, so no folder is looked at for it.
unsafe extern "C" fn full_name(
    _: *mut ffi::sqlite3_vfs,
    _: *const c_char,
    _: c_int,
    out: *mut c_char,
) -> c_int {
    // SAFETY: `out` has room for a whole path.
    unsafe { out.copy_from(NAME.as_ptr(), NAME.count_bytes() + 1) };
    ffi::SQLITE_OK
}

unsafe extern "C" fn close(file: *mut ffi::sqlite3_file) -> c_int {
    // SAFETY: `open` filled it in, and SQLite closes a file once.
    unsafe { file.cast::<BlobFile>().drop_in_place() };
    ffi::SQLITE_OK
}

unsafe extern "C" fn read(
    file: *mut ffi::sqlite3_file,
    out: *mut c_void,
    count: c_int,
    offset: i64,
) -> c_int {
    // SAFETY: `open` filled `file` in, and `out` has room for `count` bytes.
    let (blob, out) = unsafe {
        (&(*file.cast::<BlobFile>()).blob, std::slice::from_raw_parts_mut(out.cast::<u8>(), count as usize))
    };
    let offset = (offset as u64).min(blob.size());
    let (held, past_end) = out.split_at_mut((blob.size() - offset).min(count as u64) as usize);
    past_end.fill(0);
    match blob.read_at(offset, held) {
        Ok(()) if past_end.is_empty() => ffi::SQLITE_OK,
        Ok(()) => ffi::SQLITE_IOERR_SHORT_READ,
        Err(error) => {
            FAILURE.set(Some(error));
            ffi::SQLITE_IOERR_READ
        }
    }
}

unsafe extern "C" fn file_size(file: *mut ffi::sqlite3_file, size: *mut i64) -> c_int {
    // SAFETY: `open` filled `file` in, and SQLite gives a place for the answer.
    let (file, size) = unsafe { (&*file.cast::<BlobFile>(), &mut *size) };
    *size = file.blob.size() as i64;
    ffi::SQLITE_OK
}

/// An immutable file has no locks and no logs.
extern "C" fn characteristics(_: *mut ffi::sqlite3_file) -> c_int {
    ffi::SQLITE_IOCAP_IMMUTABLE | ffi::SQLITE_IOCAP_SUBPAGE_READ
}

unsafe extern "C" fn is_reserved(_: *mut ffi::sqlite3_file, answer: *mut c_int) -> c_int {
    // SAFETY: SQLite gives a place for the answer.
    unsafe { answer.write(0) };
    ffi::SQLITE_OK
}

extern "C" fn file_control(_: *mut ffi::sqlite3_file, _: c_int, _: *mut c_void) -> c_int {
    ffi::SQLITE_NOTFOUND
}

extern "C" fn do_nothing(_: *mut ffi::sqlite3_file, _: c_int) -> c_int {
    ffi::SQLITE_OK
}

extern "C" fn refuse_write(_: *mut ffi::sqlite3_file, _: *const c_void, _: c_int, _: i64) -> c_int {
    ffi::SQLITE_READONLY
}

extern "C" fn refuse_truncate(_: *mut ffi::sqlite3_file, _: i64) -> c_int {
    ffi::SQLITE_READONLY
}
