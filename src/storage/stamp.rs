//! What `stat` says of a file, small enough to keep for a million of them and to compare after every read.

use std::fs::Metadata;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::num::NonZeroU64;
use std::time::Duration;

use crate::base::Error;

const MILLISECOND: i64 = 1_000_000;
const SECOND: i64 = 1000 * MILLISECOND;
/// The longest step of any system's clock for files.
const LONGEST_TICK: i64 = 20 * MILLISECOND;

/// Times are in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stamp {
    pub size: u64,
    modified: i64,
    /// Unlike `modified`, no program can put it back. It also moves with the name and with `attributes`.
    changed: i64,
    inode: u64,
    /// The number of links, the mode, the owner and the group.
    attributes: [u64; 4],
}

/// The error for an input that is no longer the version that was opened.
pub fn changed() -> Error {
    Error::io("it changed while it was open, and differs from what was read; try again once it is at rest")
}

impl Stamp {
    #[cfg(unix)]
    pub(super) fn new(size: u64, times: [(i64, i64); 2], inode: u64, attributes: [u64; 4]) -> Self {
        let [modified, changed] = times.map(|(whole, part)| whole.wrapping_mul(SECOND).wrapping_add(part));
        // Disks with coarse times, such as FAT, have no inodes, and make up a new number now and then.
        let inode = if resolution(changed) > 0 { 0 } else { inode };
        Self { size, modified, changed, inode, attributes }
    }

    /// It differs between two versions of a file.
    pub fn digest(&self) -> NonZeroU64 {
        let mut hasher = DefaultHasher::new();
        (self.size, self.modified, self.changed, self.inode).hash(&mut hasher);
        NonZeroU64::MIN | hasher.finish()
    }

    /// Whether no write shows, other than one whose time of modification was put back.
    pub(super) fn looks_like(&self, other: &Self) -> bool {
        (self.size, self.modified, self.inode) == (other.size, other.modified, other.inode)
    }

    pub(super) fn has_attributes_of(&self, other: &Self) -> bool {
        self.attributes == other.attributes
    }

    /// Waits until a further write would give the file another stamp. Call it before the first read.
    ///
    /// File times move in steps, and two writes within one step leave the same time. So this waits only for
    /// a file that has just been written, and on most disks for a few milliseconds.
    pub fn settle(self) -> Self {
        while is_within_step(self.changed, file_clock()) {
            std::thread::sleep(Duration::from_millis(1));
        }
        self
    }
}

/// How coarsely a disk keeps times, judging by one of them: FAT to 2 s, and exFAT to 10 ms.
fn resolution(time: i64) -> i64 {
    match time {
        _ if time % SECOND == 0 => 2 * SECOND,
        _ if time % (10 * MILLISECOND) == 0 => 10 * MILLISECOND,
        _ => 0,
    }
}

/// A time that lies further ahead comes from another machine's clock, and is not waited for.
fn is_within_step(time: i64, now: i64) -> bool {
    (-2 * LONGEST_TICK..=resolution(time)).contains(&now.saturating_sub(time))
}

/// No later than the time that a file would get if it were written now.
#[cfg(target_os = "linux")]
fn file_clock() -> i64 {
    let now = rustix::time::clock_gettime(rustix::time::ClockId::RealtimeCoarse);
    now.tv_sec * SECOND + now.tv_nsec
}

#[cfg(not(target_os = "linux"))]
fn file_clock() -> i64 {
    let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as i64;
    if cfg!(target_os = "macos") { now } else { now - LONGEST_TICK }
}

impl From<&Metadata> for Stamp {
    #[cfg(unix)]
    fn from(file: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        let times = [(file.mtime(), file.mtime_nsec()), (file.ctime(), file.ctime_nsec())];
        let attributes = [file.nlink(), file.mode().into(), file.uid().into(), file.gid().into()];
        Self::new(file.len(), times, file.ino(), attributes)
    }

    #[cfg(not(unix))]
    fn from(file: &Metadata) -> Self {
        let modified = file.modified().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
        let modified = modified.unwrap_or_default().as_nanos() as i64;
        Self { size: file.len(), modified, changed: modified, inode: 0, attributes: [0; 4] }
    }
}

#[test]
fn a_file_is_waited_for_until_its_clock_has_moved_on() {
    let (fine, whole) = (100 * SECOND + 1234, 100 * SECOND);
    assert!(is_within_step(fine, fine) && !is_within_step(fine, fine + 1));
    assert!(is_within_step(whole, whole + 1999 * MILLISECOND) && !is_within_step(whole, whole + 3 * SECOND));
    assert!(!is_within_step(fine, fine - SECOND));
}
