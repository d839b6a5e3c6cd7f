//! What a walk keeps from one round to the next.

use std::borrow::Cow;
use std::iter::Zip;
use std::vec::IntoIter;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::budget::Budget;
use super::cursor::{ExplicitCursor, ImplicitCursor, PendingLink};
use super::cycles::Graph;
use super::{Address, Visitor};
use crate::base::{Job, Result};
use crate::container::{Entry, Source};
use crate::tileset::scan::fault;
use crate::tileset::subtree::Cell;
use crate::tileset::uri::Target;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Look keys up in the source's listing, which is faster when most of them will be visited.
    pub listed: bool,
    /// Visit an external tileset again for each tile that refers to it, since each may place it differently.
    pub every_placement: bool,
}

/// Where a link leads, and the entry there in its own container.
pub type Lookup<'a> = (Target, Option<Cow<'a, Entry>>);

/// Links that have been looked up.
pub type Located<'a> = Zip<IntoIter<PendingLink>, IntoIter<Lookup<'a>>>;

/// Work that is waiting. The newest goes first, which keeps the list short.
pub enum Frame<'a> {
    Explicit(ExplicitCursor),
    Implicit(Box<ImplicitCursor>),
    Links(Vec<PendingLink>),
    Located(Located<'a>),
}

pub struct Walker<'a> {
    pub source: &'a dyn Source,
    pub listing: Option<&'a [Entry]>,
    pub options: Options,
    pub job: &'a Job,
    pub visitor: &'a mut dyn Visitor,
    pub frames: Vec<Frame<'a>>,
    pub tilesets: Graph,
    /// The files that have been read and are not tilesets.
    pub scanned: HashSet<Address>,
    /// Each subtree file, with the tileset and tile of its tree, and the cell that it was read for.
    pub subtrees: HashMap<(Address, Address, usize), Cell>,
    /// Links from extensions, which wait until the tile tree has been walked. `None` from then on.
    pub postponed: Option<Vec<PendingLink>>,
    pub budget: Budget,
    /// Whether running out of budget has been reported.
    pub overrun: bool,
}

impl Walker<'_> {
    pub fn report_overrun(&mut self, file: &Address) -> Result<()> {
        if std::mem::replace(&mut self.overrun, true) {
            return Ok(());
        }
        self.visitor.finding(fault("limit-exceeded", &Budget::overrun()).at(file))
    }
}

/// Maps `items` in order, on the job's workers if that is worth it. The first error, in order, wins.
pub fn in_parallel<T: Send, R: Send>(
    job: &Job,
    source: &dyn Source,
    worth_it: bool,
    items: Vec<T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let work = |item| job.check().and_then(|()| work(item));
    if !worth_it || (job.threads() == 1 && !source.is_remote()) {
        return items.into_iter().map(work).collect();
    }
    // In a remote folder each item is a request of its own, so none should wait behind another.
    let (pool, run) = match source.is_remote() {
        true if source.format().capabilities.is_folder => (job.transfer_pool(), 1),
        true => (job.waiting_pool(), usize::MAX),
        false => (job.pool(), usize::MAX),
    };
    pool?
        .install(|| items.into_par_iter().with_max_len(run).map(work).collect::<Vec<_>>())
        .into_iter()
        .collect()
}
