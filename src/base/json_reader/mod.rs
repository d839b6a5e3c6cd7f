//! Reading JSON a value at a time, so that a file of any size takes only the memory of its largest value.

mod skip;

use std::borrow::Cow;
use std::io::Read;

use compact_str::CompactString;
use memchr::{memchr_iter, memrchr};
use serde::de::{DeserializeOwned, IgnoredAny};

use super::json::{TextEncoding, decode_text, not_utf8, syntax_hint};
use super::{Error, Result};

/// How much of a stream is read at once.
const PIECE: usize = 256 << 10;
/// `skip` steps into so many levels of a value that the window cuts, and holds what lies deeper.
const SKIPPED_LEVELS: u32 = 64;
/// A fault this near the window's end may be only where the window cuts the text.
const EDGE: usize = 8;

/// The caller steps through objects and arrays, and `serde_json` parses the values in them.
pub struct JsonReader<'a> {
    window: Cow<'a, str>,
    /// The next byte to read in `window`, and the first of the last value.
    at: usize,
    value_start: usize,
    /// What follows the window, if anything does.
    rest: Option<&'a mut dyn Read>,
    /// The start of a character that the window's end has cut.
    cut: Vec<u8>,
    piece: usize,
    /// How many lines lie before the window, and how many bytes of its first line.
    passed: (usize, usize),
}

impl<'a> JsonReader<'a> {
    /// In any encoding that `decode_text` takes. Binary formats may pad their JSON with NULs.
    pub fn of_bytes(bytes: &'a [u8]) -> Result<Self> {
        decode_text(bytes).map(Self::of_text)
    }

    /// Text that is not UTF-8 is held whole, so the caller limits the stream's length.
    pub fn of_stream(stream: &'a mut dyn Read) -> Result<Self> {
        Self::in_pieces(stream, PIECE)
    }

    /// `of_stream`, reading `piece` bytes at once.
    pub fn in_pieces(stream: &'a mut dyn Read, piece: usize) -> Result<Self> {
        let mut head = Vec::new();
        stream.take(4).read_to_end(&mut head)?;
        let cut = match TextEncoding::of(&head) {
            TextEncoding::Utf8 => head,
            TextEncoding::Utf8WithBom => head.split_off(3),
            _ => {
                stream.read_to_end(&mut head)?;
                return Ok(Self::of_text(decode_text(&head)?.into_owned().into()));
            }
        };
        Ok(Self { rest: Some(stream), cut, piece, ..Self::of_text("".into()) })
    }

    /// Of text that has no byte order mark.
    pub fn of_text(text: Cow<'a, str>) -> Self {
        let window = match text {
            Cow::Borrowed(text) => text.trim_end_matches(['\0', ' ']).into(),
            owned => owned,
        };
        Self { window, at: 0, value_start: 0, rest: None, cut: Vec::new(), piece: 0, passed: (0, 0) }
    }

    /// All the text that is left, if it is held.
    pub fn held(&self) -> Option<&str> {
        self.rest.is_none().then(|| &self.window[self.at..])
    }

    /// Reads the whole text, which must be one object. `member` reads or skips the value of each name.
    pub fn document(&mut self, member: impl FnMut(&mut Self, &str) -> Result<()>) -> Result<()> {
        self.peek()?;
        match self.window[self.at..].chars().next() {
            Some('{') => self.object("an object", member)?,
            Some(other) => {
                return Err(Error::invalid(format!("it is not a JSON object: it starts with {other:?}")));
            }
            None => return Err(Error::invalid("it is empty")),
        }
        self.peek()?;
        match self.pass(|byte| matches!(byte, 0 | b' '))? {
            Some(_) => Err(self.syntax("trailing characters")),
            None => Ok(()),
        }
    }

    /// `expected` names the object in a message, if something else is there.
    pub fn object(
        &mut self,
        expected: &str,
        mut member: impl FnMut(&mut Self, &str) -> Result<()>,
    ) -> Result<()> {
        self.list([b'{', b'}'], expected, |json| {
            let name = json.name()?;
            member(json, &name)
        })
    }

    pub fn array(&mut self, expected: &str, item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.list([b'[', b']'], expected, item)
    }

    fn list(
        &mut self,
        [open, close]: [u8; 2],
        expected: &str,
        mut item: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if self.peek()? != Some(open) {
            return Err(self.unexpected(expected));
        }
        self.at += 1;
        let mut next = self.peek()?;
        while next != Some(close) {
            item(self)?;
            next = self.peek()?;
            if next == Some(b',') {
                self.at += 1;
                if self.peek()? == Some(close) {
                    return Err(self.syntax("trailing comma"));
                }
            } else if next != Some(close) {
                return Err(self.syntax(&format!("expected `,` or `{}`", char::from(close))));
            }
        }
        self.at += 1;
        Ok(())
    }

    /// A member's name, and the colon after it.
    fn name(&mut self) -> Result<CompactString> {
        if self.peek()? != Some(b'"') {
            return Err(self.syntax("key must be a string"));
        }
        let text = &self.window[self.at + 1..];
        let length = skip::plain_end(text.as_bytes(), 0);
        let name = if text.as_bytes().get(length) == Some(&b'"') {
            self.at += length + 2;
            text[..length].into()
        } else {
            self.value::<String>()?.into()
        };
        if self.peek()? != Some(b':') {
            return Err(self.syntax("expected `:`"));
        }
        self.at += 1;
        Ok(name)
    }

    /// There is no limit on depth, so `T` must not be recursive.
    pub fn value<T: DeserializeOwned>(&mut self) -> Result<T> {
        self.peek()?;
        loop {
            match self.value_in_window()? {
                Some(value) => return Ok(value),
                None => self.slide()?,
            }
        }
    }

    /// The text of the next value.
    pub fn text(&mut self) -> Result<&str> {
        if !self.skip_quickly()? {
            self.value::<IgnoredAny>()?;
        }
        Ok(self.last_text())
    }

    /// False if the value has a fault, or is hard to pass for another reason.
    fn skip_quickly(&mut self) -> Result<bool> {
        self.peek()?;
        let Some(length) = skip::value_length(&self.window.as_bytes()[self.at..]) else { return Ok(false) };
        (self.value_start, self.at) = (self.at, self.at + length);
        Ok(true)
    }

    /// The text of what `value` has just read.
    pub fn last_text(&self) -> &str {
        &self.window[self.value_start..self.at]
    }

    /// Passes a null, and says whether there was one.
    pub fn null(&mut self) -> Result<bool> {
        if self.peek()? == Some(b'n') { self.value::<()>().map(|()| true) } else { Ok(false) }
    }

    /// Passes a value without holding all of it.
    pub fn skip(&mut self) -> Result<()> {
        self.skip_within(SKIPPED_LEVELS)
    }

    fn skip_within(&mut self, levels: u32) -> Result<()> {
        if self.skip_quickly()? {
            return Ok(());
        }
        let first = self.peek()?.filter(|_| levels > 0);
        match (self.value_in_window::<IgnoredAny>()?, first) {
            (Some(_), _) => Ok(()),
            (None, Some(b'{')) => self.object("", |json, _| json.skip_within(levels - 1)),
            (None, Some(b'[')) => self.array("", |json| json.skip_within(levels - 1)),
            (None, _) => self.text().map(drop),
        }
    }

    /// `None` if the value may go on past the window.
    fn value_in_window<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        let text = &self.window[self.at..];
        let mut parser = serde_json::Deserializer::from_str(text);
        parser.disable_recursion_limit();
        let mut values = parser.into_iter();
        let is_cut = |end: usize| self.rest.is_some() && end + EDGE > text.len();
        match values.next() {
            Some(Ok(_)) | None if is_cut(values.byte_offset()) => Ok(None),
            Some(Ok(value)) => {
                (self.value_start, self.at) = (self.at, self.at + values.byte_offset());
                Ok(Some(value))
            }
            Some(Err(error)) => {
                let lines = text.split_inclusive('\n').take(error.line().saturating_sub(1));
                let end = lines.map(str::len).sum::<usize>() + error.column();
                if is_cut(end) { Ok(None) } else { Err(self.explain(&error, self.at + end)) }
            }
            None => Err(self.syntax("expected value")),
        }
    }

    /// The first byte of what comes next, past any white space.
    #[inline]
    pub fn peek(&mut self) -> Result<Option<u8>> {
        self.pass(|byte| matches!(byte, b' ' | b'\n' | b'\r' | b'\t'))
    }

    #[inline]
    fn pass(&mut self, is_passed: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        loop {
            match self.window.as_bytes().get(self.at) {
                Some(&byte) if is_passed(byte) => self.at += 1,
                None if self.rest.is_some() => self.slide()?,
                next => return Ok(next.copied()),
            }
        }
    }

    /// Drops what has been read from the window, and at least doubles what is left.
    #[cold]
    fn slide(&mut self) -> Result<()> {
        let passed = self.place_of(self.at);
        let (Some(rest), window) = (&mut self.rest, self.window.to_mut()) else { return Ok(()) };
        window.drain(..self.at);
        (self.at, self.value_start, self.passed) = (0, 0, passed);
        let wanted = self.piece.max(window.len());
        if rest.take(wanted as u64).read_to_end(&mut self.cut)? < wanted {
            self.rest = None;
        }
        let text = match str::from_utf8(&self.cut) {
            Ok(text) => text,
            Err(error) if error.error_len().is_none() && self.rest.is_some() => {
                self.cut.utf8_chunks().next().map_or("", |chunk| chunk.valid())
            }
            Err(error) => return Err(not_utf8(&self.cut, error, self.place_of(self.window.len()).0)),
        };
        window.push_str(text);
        self.cut.drain(..text.len());
        Ok(())
    }

    /// How many lines lie before a place in the window, and how many bytes of its own line.
    fn place_of(&self, at: usize) -> (usize, usize) {
        let before = &self.window.as_bytes()[..at.min(self.window.len())];
        let column =
            memrchr(b'\n', before).map_or(self.passed.1 + before.len(), |end| before.len() - end - 1);
        (self.passed.0 + memchr_iter(b'\n', before).count(), column)
    }

    /// `cause`, with the line and column of the byte before `end`.
    fn located(&self, cause: &str, end: usize) -> String {
        let (lines, column) = self.place_of(end);
        format!("{cause} at line {} column {column}", lines + 1)
    }

    fn explain(&self, error: &serde_json::Error, end: usize) -> Error {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        // When it only passes over a number that is cut short, the parser calls that invalid.
        let is_eof =
            error.is_eof() || (end >= self.window.len() && self.window.ends_with(['.', '-', '+', 'e', 'E']));
        if error.is_data() { self.shape_at(cause, end) } else { self.syntax_at(cause, end, is_eof) }
    }

    fn syntax_at(&self, cause: &str, end: usize, is_eof: bool) -> Error {
        let from = self.window.as_bytes().get(end.saturating_sub(1)..).unwrap_or_default();
        let hint = syntax_hint((!is_eof).then_some(from));
        Error::invalid(format!("it is not valid JSON: {}{hint}", self.located(cause, end)))
    }

    /// The next byte is not what the grammar asks for.
    fn syntax(&mut self, cause: &str) -> Error {
        // The hint looks at the bytes that follow.
        while self.rest.is_some() && self.at + EDGE > self.window.len() {
            if let Err(error) = self.slide() {
                return error;
            }
        }
        let is_eof = self.at == self.window.len();
        self.syntax_at(if is_eof { "EOF while parsing" } else { cause }, self.at + 1, is_eof)
    }

    fn shape_at(&self, cause: &str, end: usize) -> Error {
        Error::invalid(format!("its JSON has the wrong shape: {}", self.located(cause, end)))
    }

    /// What has just been read is valid JSON, but not what the format allows.
    pub fn wrong_shape(&self, cause: &str) -> Error {
        self.shape_at(cause, self.at)
    }

    fn unexpected(&mut self, expected: &str) -> Error {
        let (found, end) = match self.window.as_bytes().get(self.at) {
            Some(b'{') => ("an object".into(), self.at + 1),
            Some(b'[') => ("an array".into(), self.at + 1),
            _ => match self.text() {
                Ok(text) => (format!("{text:.40}"), self.at),
                Err(error) => return error,
            },
        };
        self.shape_at(&format!("found {found}, expected {expected}"), end)
    }
}

#[cfg(test)]
mod tests;
