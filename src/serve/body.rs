//! A large response, read a piece at a time off the workers.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::SystemTime;

use axum::body::Body;
use bytes::Bytes;
use futures_util::{TryStreamExt, stream};

use crate::base::{Error, Result};
use crate::container::Stream;

pub const PIECE: usize = 256 << 10;

struct Pieces {
    stream: Stream,
    left: u64,
    watched: Option<(File, Stamp)>,
}

/// An open file's size and time. Unlike a `Version`, it changes only with a write, not when the file is replaced.
type Stamp = (u64, Option<SystemTime>);

fn stamp(file: &File) -> Result<Stamp> {
    Ok(file.metadata().map(|found| (found.len(), found.modified().ok()))?)
}

impl Pieces {
    fn next(&mut self) -> Result<Bytes> {
        let mut piece = vec![0; self.left.min(PIECE as u64) as usize];
        let read = self.stream.read_exact(&mut piece);
        if let Some((file, before)) = &self.watched
            && stamp(file)? != *before
        {
            return Err(Error::io("the file was overwritten while it was being sent"));
        }
        read?;
        self.left -= piece.len() as u64;
        Ok(piece.into())
    }
}

/// The first `length` bytes of `stream`, which reads from the file at `watched`.
///
/// A failure on the way, or a write to that file, cuts the connection short of that length.
pub fn streamed(
    stream: Stream,
    length: u64,
    watched: Option<&Path>,
    on_failure: impl Fn(&Error) + Send + 'static,
) -> Result<Body> {
    let watched = match watched.map(File::open).transpose()? {
        Some(file) => Some(stamp(&file).map(|before| (file, before))?),
        None => None,
    };
    let pieces = stream::try_unfold(Pieces { stream, left: length, watched }, |mut pieces| async {
        if pieces.left == 0 {
            return Ok(None);
        }
        let read = tokio::task::spawn_blocking(move || pieces.next().map(|piece| Some((piece, pieces))));
        read.await.unwrap_or_else(|_| Err(Error::interrupted()))
    });
    Ok(Body::from_stream(pieces.inspect_err(on_failure)))
}
