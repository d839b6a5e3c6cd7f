//! What a PLY says that it holds.

use crate::base::limits::PLY_HEADER;
use crate::base::{Error, Job, Result};
use crate::formats::mesh::cursor::{BOM, Cursor, first_word, quoted, refuse_utf16, text, words};
use crate::storage::Blob;

pub fn is_ply(head: &[u8]) -> bool {
    let mut lines = head.strip_prefix(BOM).unwrap_or(head).split(|byte| matches!(byte, b'\n' | b'\r'));
    lines.next().is_some_and(|first| first.trim_ascii().eq_ignore_ascii_case(b"ply"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Scalar {
    fn named(name: &[u8]) -> Result<Self> {
        Ok(match name {
            b"char" | b"int8" => Self::I8,
            b"uchar" | b"uint8" => Self::U8,
            b"short" | b"int16" => Self::I16,
            b"ushort" | b"uint16" => Self::U16,
            b"int" | b"int32" => Self::I32,
            b"uint" | b"uint32" => Self::U32,
            b"int64" => Self::I64,
            b"uint64" => Self::U64,
            b"float" | b"float32" => Self::F32,
            b"double" | b"float64" => Self::F64,
            _ => return Err(Error::invalid(format!("{} is not a type", quoted(name)))),
        })
    }

    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The number at the start of `bytes`, which must hold one.
    #[inline]
    pub fn read(self, bytes: &[u8], is_big_endian: bool) -> f64 {
        macro_rules! read {
            ($type:ty) => {{
                let own = bytes.first_chunk().copied().unwrap_or_default();
                if is_big_endian { <$type>::from_be_bytes(own) } else { <$type>::from_le_bytes(own) }
            }};
        }
        match self {
            Self::I8 => read!(i8).into(),
            Self::U8 => read!(u8).into(),
            Self::I16 => read!(i16).into(),
            Self::U16 => read!(u16).into(),
            Self::I32 => read!(i32).into(),
            Self::U32 => read!(u32).into(),
            Self::I64 => read!(i64) as f64,
            Self::U64 => read!(u64) as f64,
            Self::F32 => read!(f32).into(),
            Self::F64 => read!(f64),
        }
    }
}

pub struct Property {
    /// In lower case.
    pub name: String,
    pub scalar: Scalar,
    /// If it is a list, the type of its length.
    pub length: Option<Scalar>,
    /// Where it lies in a binary record, if no list comes before it.
    pub offset: usize,
}

pub struct Element {
    pub name: String,
    pub count: u64,
    pub properties: Vec<Property>,
}

impl Element {
    /// The number of the property, not a list, that has the first of these names that any has.
    pub fn scalar(&self, names: &[&str]) -> Option<usize> {
        self.find(names, false)
    }

    pub fn list(&self, names: &[&str]) -> Option<usize> {
        self.find(names, true)
    }

    fn find(&self, names: &[&str], is_list: bool) -> Option<usize> {
        let at =
            |name| self.properties.iter().position(|it| it.name == name && it.length.is_some() == is_list);
        names.iter().copied().find_map(at)
    }

    /// The numbers of the properties that have all of these names.
    pub fn scalars<const N: usize>(&self, names: [&str; N]) -> Option<[usize; N]> {
        names.iter().map(|name| self.scalar(&[name])).collect::<Option<Vec<_>>>()?.try_into().ok()
    }

    /// The size of a binary record, if all have one size.
    pub fn stride(&self) -> Option<usize> {
        self.properties.iter().map(|it| it.length.is_none().then_some(it.scalar.size())).sum()
    }

    pub fn is_faces(&self) -> bool {
        matches!(&self.name[..], "face" | "tristrips") && self.count > 0
    }

    /// The error for a file that ends after so many of these.
    pub fn cut_short(&self, held: u64) -> Error {
        let (count, name) = (self.count, quoted(self.name.as_bytes()));
        Error::invalid(format!("it is cut short: its header states {count} of {name}, and it holds {held}"))
    }
}

#[derive(Default)]
pub struct Header {
    pub(super) is_text: bool,
    pub(super) is_big_endian: bool,
    pub(super) elements: Vec<Element>,
    /// What follows each `comment TextureFile`.
    pub(super) textures: Vec<String>,
    pub(super) bytes: u64,
    pub(super) lines: u64,
    has_format: bool,
}

impl Header {
    pub fn read(blob: &dyn Blob, job: &Job) -> Result<Self> {
        let head = blob.read_up_to(0, 64)?;
        refuse_utf16(&head)?;
        if !is_ply(&head) {
            return Err(Error::invalid("it is not a PLY file: it does not start with 'ply'"));
        }
        let (mut header, mut cursor) = (Self::default(), Cursor::new(blob, 0, job));
        loop {
            let start = cursor.position();
            let Some(line) = cursor.next_line()?.filter(|_| start < PLY_HEADER) else {
                return Err(Error::invalid("its header has no end_header, so it is cut short or damaged"));
            };
            if line.trim_ascii() == b"end_header" {
                // Where lines end in a CR alone, an LF after the last is data.
                let ending = head.iter().position(|&byte| byte == b'\r' || byte == b'\n').unwrap_or(0);
                let has_bare_returns = head[ending] == b'\r' && head.get(ending + 1) != Some(&b'\n');
                let after_return = start + line.len() as u64 + 1;
                header.bytes = cursor.position().min(if has_bare_returns { after_return } else { u64::MAX });
                header.lines = cursor.line;
                break;
            }
            header.take(line).map_err(|error| cursor.on_line(error))?;
        }
        if !header.has_format {
            return Err(Error::invalid("its header has no format line"));
        }
        // Such an element takes no room, however many it states.
        header.elements.retain(|element| !element.properties.is_empty());
        Ok(header)
    }

    pub fn has_faces(&self) -> bool {
        self.elements.iter().any(Element::is_faces)
    }

    /// The number of the element that holds the vertices.
    pub(super) fn vertices(&self) -> Result<usize> {
        let found = self.elements.iter().position(|element| element.name == "vertex");
        found.ok_or_else(|| Error::unsupported("it has no vertex element"))
    }

    /// Lines of any other kind are comments, which some programs do not mark.
    fn take(&mut self, line: &[u8]) -> Result<()> {
        let (keyword, rest) = first_word(line);
        let unfit = || Error::invalid(format!("{} is not a proper declaration", quoted(line)));
        match (keyword, &words(rest).take(5).collect::<Vec<_>>()[..]) {
            (b"format", [name, ..]) => {
                (self.is_text, self.is_big_endian) = match *name {
                    b"ascii" => (true, false),
                    b"binary_little_endian" => (false, false),
                    b"binary_big_endian" => (false, true),
                    _ => return Err(Error::unsupported(format!("the format {} is unknown", quoted(name)))),
                };
                self.has_format = true;
            }
            (b"element", [name, count]) => self.elements.push(Element {
                name: text(name).to_lowercase(),
                count: text(count).parse().map_err(|_| unfit())?,
                properties: Vec::new(),
            }),
            (b"property", [b"list", length, scalar, name]) => {
                self.add(name, Scalar::named(scalar)?, Some(Scalar::named(length)?))?;
            }
            (b"property", [scalar, _, ..]) => self.add(first_word(rest).1, Scalar::named(scalar)?, None)?,
            (b"format" | b"element" | b"property", _) => return Err(unfit()),
            (b"comment", [word, _, ..]) if word.eq_ignore_ascii_case(b"TextureFile") => {
                self.textures.push(text(first_word(rest).1).into());
            }
            _ => {}
        }
        Ok(())
    }

    fn add(&mut self, name: &[u8], scalar: Scalar, length: Option<Scalar>) -> Result<()> {
        let element = self.elements.last_mut();
        let all =
            &mut element.ok_or_else(|| Error::invalid("a property comes before any element"))?.properties;
        let offset = all.last().map_or(0, |last| last.offset + last.scalar.size());
        all.push(Property { name: text(name).to_lowercase(), scalar, length, offset });
        Ok(())
    }
}
