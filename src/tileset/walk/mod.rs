//! The one walker: from a root tileset to every tile, and to every file that those tiles need.
//!
//! It goes in rounds. Cursors step through tiles until they have a batch of links, workers look the links up,
//! the visitor says which files to read, workers read them, and what they hold becomes new cursors and links.
//! It asks the source only for what it visits, and never recurses.

mod budget;
mod cursor;
mod cycles;
mod follow;
mod load;
mod visitor;

use std::collections::{HashMap, HashSet, VecDeque};

use rayon::prelude::*;

use self::budget::Budget;
use self::cursor::{Explicit, Implicit, Pending, Place};
use self::cycles::Graph;
use super::Role;
use super::scan::fault;
use super::subtree::Cell;
use super::uri::{self, Target};
use crate::base::{Context, Job, Key, Result};
use crate::container::{Entry, Source, search};

pub use self::visitor::{Address, Follow, Link, Tile, Unresolved, Visitor};

const LINKS_A_ROUND: usize = 1024;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Look keys up in the source's listing, which is faster when most of them will be visited.
    pub listed: bool,
    /// Visit an external tileset again for each tile that refers to it, since each may place it differently.
    pub every_placement: bool,
}

/// Walks the tileset whose JSON is `root`.
pub fn walk(
    source: &dyn Source,
    root: &Key,
    options: Options,
    job: &Job,
    visitor: &mut dyn Visitor,
) -> Result<()> {
    let listing = if options.listed { Some(source.entries()?) } else { None };
    let start = Located {
        pending: Pending {
            link: Link { referrer: None, uri: root.to_string(), role: Role::Content },
            from: Place { address: Address { archive: None, key: root.clone() }, home: None },
            anchor: None,
        },
        target: Target::Inside(root.clone()),
        entry: listing.map_or_else(|| source.find(root), |all| Ok(search(all, root).cloned()))?,
    };
    let walker = Walker {
        source,
        listing,
        options,
        job,
        visitor,
        frames: vec![Frame::Located([start].into())],
        tilesets: Graph::default(),
        scanned: HashSet::new(),
        subtrees: HashMap::new(),
        budget: Budget::new(),
        overrun: false,
    };
    walker.run().in_file(source.name())
}

/// A link, and what looking it up in its own container gave.
struct Located {
    pending: Pending,
    target: Target,
    entry: Option<Entry>,
}

/// Work that is waiting. The newest goes first, which keeps few waiting.
enum Frame {
    Explicit(Explicit),
    Implicit(Implicit),
    Links(Vec<Pending>),
    Located(VecDeque<Located>),
}

struct Walker<'a> {
    source: &'a dyn Source,
    listing: Option<&'a [Entry]>,
    options: Options,
    job: &'a Job,
    visitor: &'a mut dyn Visitor,
    frames: Vec<Frame>,
    tilesets: Graph,
    /// The files that have been read and are not tilesets.
    scanned: HashSet<Address>,
    /// Each subtree file, with the tileset and tile of its tree, and the cell that it was read for.
    subtrees: HashMap<(Address, Address, usize), Cell>,
    budget: Budget,
    /// Whether running out of budget has been reported.
    overrun: bool,
}

impl Walker<'_> {
    fn run(mut self) -> Result<()> {
        while !self.frames.is_empty() {
            let located = match self.frames.pop_if(|frame| matches!(frame, Frame::Located(_))) {
                Some(Frame::Located(located)) => located,
                _ => {
                    let links = self.gather()?;
                    self.locate(links)?
                }
            };
            self.follow(located)?;
        }
        self.tilesets.cycles().into_iter().try_for_each(|finding| self.visitor.finding(finding))
    }

    /// Steps the newest cursors until they have given a round's worth of links.
    fn gather(&mut self) -> Result<Vec<Pending>> {
        let mut links = Vec::new();
        while links.len() < LINKS_A_ROUND {
            self.job.check()?;
            let before = links.len();
            let more = match self.frames.last_mut() {
                None | Some(Frame::Located(_)) => break,
                Some(Frame::Links(waiting)) => {
                    links.append(waiting);
                    false
                }
                Some(Frame::Explicit(cursor)) => cursor.step(self.visitor, &mut links)?,
                Some(Frame::Implicit(cursor)) => {
                    let more = cursor.step(self.visitor, &mut links)?;
                    self.budget.spend(1 + (links.len() - before) as u64 * budget::LINK);
                    let address = (!self.budget.allows(0, self.source)?).then(|| cursor.address.clone());
                    address.iter().try_for_each(|address| self.report_overrun(address))?;
                    more && address.is_none()
                }
            };
            if !more {
                self.frames.pop();
            }
        }
        Ok(links)
    }

    fn report_overrun(&mut self, file: &Address) -> Result<()> {
        if std::mem::replace(&mut self.overrun, true) {
            return Ok(());
        }
        self.visitor.finding(fault("limit-exceeded", &Budget::overrun()).at(file))
    }

    fn locate(&self, links: Vec<Pending>) -> Result<VecDeque<Located>> {
        let (top, listing) = (self.source, self.listing);
        let worth_threads = links.len() >= if top.is_remote() { 2 } else { 256 };
        let located = in_parallel(self.job, top, worth_threads, links, |pending| {
            let find = |key: &Key| match (&pending.from.home, listing) {
                (Some(home), _) => home.find(key),
                (None, Some(all)) => Ok(search(all, key).cloned()),
                (None, None) => top.find(key),
            };
            let (target, entry) = uri::locate(&pending.from.address.key, &pending.link.uri, find)?;
            Ok(Located { pending, target, entry })
        });
        located.map(VecDeque::from)
    }
}

/// Maps `items` in order, on the job's workers if that is worth it. The first error, in order, wins.
fn in_parallel<T: Send, R: Send>(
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
    let pool = if source.is_remote() { job.waiting_pool() } else { job.pool() };
    pool?.install(|| items.into_par_iter().map(work).collect::<Vec<_>>()).into_iter().collect()
}
