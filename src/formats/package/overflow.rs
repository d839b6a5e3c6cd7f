//! Seeking in a long row, by the letter of SQLite's file format.
//!
//! A long row lies in a chain of pages, each of which starts with the number of the next. To seek, SQLite
//! reads every page on the way whole. This reads only those four bytes, and remembers them.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use rusqlite::OptionalExtension;

use super::database::Database;
use crate::base::{Error, Result};
use crate::container::{Entry, Stream};

/// The size of a page's number.
const LINK: u64 = 4;
const INTERIOR: u8 = 5;
const LEAF: u8 = 13;
/// SQLite's own limit on the depth of a tree.
const DEEPEST: usize = 20;
const REMEMBERED: usize = 8;

/// The table's first page, and the place of `content` in a row. Generated columns would upset that place.
const LAYOUT: &str = "SELECT rootpage, cid FROM sqlite_master AS it, pragma_table_xinfo('media') AS field
    WHERE it.type = 'table' AND lower(it.name) = 'media' AND lower(field.name) = 'content'
    AND NOT EXISTS (SELECT 1 FROM pragma_table_xinfo('media') WHERE hidden)";

/// The chains of the rows that were sought in last. A forked child may find it locked, so nobody waits.
#[derive(Clone, Default)]
pub struct Chains(Arc<Mutex<Vec<Chain>>>);

/// Where one row lies. Offsets count from the start of the row.
#[derive(Default)]
struct Chain {
    rowid: u64,
    content: u64,
    /// The start of the row, which is in the tree itself.
    local: Vec<u8>,
    page_size: u64,
    /// How many of the row's bytes each page holds.
    room: u64,
    /// As far as they are known, and at least the first.
    pages: Vec<u32>,
}

impl Chains {
    /// The content from `start` on. `None` if the row is short or unusual, and so is left to SQLite.
    pub fn stream(&self, database: &Arc<Database>, entry: &Entry, start: u64) -> Result<Option<Stream>> {
        let known = self.0.try_lock().ok().and_then(|mut chains| {
            chains.iter().position(|chain| chain.rowid == entry.locator).map(|at| chains.remove(at))
        });
        let Some(chain) = known.map_or_else(|| find(database, entry), |chain| Ok(Some(chain)))? else {
            return Ok(None);
        };
        let (at, end) = (chain.content + start, chain.content + entry.size);
        Ok(Some(Box::new(Reader { database: database.clone(), home: self.clone(), chain, at, end })))
    }
}

fn find(database: &Arc<Database>, entry: &Entry) -> Result<Option<Chain>> {
    let layout = database.lease()?.query_row(LAYOUT, [], |row| Ok((row.get(0)?, row.get(1)?))).optional()?;
    let Some((mut number, column)) = layout else { return Ok(None) };
    let mut header = [0; 21];
    database.read_at(0, &mut header)?;
    let page_size = match u16::from_be_bytes([header[16], header[17]]) {
        1 => 1 << 16,
        size @ 512.. => u64::from(size),
        _ => return Ok(None),
    };
    let mut page = vec![0; page_size as usize - usize::from(header[20])];
    for _ in 0..DEEPEST {
        database.read_at(offset_of(number, page_size)?, &mut page)?;
        if page[0] == LEAF {
            return Ok(in_leaf(&page, page_size, entry, column));
        }
        let Some(child) = child_for(&page, entry.locator as i64) else { break };
        number = child;
    }
    Ok(None)
}

fn offset_of(page: u32, page_size: u64) -> Result<u64> {
    match page {
        // The first holds the schema.
        0 | 1 => Err(Error::invalid("damaged: its chain of pages is broken")),
        _ => Ok(u64::from(page - 1) * page_size),
    }
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(value);
        }
    }
    Some(value << 8 | u64::from(*bytes.split_off_first()?))
}

fn link(bytes: &[u8]) -> Option<u32> {
    bytes.first_chunk().copied().map(u32::from_be_bytes)
}

/// The bytes from the start of each cell of a page, in order.
fn cells(page: &[u8], header_size: usize) -> impl Iterator<Item = &[u8]> {
    let number = |pair: &[u8]| usize::from(pair[0]) << 8 | usize::from(pair[1]);
    let starts = page[header_size..].chunks_exact(2).take(number(&page[3..]));
    starts.map(move |start| page.get(number(start)..).unwrap_or_default())
}

fn child_for(page: &[u8], rowid: i64) -> Option<u32> {
    if page[0] != INTERIOR {
        return None;
    }
    for cell in cells(page, 12) {
        if rowid <= varint(&mut cell.get(LINK as usize..)?)? as i64 {
            return link(cell);
        }
    }
    link(&page[8..])
}

fn in_leaf(page: &[u8], page_size: u64, entry: &Entry, column: u32) -> Option<Chain> {
    let (size, row) = cells(page, 8).find_map(|mut cell| {
        let size = varint(&mut cell)?;
        (varint(&mut cell)? == entry.locator).then_some((size, cell))
    })?;
    let usable = page.len() as u64;
    let (least, most, room) = ((usable - 12) * 32 / 255 - 23, usable - 35, usable - LINK);
    if size <= most {
        return None;
    }
    let held = Some(least + (size - least) % room).filter(|held| *held <= most).unwrap_or(least);
    let (local, rest) = row.split_at_checked(held as usize)?;
    // A row starts with the length of its header, and the type of each field, which gives its length.
    let mut types = local;
    let mut content = varint(&mut types)?;
    let mut next_length = || match varint(&mut types)? {
        code @ ..12 => Some([0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0][code as usize]),
        code => Some((code - 12) / 2),
    };
    for _ in 0..column {
        content = content.checked_add(next_length()?)?;
    }
    if next_length()? != entry.size || content.checked_add(entry.size)? > size {
        return None;
    }
    Some(Chain {
        rowid: entry.locator,
        content,
        local: local.into(),
        page_size,
        room,
        pages: vec![link(rest)?],
    })
}

struct Reader {
    database: Arc<Database>,
    /// Where the chain goes back to.
    home: Chains,
    chain: Chain,
    at: u64,
    end: u64,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Chain { local, page_size, room, pages, .. } = &mut self.chain;
        let wanted = (self.end - self.at).min(buffer.len() as u64);
        let count = match self.at.checked_sub(local.len() as u64) {
            _ if wanted == 0 => 0,
            None => (&local[self.at as usize..]).read(&mut buffer[..wanted as usize])?,
            Some(past) => {
                let (index, inside) = ((past / *room) as usize, past % *room);
                while pages.len() <= index {
                    let mut next = [0; LINK as usize];
                    self.database.read_at(offset_of(pages[pages.len() - 1], *page_size)?, &mut next)?;
                    pages.push(u32::from_be_bytes(next));
                }
                let part = &mut buffer[..wanted.min(*room - inside) as usize];
                self.database.read_at(offset_of(pages[index], *page_size)? + LINK + inside, part)?;
                part.len()
            }
        };
        self.at += count as u64;
        Ok(count)
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if let Ok(mut chains) = self.home.0.try_lock() {
            chains.insert(0, std::mem::take(&mut self.chain));
            chains.truncate(REMEMBERED);
        }
    }
}
