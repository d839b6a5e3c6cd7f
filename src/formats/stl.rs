//! STL: a list of facets, each with corners of its own, as text or in 50 bytes.
//!
//! Equal corners are joined. A facet's normal is not kept, since the order of its corners says the same.

use glam::DVec3;
use meshopt::typed_to_bytes;

use super::gltf::weld;
use super::mesh::cursor::{self, BOM, Cursor, first_word, number, quoted};
use super::mesh::polygons::{require_countable, triangulate};
use super::mesh::{Mesh, Surface};
use crate::base::{Error, Job, Result};
use crate::storage::Blob;

const HEADER: usize = 84;
const FACET: usize = 50;
const WHITE: [u8; 4] = [255; 4];

/// Whether the content shows it. A binary file that is cut short does not.
pub fn is_stl(head: &[u8], size: u64) -> bool {
    let has_facet = || head.windows(5).any(|word| word.eq_ignore_ascii_case(b"facet"));
    stated_facets(head).is_some_and(|count| count > 0 && size == binary_size(count))
        || is_text(head) && has_facet()
}

fn stated_facets(head: &[u8]) -> Option<u64> {
    Some(u32::from_le_bytes(*head.get(HEADER - 4..)?.first_chunk()?).into())
}

fn binary_size(facets: u64) -> u64 {
    HEADER as u64 + FACET as u64 * facets
}

/// Many binary files start with "solid" too, but they have zeros in their count or their first facets.
fn is_text(head: &[u8]) -> bool {
    let start = head.strip_prefix(BOM).unwrap_or(head).trim_ascii_start();
    start.get(..5).is_some_and(|word| word.eq_ignore_ascii_case(b"solid"))
        && !head.iter().take(HEADER + FACET).any(|&byte| byte == 0)
}

pub fn read(blob: &dyn Blob, job: &Job) -> Result<Mesh> {
    let head = blob.read_up_to(0, 1024)?;
    let cursor = Cursor::new(blob, 0, job).metered();
    let mesh = match stated_facets(&head) {
        Some(facets) if blob.size() == binary_size(facets) => binary(cursor, facets, job),
        _ if is_text(&head) => text(cursor, job),
        Some(facets) => cursor::refuse_utf16(&head).and_then(|()| binary(cursor, facets, job)),
        None => Err(Error::invalid("it is cut short in its header")),
    };
    mesh.map(Mesh::finished)
}

/// The count of facets, if the file ends where it should. No corner is read.
pub fn outline(blob: &dyn Blob, job: &Job) -> Result<u64> {
    let head = blob.read_up_to(0, 1024)?;
    match stated_facets(&head) {
        Some(facets) if blob.size() == binary_size(facets) => return Ok(facets),
        _ if is_text(&head) => {}
        Some(facets) => {
            cursor::refuse_utf16(&head)?;
            return require_facets(facets, blob.size() - HEADER as u64).map(|()| facets);
        }
        None => return Err(Error::invalid("it is cut short in its header")),
    }
    let (mut cursor, mut facets, mut is_ended) = (Cursor::new(blob, 0, job), 0, false);
    while let Some(line) = cursor.next_line()? {
        let (word, _) = first_word(line);
        facets += u64::from(word.eq_ignore_ascii_case(b"endfacet"));
        if word.iter().any(|&byte| byte > b' ') {
            is_ended = word.eq_ignore_ascii_case(b"endsolid") || word.eq_ignore_ascii_case(b"end");
        }
    }
    if is_ended { Ok(facets) } else { Err(unended(&cursor)) }
}

fn require_facets(stated: u64, bytes: u64) -> Result<()> {
    let held = bytes / FACET as u64;
    if held == stated {
        return Ok(());
    }
    let fault = if held < stated { "it is cut short" } else { "its count is wrong" };
    Err(Error::invalid(format!("{fault}: its header states {stated} facets, and it holds {held}")))
}

fn unended(cursor: &Cursor<'_>) -> Error {
    Error::invalid(format!("it is cut short: no endsolid follows line {}", cursor.line))
}

#[derive(Default)]
struct Facets {
    corners: Vec<DVec3>,
    /// For each corner, or for none.
    colors: Vec<[u8; 4]>,
    sizes: Vec<u32>,
}

impl Facets {
    fn push(&mut self, corner: DVec3) {
        // Adding zero gives the two zeros, which are equal, the same bits.
        self.corners.push(corner + DVec3::ZERO);
    }

    fn add_to(self, mesh: &mut Mesh, name: Option<String>, job: &Job) -> Result<()> {
        require_countable(self.corners.len())?;
        let streams = [typed_to_bytes(&self.corners), self.colors.as_flattened()];
        let welded = weld(&streams[..1 + usize::from(!self.colors.is_empty())], self.corners.len());
        let positions: Vec<_> = welded.firsts.iter().map(|&it| self.corners[it as usize]).collect();
        let colors = welded.firsts.iter().filter_map(|&it| self.colors.get(it as usize).copied()).collect();
        let triangles = triangulate(&positions, &welded.numbers, &self.sizes, job)?;
        mesh.faces += self.sizes.len() as u64;
        mesh.vertices += positions.len() as u64;
        mesh.surfaces.push(Surface { name, positions, colors, triangles, ..Surface::default() });
        Ok(())
    }
}

fn binary(mut cursor: Cursor<'_>, stated: u64, job: &Job) -> Result<Mesh> {
    let header = cursor.bytes(HEADER)?.unwrap_or_default().to_vec();
    require_facets(stated, cursor.left())?;
    let (mut facets, mut attributes) = (Facets::default(), Vec::new());
    while let Some(facet) = cursor.bytes(FACET)? {
        let (numbers, attribute) = facet.as_chunks::<4>();
        for corner in numbers[3..].as_chunks::<3>().0 {
            facets.push(DVec3::from_array(corner.map(|it| f32::from_le_bytes(it).into())));
        }
        attributes.push(u16::from_le_bytes([attribute[0], attribute[1]]));
    }
    facets.sizes = vec![3; attributes.len()];
    facets.colors = colors(&header[..header.len().min(HEADER - 4)], &attributes);
    let mut mesh = Mesh::default();
    facets.add_to(&mut mesh, None, job)?;
    Ok(mesh)
}

/// For each corner. There are two customs, which differ in the order of the channels and the sense of the top bit.
fn colors(header: &[u8], attributes: &[u16]) -> Vec<[u8; 4]> {
    let channel = |bits: u16, shift: u16| (((bits >> shift & 31) * 255 + 15) / 31) as u8;
    let color = |bits, [r, g, b]: [u16; 3]| [channel(bits, r), channel(bits, g), channel(bits, b), 255];
    let has_top_bit = |bits: u16| bits & 0x8000 != 0;
    let each = |of: &dyn Fn(u16) -> [u8; 4]| attributes.iter().flat_map(|&bits| [of(bits); 3]).collect();
    let stated = memchr::memmem::find(header, b"COLOR=").and_then(|at| header[at + 6..].first_chunk::<4>());
    match stated {
        // Materialise Magics: the header has a colour for the facets that have none of their own.
        Some(&[r, g, b, _]) => {
            let are_unset = attributes.iter().all(|&bits| bits == 0);
            each(&|bits| {
                if are_unset || has_top_bit(bits) { [r, g, b, 255] } else { color(bits, [0, 5, 10]) }
            })
        }
        // VisCAM and SolidView.
        None if attributes.iter().any(|&bits| has_top_bit(bits)) => {
            each(&|bits| if has_top_bit(bits) { color(bits, [10, 5, 0]) } else { WHITE })
        }
        None => Vec::new(),
    }
}

#[derive(Default)]
struct Text {
    mesh: Mesh,
    /// The name and the facets of the solid that is open.
    solid: Option<(String, Facets)>,
    /// The corners so far of the facet that is open.
    facet: Option<u32>,
}

fn text(mut cursor: Cursor<'_>, job: &Job) -> Result<Mesh> {
    let mut text = Text::default();
    while let Some(line) = cursor.next_line()? {
        text.take_line(line, job).map_err(|error| cursor.on_line(error))?;
    }
    match text.solid {
        Some(_) => Err(unended(&cursor)),
        None => Ok(text.mesh),
    }
}

impl Text {
    fn take_line(&mut self, mut rest: &[u8], job: &Job) -> Result<()> {
        // Some programs end a file with NULs, or with the end-of-file mark of DOS.
        while rest.iter().any(|&byte| byte > b' ') {
            let word;
            (word, rest) = first_word(rest);
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword.as_bytes());
            let mut next = || {
                let word;
                (word, rest) = first_word(rest);
                if word.is_empty() { Err(Error::invalid("it has too few numbers")) } else { number(word) }
            };
            match (&mut self.solid, &mut self.facet) {
                (Some((_, facets)), Some(corners)) if is("vertex") => {
                    facets.push(DVec3::new(next()?, next()?, next()?));
                    *corners += 1;
                }
                (Some(_), Some(_)) if is("outer") || is("loop") || is("endloop") || is("normal") => {}
                (Some((_, facets)), Some(corners)) if is("endfacet") => {
                    if *corners < 3 {
                        return Err(Error::invalid("a facet has fewer than 3 vertices"));
                    }
                    facets.sizes.push(*corners);
                    self.facet = None;
                }
                // The numbers of its normal.
                (Some(_), Some(0)) => _ = number(word)?,
                (Some(_), None) if is("facet") => self.facet = Some(0),
                (Some(_), None) if is("color") => return Ok(()),
                (Some((name, facets)), None) if is("endsolid") || is("end") => {
                    let name = Some(name.clone()).filter(|name| !name.is_empty());
                    std::mem::take(facets).add_to(&mut self.mesh, name, job)?;
                    self.solid = None;
                    return Ok(());
                }
                (None, _) if word.get(..5).is_some_and(|it| it.eq_ignore_ascii_case(b"solid")) => {
                    // In a file with no line breaks, the first facet ends the name.
                    let end = memchr::memmem::find(rest, b"facet normal").unwrap_or(rest.len());
                    self.solid = Some((cursor::text(rest[..end].trim_ascii()).into(), Facets::default()));
                    rest = &rest[end..];
                }
                _ => return Err(Error::invalid(format!("{} is out of place", quoted(word)))),
            }
        }
        Ok(())
    }
}
