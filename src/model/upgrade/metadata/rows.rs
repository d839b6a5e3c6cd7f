//! The batch tables of a Composite as one table, in which each inner tile has its own rows.
//!
//! glTF allows a table for each, but CesiumJS looks up all the features of a model in just one of them.

use std::collections::HashMap;
use std::ops::Range;

use crate::base::{Error, Result};
use crate::formats::cmpt::{Allowance, BatchTable, Cell, Column, Numbers};

/// A float holds every id below this.
pub const MOST_FEATURES: usize = 1 << 24;

#[derive(Default)]
pub struct Rows<'a> {
    count: usize,
    /// Each with the number of its first row.
    tables: Vec<(usize, BatchTable<'a>)>,
}

impl<'a> Rows<'a> {
    /// Gives the rows that its features will have.
    pub fn add(&mut self, table: BatchTable<'a>) -> Result<Range<usize>> {
        let rows = self.count..self.count + table.count;
        if rows.end > MOST_FEATURES {
            return Err(Error::unsupported(format!("it has over {MOST_FEATURES} features")));
        }
        self.count = rows.end;
        self.tables.extend((table.count > 0).then_some((rows.start, table)));
        Ok(rows)
    }

    pub fn into_table(mut self, allowance: &mut Allowance) -> Result<BatchTable<'a>> {
        if self.tables.len() < 2 {
            return Ok(self.tables.pop().unwrap_or_default().1);
        }
        let (mut places, mut named) = (HashMap::new(), Vec::<(&str, Vec<_>)>::new());
        for (first, table) in &self.tables {
            for (name, column) in &table.columns {
                let place = *places.entry(name).or_insert_with(|| {
                    named.push((name, Vec::new()));
                    named.len() - 1
                });
                named[place].1.push((*first, column));
            }
        }
        let mut columns = Vec::new();
        for (name, pieces) in named {
            let column = match joined_numbers(&pieces).filter(|numbers| numbers.count() == self.count) {
                Some(numbers) => Column::Binary(numbers),
                None => {
                    allowance.spend(self.count, Cell::Null.size())?;
                    let mut cells = vec![Cell::Null; self.count];
                    for (first, column) in &pieces {
                        (0..column.count()).for_each(|row| cells[first + row] = column.get(row));
                    }
                    Column::Cells(cells)
                }
            };
            columns.push((name.to_string(), column));
        }
        Ok(BatchTable { count: self.count, columns, ..BatchTable::default() })
    }
}

/// `None` unless all are binary and of one type.
fn joined_numbers(pieces: &[(usize, &Column<'_>)]) -> Option<Numbers<'static>> {
    let &(_, &Column::Binary(Numbers { kind, shape, .. })) = pieces.first()? else { return None };
    let mut bytes = Vec::new();
    for (_, column) in pieces {
        match column {
            Column::Binary(it) if (it.kind, it.shape) == (kind, shape) => bytes.extend_from_slice(&it.bytes),
            _ => return None,
        }
    }
    Some(Numbers { bytes: bytes.into(), kind, shape })
}
