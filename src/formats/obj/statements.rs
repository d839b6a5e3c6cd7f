//! The lines of an OBJ. `tobj` names no line in its errors, and cannot tell that a file is cut short.

use std::collections::HashMap;

use glam::DVec3;

use crate::base::{Error, Result};
use crate::formats::mesh::cursor::{Cursor, first_word, number, quoted, text, words};

/// The index of what a corner lacks.
pub const ABSENT: u32 = u32::MAX;
const LISTS: [&str; 3] = ["vertex", "texture coordinate", "normal"];

/// Faces with one name and one material, whose corners all have the same parts.
pub struct Group {
    pub name: Option<String>,
    pub material: Option<usize>,
    /// The indices of a position, of texture coordinates and of a normal.
    pub corners: Vec<[u32; 3]>,
    pub sizes: Vec<u32>,
}

/// A name, a material, and whether corners have texture coordinates and normals.
type GroupKey = (Option<String>, Option<usize>, [bool; 2]);

#[derive(Default)]
pub struct Statements {
    pub positions: Vec<DVec3>,
    /// Up to the last position that has one. NaN for those before it that have none.
    pub colors: Vec<[f32; 3]>,
    /// From the bottom left corner.
    pub texture_coordinates: Vec<[f32; 2]>,
    pub normals: Vec<[f32; 3]>,
    pub groups: Vec<Group>,
    /// What follows each `mtllib`.
    pub libraries: Vec<String>,
    /// The number of each material that a face has.
    pub materials: HashMap<String, usize>,
    pub faces: u64,
    pub lines: u64,
    pub points: u64,
    pub curves: u64,
    object: Option<String>,
    group: Option<String>,
    material: Option<String>,
    numbers: HashMap<GroupKey, usize>,
    /// The group of the last face, and its corners' parts, until a name or the material changes.
    current: Option<(usize, [bool; 2])>,
    face: Vec<[u32; 3]>,
    /// For each list, how long the faces need it to be, and the line that needs that.
    needed: [(usize, u64); 3],
    line: u64,
    /// Whether the last line gave a vertex or a face.
    ends_in_geometry: bool,
    /// Whether the last face lacks a corner, or its corners differ in their parts.
    is_last_face_partial: bool,
}

impl Statements {
    pub fn read(mut cursor: Cursor<'_>) -> Result<Self> {
        let (mut file, mut joined) = (Self::default(), Vec::new());
        while let Some(line) = cursor.next_line()? {
            file.line += 1;
            let line = line.trim_ascii();
            let taken = match line.strip_suffix(b"\\") {
                Some(start) if !line.starts_with(b"#") => {
                    joined.extend(start.iter().chain(b" "));
                    Ok(())
                }
                _ if joined.is_empty() => file.take(line),
                _ => file.take(&[&std::mem::take(&mut joined), line].concat()),
            };
            taken.map_err(|error| cursor.on_line(error))?;
        }
        file.take(&joined).map_err(|error| cursor.on_line(error))?;
        file.check_end(cursor.is_line_open)?;
        Ok(file)
    }

    fn lengths(&self) -> [usize; 3] {
        [self.positions.len(), self.texture_coordinates.len(), self.normals.len()]
    }

    fn check_end(&self, is_line_open: bool) -> Result<()> {
        for (((needed, line), held), list) in self.needed.into_iter().zip(self.lengths()).zip(LISTS) {
            if needed > held {
                let cause = format!("line {line}: a face has {list} {needed}, and the file has only {held}");
                return Err(Error::invalid(cause));
            }
        }
        // The format has no counts and no last word, so this is the only sign.
        let has_spare_vertices = self.needed[0].0 < self.positions.len() && self.lines + self.points == 0;
        if is_line_open && self.ends_in_geometry && (has_spare_vertices || self.is_last_face_partial) {
            return Err(Error::invalid(format!(
                "it is cut short in line {}, before its faces are complete; if it is whole, end it with a line break",
                self.line
            )));
        }
        if self.positions.is_empty() {
            return Err(Error::invalid("it is not an OBJ model: it has no vertices"));
        }
        Ok(())
    }

    fn take(&mut self, line: &[u8]) -> Result<()> {
        let (keyword, rest) = first_word(line);
        let name = || Some(text(rest).into_owned()).filter(|name| !name.is_empty());
        if !keyword.is_empty() {
            self.ends_in_geometry = matches!(keyword, b"v" | b"vt" | b"vn" | b"f");
        }
        match keyword {
            b"v" => {
                let ([x, y, z, r, g, b], count) = numbers(rest, 3)?;
                if count == 6 {
                    self.colors.resize(self.positions.len(), [f32::NAN; 3]);
                    self.colors.push([r as f32, g as f32, b as f32]);
                }
                self.positions.push(DVec3::new(x, y, z));
            }
            b"vt" => self.texture_coordinates.push(numbers(rest, 1)?.0.map(|it| it as f32)),
            b"vn" => self.normals.push(numbers(rest, 3)?.0.map(|it| it as f32)),
            b"f" | b"fo" => self.take_face(rest)?,
            b"o" => (self.object, self.group, self.current) = (name(), None, None),
            b"g" => (self.group, self.current) = (name(), None),
            b"usemtl" => (self.material, self.current) = (name(), None),
            b"mtllib" => self.libraries.extend(name()),
            b"l" => self.lines += 1,
            b"p" => self.points += 1,
            b"curv" | b"surf" => self.curves += 1,
            // One NUL may end a file that a C program wrote.
            _ if line.len() > 1 && line.contains(&0) => {
                return Err(Error::invalid("it has NUL bytes, so the file is damaged or is not text"));
            }
            _ => {}
        }
        Ok(())
    }

    fn take_face(&mut self, rest: &[u8]) -> Result<()> {
        self.face.clear();
        let lengths = self.lengths();
        for word in values(rest) {
            let (mut corner, mut parts) = ([ABSENT; 3], word.split(|&byte| byte == b'/'));
            for (list, part) in parts.by_ref().take(3).enumerate() {
                // Some programs write 0 for a part that is absent.
                if list > 0 && matches!(part, b"" | b"0") {
                    continue;
                }
                let unfit = || Error::invalid(format!("{} names no {}", quoted(word), LISTS[list]));
                corner[list] = index(part, lengths[list]).ok_or_else(unfit)?;
                if corner[list] as usize >= self.needed[list].0 {
                    self.needed[list] = (corner[list] as usize + 1, self.line);
                }
            }
            if parts.next().is_some() {
                return Err(Error::invalid(format!("{} is not a corner of a face", quoted(word))));
            }
            self.face.push(corner);
        }
        match self.face.len() {
            0 | 1 => return Err(Error::invalid("a face has fewer than 3 corners")),
            // Some programs write a loose edge so.
            2 => (self.lines, self.is_last_face_partial) = (self.lines + 1, true),
            _ => self.add_face(),
        }
        Ok(())
    }

    fn add_face(&mut self) {
        let having = [1, 2].map(|list| self.face.iter().filter(|it| it[list] != ABSENT).count());
        let parts = having.map(|count| count == self.face.len());
        self.is_last_face_partial = having.iter().any(|&count| count > 0 && count < self.face.len());
        let at = match self.current {
            Some((at, same)) if same == parts => at,
            _ => self.group_for(parts),
        };
        self.current = Some((at, parts));
        let kept = |index, is_kept| if is_kept { index } else { ABSENT };
        let group = &mut self.groups[at];
        group.corners.extend(self.face.iter().map(|&[v, t, n]| [v, kept(t, parts[0]), kept(n, parts[1])]));
        group.sizes.push(self.face.len() as u32);
        self.faces += 1;
    }

    fn group_for(&mut self, parts: [bool; 2]) -> usize {
        let name = match (&self.object, &self.group) {
            (Some(object), Some(group)) if object != group => Some(format!("{object}/{group}")),
            (object, group) => object.clone().or_else(|| group.clone()),
        };
        let unused = self.materials.len();
        let material = self.material.clone().map(|name| *self.materials.entry(name).or_insert(unused));
        *self.numbers.entry((name.clone(), material, parts)).or_insert_with(|| {
            self.groups.push(Group { name, material, corners: Vec::new(), sizes: Vec::new() });
            self.groups.len() - 1
        })
    }
}

/// The words before any comment.
fn values(rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    words(rest).take_while(|word| !word.starts_with(b"#"))
}

/// Up to `N` numbers, with zeros for the rest, and how many there were.
fn numbers<const N: usize>(rest: &[u8], least: usize) -> Result<([f64; N], usize)> {
    let (mut all, mut count) = ([0.0; N], 0);
    for (slot, word) in all.iter_mut().zip(values(rest)) {
        (*slot, count) = (number(word)?, count + 1);
    }
    if count < least { Err(Error::invalid("it has too few numbers")) } else { Ok((all, count)) }
}

/// From 0. The file counts from 1, or back from the end of the list as it is so far.
fn index(word: &[u8], length: usize) -> Option<u32> {
    let written: i64 = str::from_utf8(word).ok()?.parse().ok()?;
    let index = if written < 0 { length as i64 + written } else { written - 1 };
    u32::try_from(index).ok().filter(|&index| index != ABSENT)
}
