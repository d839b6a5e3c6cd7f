//! The walk's main loop: gather links, look them up, and follow them, until no work is left.

use std::borrow::Cow;
use std::iter::zip;

use foldhash::{HashMap, HashSet};

use super::budget::{self, Budget};
use super::cursor::PendingLink;
use super::cycles::Graph;
use super::place::Place;
use super::state::{Frame, Located, Options, Walker, in_parallel};
use super::{Address, Link, Visitor};
use crate::base::{Context, Job, Key, Result};
use crate::container::{Source, position_near, search};
use crate::tileset::Role;
use crate::tileset::uri::{self, Target};

const LINKS_PER_ROUND: usize = 1024;
const LINKS_PER_TASK: usize = 128;
/// Searching a shorter listing takes less time than handing the search to a worker.
const SHORT_LISTING: usize = 16 << 10;

/// Walks the tileset whose JSON is `root`.
pub fn walk(
    source: &dyn Source,
    root: &Key,
    options: Options,
    job: &Job,
    visitor: &mut dyn Visitor,
) -> Result<()> {
    let listing = if options.listed { Some(source.entries()?) } else { None };
    let start = PendingLink {
        link: Link { referrer: None, uri: root.to_string(), role: Role::Content },
        from: Place { address: Address { archive: None, key: root.clone() }, container: None },
        anchor: None,
        length: None,
    };
    let entry = listing.map_or_else(|| source.find(root), |all| Ok(search(all, root).cloned()))?;
    let walker = Walker {
        source,
        listing,
        options,
        job,
        visitor,
        frames: vec![Frame::Located(zip(
            vec![start],
            vec![(Target::Inside(root.clone()), entry.map(Cow::Owned))],
        ))],
        tilesets: Graph::default(),
        scanned: HashSet::default(),
        subtrees: HashMap::default(),
        postponed: Some(Vec::new()),
        budget: Budget::new(),
        overrun: false,
    };
    walker.run().in_file(source.name())
}

impl<'a> Walker<'a> {
    fn run(mut self) -> Result<()> {
        self.finish_frames()?;
        // An extension may name a file of the tile tree, which must first be read as what it is there.
        self.frames.extend(self.postponed.take().map(Frame::Links));
        self.finish_frames()?;
        self.tilesets.cycles().into_iter().try_for_each(|finding| self.visitor.finding(finding))
    }

    fn finish_frames(&mut self) -> Result<()> {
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
        Ok(())
    }

    /// Steps the newest cursors until they have given a round's worth of links.
    fn gather(&mut self) -> Result<Vec<PendingLink>> {
        let mut links = Vec::with_capacity(LINKS_PER_ROUND);
        while links.len() < LINKS_PER_ROUND {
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
        if let Some(postponed) = &mut self.postponed {
            let of_extensions = links.extract_if(.., |pending| pending.link.role == Role::Extension);
            // Another archive is only ever taken whole, and a link that waited would keep it open.
            postponed.extend(of_extensions.filter(|pending| pending.from.container.is_none()));
        }
        Ok(links)
    }

    fn locate(&self, links: Vec<PendingLink>) -> Result<Located<'a>> {
        let (top, listing) = (self.source, self.listing);
        let of_top = links.iter().filter(|it| it.from.container.is_none()).count();
        if listing.is_none() {
            top.expect_lookups(of_top as u64)?;
        }
        let locate_run = |run: &[PendingLink]| {
            let (mut lookups, mut last) = (Vec::with_capacity(run.len()), 0);
            for PendingLink { link, from, .. } in run {
                let find = |key: &Key| match (&from.container, listing) {
                    (None, Some(all)) => Ok(position_near(all, key, last)
                        .inspect(|&at| last = at)
                        .map(|at| Cow::Borrowed(&all[at]))),
                    (container, _) => Ok(container.as_deref().unwrap_or(top).find(key)?.map(Cow::Owned)),
                };
                lookups.push(uri::locate(&from.address.key, &link.uri, find)?);
            }
            Ok(lookups)
        };
        let is_quick = of_top == links.len() && listing.is_some_and(|all| all.len() < SHORT_LISTING);
        let run = if top.is_remote() { 1 } else { LINKS_PER_TASK };
        let lookups = if is_quick || links.len() <= run {
            locate_run(&links)?
        } else {
            let runs = in_parallel(self.job, top, true, links.chunks(run).collect(), locate_run)?;
            runs.into_iter().flatten().collect()
        };
        Ok(zip(links, lookups))
    }
}
