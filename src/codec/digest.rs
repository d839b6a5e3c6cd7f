//! SHA-256, of bytes that are held or of a stream that is being read for another purpose.

use std::fmt::{self, Display};
use std::io::{self, Read};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};

use sha2::{Digest as _, Sha256};

use crate::base::{Error, Result};

const PIECE: usize = 256 << 10;
/// How many pieces may wait for the hashing thread.
const WAITING: usize = 8;

/// In lower-case hexadecimal.
pub fn sha256(bytes: &[u8]) -> String {
    Digest::of(bytes).to_string()
}

/// A SHA-256. It prints in lower-case hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest([u8; 32]);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Sha256::new_with_prefix(bytes).into()
    }

    /// As it prints, with no allocation.
    pub fn hex(&self) -> [u8; 64] {
        std::array::from_fn(|at| b"0123456789abcdef"[usize::from(self.0[at / 2] >> (4 - at % 2 * 4) & 15)])
    }
}

impl From<Sha256> for Digest {
    fn from(state: Sha256) -> Self {
        Self(state.finalize().into())
    }
}

impl Display for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf8_lossy(&self.hex()))
    }
}

/// Hashes bytes as they arrive.
pub enum Hasher {
    Here(Sha256),
    /// On a thread of its own, which ends when this is dropped. Used buffers come back through `spare`.
    Beside {
        full: SyncSender<Vec<u8>>,
        spare: Receiver<Vec<u8>>,
        thread: JoinHandle<Sha256>,
    },
}

impl Hasher {
    /// With more than one of `threads`, hashing runs beside the caller's own work.
    pub fn new(threads: usize) -> Result<Self> {
        if threads <= 1 {
            return Ok(Self::Here(Sha256::new()));
        }
        let ((full, pieces), (used, spare)) = (mpsc::sync_channel::<Vec<u8>>(WAITING), mpsc::channel());
        let thread = thread::Builder::new().spawn(move || {
            let mut state = Sha256::new();
            for piece in pieces {
                state.update(&piece);
                used.send(piece).ok();
            }
            state
        })?;
        Ok(Self::Beside { full, spare, thread })
    }

    pub fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Here(state) => state.update(bytes),
            Self::Beside { full, spare, .. } => {
                for piece in bytes.chunks(PIECE) {
                    let mut buffer = spare.try_recv().unwrap_or_default();
                    piece.clone_into(&mut buffer);
                    // If the thread has died, `finish` says so.
                    full.send(buffer).ok();
                }
            }
        }
    }

    pub fn finish(self) -> Result<Digest> {
        match self {
            Self::Here(state) => Ok(state.into()),
            Self::Beside { full, thread, .. } => {
                drop(full);
                thread.join().map(Digest::from).map_err(|_| Error::io("the hashing thread failed"))
            }
        }
    }
}

/// A stream of `left` more bytes, which gives their hash to `done` as the last of them is read.
pub struct Hashing<R, F> {
    stream: R,
    left: u64,
    pending: Option<(Hasher, F)>,
}

impl<R, F> Hashing<R, F> {
    pub fn new(stream: R, size: u64, hasher: Hasher, done: F) -> Self {
        Self { stream, left: size, pending: Some((hasher, done)) }
    }
}

impl<R: Read, F: FnOnce(String)> Read for Hashing<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.left = self.left.saturating_sub(count as u64);
        if let Some((hasher, _)) = &mut self.pending {
            hasher.update(&buffer[..count]);
        }
        if let Some((hasher, done)) = self.pending.take_if(|_| self.left == 0) {
            done(hasher.finish()?.to_string());
        }
        Ok(count)
    }
}

#[test]
fn a_stream_hashes_as_its_bytes_do_however_it_is_read() {
    assert_eq!(sha256(b"abc"), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    let mut rng = fastrand::Rng::with_seed(3);
    for (size, threads) in [(0, 1), (0, 2), (1, 2), (3_000_000, 1), (3_000_000, 2)] {
        let (mut bytes, mut found) = (vec![0; size], String::new());
        rng.fill(&mut bytes);
        let mut stream =
            Hashing::new(&bytes[..], size as u64, Hasher::new(threads).unwrap(), |hash| found = hash);
        while stream.read(&mut vec![0; rng.usize(1..700_000)]).unwrap() > 0 {}
        drop(stream);
        assert_eq!(found, sha256(&bytes));
    }
}
