//! Batches of points, in memory up to a budget and on disk past it.

use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::point::{Point, SIZE};
use crate::base::limits::MIB;
use crate::base::{Result, text};
use crate::storage::{Blob, TempFile};

const BUDGET: u64 = 320 * MIB;
const BUDGET_VARIABLE: &str = "TILECASK_POINT_MEMORY";

pub(super) enum Batch {
    Held(Vec<Point>),
    Spilled { offset: u64, count: usize },
}

impl Batch {
    pub fn count(&self) -> usize {
        match self {
            Self::Held(points) => points.len(),
            Self::Spilled { count, .. } => *count,
        }
    }
}

pub(super) struct Store<'a> {
    free_bytes: AtomicU64,
    folder: Option<&'a Path>,
    file: OnceLock<Result<TempFile>>,
}

impl<'a> Store<'a> {
    /// The file goes in `folder` if it can, since the system's temporary folder is often small, or in memory.
    pub fn new(folder: Option<&'a Path>) -> Result<Self> {
        let budget = text::size_in_variable(BUDGET_VARIABLE)?.unwrap_or(BUDGET);
        Ok(Self { free_bytes: budget.into(), folder, file: OnceLock::new() })
    }

    fn file(&self) -> Result<&TempFile> {
        let make = || self.folder.and_then(TempFile::in_folder).map_or_else(TempFile::new, Ok);
        self.file.get_or_init(make).as_ref().map_err(Clone::clone)
    }

    pub fn add(&self, points: Vec<Point>) -> Result<Batch> {
        let take = |free: u64| free.checked_sub(points.len() as u64 * SIZE);
        Ok(match self.free_bytes.fetch_update(Relaxed, Relaxed, take) {
            Ok(_) => Batch::Held(points),
            Err(_) => {
                Batch::Spilled { offset: self.file()?.append(points.as_flattened())?, count: points.len() }
            }
        })
    }

    /// Gives a batch's memory back to the budget.
    pub fn forget(&self, batch: Batch) {
        if let Batch::Held(points) = batch {
            self.free_bytes.fetch_add(points.len() as u64 * SIZE, Relaxed);
        }
    }

    /// Adds some points of a batch to `to`.
    pub fn read(&self, batch: &Batch, range: Range<usize>, to: &mut Vec<Point>) -> Result<()> {
        match batch {
            Batch::Held(points) => to.extend_from_slice(&points[range]),
            Batch::Spilled { offset, .. } => {
                let end = to.len();
                to.resize(end + range.len(), [0; 32]);
                self.file()?.read_at(offset + range.start as u64 * SIZE, to[end..].as_flattened_mut())?;
            }
        }
        Ok(())
    }

    /// Puts a batch's points in the order that `sort` gives, where they lie.
    pub fn reorder<T>(&self, batch: &mut Batch, sort: impl FnOnce(&[Point]) -> (Vec<Point>, T)) -> Result<T> {
        match batch {
            Batch::Held(points) => {
                let result;
                (*points, result) = sort(points);
                Ok(result)
            }
            &mut Batch::Spilled { offset, count } => {
                let mut points = Vec::new();
                self.read(batch, 0..count, &mut points)?;
                let (sorted, result) = sort(&points);
                self.file()?.write_at(offset, sorted.as_flattened()).map(|()| result)
            }
        }
    }
}
