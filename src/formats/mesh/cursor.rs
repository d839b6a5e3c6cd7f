//! Reading a file from start to end, by lines or by bytes, and the words and numbers in a line.

use std::borrow::Cow;

use crate::base::limits::{KIB, MESH_LINE, MIB};
use crate::base::{Error, Job, Result};
use crate::storage::Blob;

pub const BOM: &[u8] = b"\xef\xbb\xbf";

pub struct Cursor<'a> {
    blob: &'a dyn Blob,
    job: &'a Job,
    held: Vec<u8>,
    /// How much of `held` has been given out.
    used: usize,
    /// Where in the file `held` ends.
    end: u64,
    /// It grows, so that a look at the start is cheap, and reading it all is fast.
    step: u64,
    is_metered: bool,
    /// The number of the last line that was given.
    pub line: u64,
    /// Whether that line had no line break.
    pub is_line_open: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(blob: &'a dyn Blob, start: u64, job: &'a Job) -> Self {
        let (held, end, step) = (Vec::new(), start.min(blob.size()), 4 * KIB);
        Self { blob, job, held, used: 0, end, step, is_metered: false, line: 0, is_line_open: false }
    }

    /// Makes the rest of the file part of the job's progress.
    pub fn metered(self) -> Self {
        self.job.plan(0, self.blob.size() - self.end);
        Self { is_metered: true, ..self }
    }

    pub fn position(&self) -> u64 {
        self.end - (self.held.len() - self.used) as u64
    }

    pub fn left(&self) -> u64 {
        self.blob.size() - self.position()
    }

    /// Goes on by so many bytes, if there are that many, without reading them.
    pub fn skip(&mut self, count: u64) -> bool {
        let is_there = count <= self.left();
        if is_there {
            (self.end, self.used) = (self.position() + count, 0);
            self.held.clear();
        }
        is_there
    }

    /// `false` at the end of the file.
    fn read_more(&mut self) -> Result<bool> {
        self.job.check()?;
        let length = self.step.min(self.blob.size() - self.end);
        if length == 0 {
            return Ok(false);
        }
        self.held.drain(..std::mem::take(&mut self.used));
        let old = self.held.len();
        self.held.resize(old + length as usize, 0);
        self.blob.read_at(self.end, &mut self.held[old..])?;
        self.end += length;
        self.step = (self.step * 8).min(if self.blob.is_remote() { 16 * MIB } else { MIB });
        if self.is_metered {
            self.job.advance(0, length);
        }
        Ok(true)
    }

    /// `None` if the file ends first.
    #[inline]
    pub fn bytes(&mut self, count: usize) -> Result<Option<&[u8]>> {
        while self.held.len() - self.used < count {
            if self.left() < count as u64 || !self.read_more()? {
                return Ok(None);
            }
        }
        self.used += count;
        Ok(Some(&self.held[self.used - count..self.used]))
    }

    /// The next line, without its LF, CRLF or CR, and the first without a byte order mark.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>> {
        let mut searched = 0;
        let (length, ending) = loop {
            let rest = &self.held[self.used..];
            match memchr::memchr2(b'\n', b'\r', &rest[searched..]).map(|at| searched + at) {
                Some(at) if at + 1 < rest.len() => {
                    break (at, 1 + usize::from(rest[at..].starts_with(b"\r\n")));
                }
                // A break at the very end may be half of one.
                found => {
                    searched = found.unwrap_or(rest.len());
                    if searched as u64 > MESH_LINE {
                        let line = self.line + 1;
                        return Err(Error::limit(format!("line {line} is longer than {MESH_LINE} bytes")));
                    }
                    if !self.read_more()? {
                        break (searched, usize::from(found.is_some()));
                    }
                }
            }
        };
        if length + ending == 0 {
            return Ok(None);
        }
        let line = &self.held[self.used..][..length];
        self.used += length + ending;
        (self.line, self.is_line_open) = (self.line + 1, ending == 0);
        Ok(Some(if self.line == 1 { line.strip_prefix(BOM).unwrap_or(line) } else { line }))
    }

    /// Says of an error that it lies in the last line that was given.
    pub fn on_line(&self, error: Error) -> Error {
        match self.is_line_open {
            true => error.during(format_args!("it is cut short in line {}", self.line)),
            false => error.during(format_args!("line {}", self.line)),
        }
    }
}

/// Fails for the start of a text file that has two bytes to a letter.
pub fn refuse_utf16(head: &[u8]) -> Result<()> {
    match head {
        [0xff, 0xfe, _, 0, ..] | [0xfe, 0xff, 0, ..] => {
            Err(Error::unsupported("it is UTF-16 text; save it as UTF-8"))
        }
        _ => Ok(()),
    }
}

pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// The first word of a line, and the rest.
pub fn first_word(line: &[u8]) -> (&[u8], &[u8]) {
    let line = line.trim_ascii();
    let (word, rest) = line.split_at(line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len()));
    (word, rest.trim_ascii_start())
}

/// UTF-8, or else the code page of Western Windows.
pub fn text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0, Into::into)
}

/// The start of a word from the file, for a message.
pub fn quoted(word: &[u8]) -> String {
    format!("'{}'", crate::base::text::printable(&text(&word[..word.len().min(40)])))
}

#[inline]
pub fn number(word: &[u8]) -> Result<f64> {
    str::from_utf8(word).ok().and_then(|it| it.parse().ok()).map_or_else(|| unusual_number(word), Ok)
}

/// What C's `printf` writes in other locales, and on Windows.
#[cold]
fn unusual_number(word: &[u8]) -> Result<f64> {
    let spelt = text(word).to_ascii_lowercase();
    let unsigned = spelt.trim_start_matches(['-', '+']);
    if unsigned.starts_with("1.#") || unsigned.starts_with("nan(") {
        return Ok(f64::NAN);
    }
    let with_point = spelt.replacen(',', ".", 1);
    with_point.parse().map_err(|_| Error::invalid(format!("{} is not a number", quoted(word))))
}
