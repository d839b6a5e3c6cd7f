//! A stream as a file, for readers that go forwards, and look back only at its start and its end.

use std::io::Read;
use std::sync::Mutex;

use super::Blob;
use crate::base::limits::{KIB, MIB};
use crate::base::{Error, Result, lock};

const HEAD: u64 = 4 * MIB;
const TAIL: u64 = 16 * MIB;

pub struct Forward<'a> {
    name: &'a str,
    size: u64,
    state: Mutex<State<'a>>,
}

struct State<'a> {
    stream: &'a mut (dyn Read + Send),
    position: u64,
    /// The offsets of the head and of the tail, each with what has passed of it.
    kept: [(u64, Vec<u8>); 2],
    failure: Option<Error>,
}

impl<'a> Forward<'a> {
    pub fn new(name: &'a str, stream: &'a mut (dyn Read + Send), size: u64) -> Self {
        let kept = [(0, Vec::new()), (size.saturating_sub(TAIL), Vec::new())];
        Self { name, size, state: Mutex::new(State { stream, position: 0, kept, failure: None }) }
    }

    /// Fails if the stream did, which a reader may have taken for a fault in what it read.
    pub fn finish(self) -> Result<()> {
        lock(&self.state).failure.take().map_or(Ok(()), Err)
    }
}

impl State<'_> {
    fn pull(&mut self, buffer: &mut [u8]) -> Result<()> {
        if self.failure.is_none() {
            self.failure = self.stream.read_exact(buffer).err().map(Error::from);
        }
        self.failure.clone().map_or(Ok(()), Err)?;
        let (from, to) = (self.position, self.position + buffer.len() as u64);
        for ((start, bytes), length) in self.kept.iter_mut().zip([HEAD, TAIL]) {
            let within = |offset: u64| (offset.clamp(from, to) - from) as usize;
            bytes.extend_from_slice(&buffer[within(*start)..within(start.saturating_add(length))]);
        }
        self.position = to;
        Ok(())
    }
}

impl Blob for Forward<'_> {
    fn name(&self) -> &str {
        self.name
    }

    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        let (state, mut skipped) = (&mut *lock(&self.state), Vec::new());
        while state.position < offset {
            skipped.resize((offset - state.position).min(256 * KIB) as usize, 0);
            state.pull(&mut skipped)?;
        }
        let (past, rest) = buffer.split_at_mut((state.position - offset).min(buffer.len() as u64) as usize);
        if !past.is_empty() {
            let found = state.kept.iter().find_map(|(start, bytes)| {
                bytes.get(usize::try_from(offset.checked_sub(*start)?).ok()?..)?.get(..past.len())
            });
            past.copy_from_slice(found.ok_or_else(|| Error::unsupported("it cannot be read in one pass"))?);
        }
        state.pull(rest)
    }
}
