//! The records of a PLY, one after another.

use super::header::{Element, Header};
use crate::base::text::count;
use crate::base::{Error, Job, Result};
use crate::formats::mesh::cursor::{Cursor, number, words};
use crate::storage::Blob;

/// The numbers of one record.
#[derive(Default)]
pub struct Record {
    numbers: Vec<f64>,
    /// For each property, where its numbers start. A list's length is not among them.
    starts: Vec<usize>,
}

impl Record {
    #[inline]
    pub fn scalar(&self, property: usize) -> f64 {
        self.numbers[self.starts[property]]
    }

    pub fn list(&self, property: usize) -> &[f64] {
        let end = self.starts.get(property + 1).copied().unwrap_or(self.numbers.len());
        &self.numbers[self.starts[property]..end]
    }
}

pub struct Records<'a> {
    header: &'a Header,
    pub cursor: Cursor<'a>,
}

impl<'a> Records<'a> {
    pub fn new(blob: &'a dyn Blob, header: &'a Header, job: &'a Job) -> Self {
        let mut cursor = Cursor::new(blob, header.bytes, job);
        cursor.line = header.lines;
        Self { header, cursor }
    }

    pub fn metered(self) -> Self {
        Self { cursor: self.cursor.metered(), ..self }
    }

    /// Reads all the records of the element that comes next.
    pub fn each(&mut self, element: &Element, mut visit: impl FnMut(&Record) -> Result<()>) -> Result<()> {
        let mut record = Record::default();
        for done in 0..element.count {
            record.numbers.clear();
            record.starts.clear();
            let is_there = match self.header.is_text {
                true => self.text(element, &mut record)?,
                false => self.binary(element, &mut record)?,
            };
            if !is_there {
                return Err(element.cut_short(done));
            }
            visit(&record)?;
        }
        Ok(())
    }

    /// Passes over the element that comes next. If its records have one size, gives their offset and that size.
    pub fn skip_even(&mut self, element: &Element) -> Result<Option<(u64, usize)>> {
        let Some(stride) = element.stride().filter(|_| !self.header.is_text) else { return Ok(None) };
        let start = self.cursor.position();
        match self.cursor.skip(element.count.saturating_mul(stride as u64)) {
            true => Ok(Some((start, stride))),
            false => Err(element.cut_short(self.cursor.left() / stride as u64)),
        }
    }

    pub fn skip(&mut self, element: &Element) -> Result<()> {
        if self.skip_even(element)?.is_some() { Ok(()) } else { self.each(element, |_| Ok(())) }
    }

    /// `skip` for text, which parses only the first record and the last.
    pub fn skip_lines(&mut self, element: &Element) -> Result<()> {
        let mut done = 0;
        while done < element.count {
            let is_there = if done == 0 || done + 1 == element.count {
                self.text(element, &mut Record::default())?.then_some(1)
            } else {
                self.cursor.next_line()?.map(|line| u64::from(!line.trim_ascii().is_empty()))
            };
            done += is_there.ok_or_else(|| element.cut_short(done))?;
        }
        Ok(())
    }

    /// Fails if more follows the last element than a line break.
    pub fn finish(mut self) -> Result<()> {
        let wrong = |what: String| Error::invalid(format!("a count in its header is wrong: {what}"));
        if self.header.is_text {
            while let Some(line) = self.cursor.next_line()? {
                if line.iter().any(|&byte| byte > b' ') {
                    return Err(wrong(format!("line {} follows the last record", self.cursor.line)));
                }
            }
            return Ok(());
        }
        let left = self.cursor.left();
        if left <= 2 && self.cursor.bytes(left as usize)?.is_some_and(|it| it.trim_ascii().is_empty()) {
            return Ok(());
        }
        Err(wrong(format!("the last record ends {} before the file does", count(left, "byte", "bytes"))))
    }

    fn text(&mut self, element: &Element, record: &mut Record) -> Result<bool> {
        while let Some(line) = self.cursor.next_line()? {
            if !line.trim_ascii().is_empty() {
                return parse(line, element, record).map(|()| true).map_err(|it| self.cursor.on_line(it));
            }
        }
        Ok(false)
    }

    fn binary(&mut self, element: &Element, record: &mut Record) -> Result<bool> {
        let is_big_endian = self.header.is_big_endian;
        for property in &element.properties {
            let mut items = 1;
            if let Some(length) = property.length {
                let Some(bytes) = self.cursor.bytes(length.size())? else { return Ok(false) };
                items = list_length(length.read(bytes, is_big_endian))?;
            }
            let size = property.scalar.size();
            let Some(bytes) = self.cursor.bytes(items.saturating_mul(size))? else { return Ok(false) };
            record.starts.push(record.numbers.len());
            record.numbers.extend(bytes.chunks_exact(size).map(|it| property.scalar.read(it, is_big_endian)));
        }
        Ok(true)
    }
}

fn list_length(number: f64) -> Result<usize> {
    if number >= 0.0 && number.fract() == 0.0 {
        return Ok(number as usize);
    }
    Err(Error::invalid(format!("a list has the length {number}")))
}

fn parse(line: &[u8], element: &Element, record: &mut Record) -> Result<()> {
    let mut words = words(line);
    let unfit = |how: &str| {
        let name = crate::base::text::printable(&element.name);
        Error::invalid(format!("it has too {how} numbers for one '{name}'"))
    };
    let mut next = || number(words.next().ok_or_else(|| unfit("few"))?);
    for property in &element.properties {
        record.starts.push(record.numbers.len());
        for _ in 0..if property.length.is_some() { list_length(next()?)? } else { 1 } {
            record.numbers.push(next()?);
        }
    }
    if words.next().is_some() { Err(unfit("many")) } else { Ok(()) }
}
