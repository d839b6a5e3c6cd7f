//! The walk's main loop: gather links, look them up, and follow them, until no work is left.

use std::collections::{HashMap, HashSet, VecDeque};

use super::budget::{self, Budget};
use super::cursor::PendingLink;
use super::cycles::Graph;
use super::place::Place;
use super::state::{Frame, LocatedLink, Options, Walker, in_parallel};
use super::{Address, Link, Visitor};
use crate::base::{Context, Job, Key, Result};
use crate::container::{Source, search};
use crate::tileset::Role;
use crate::tileset::uri::{self, Target};

const LINKS_PER_ROUND: usize = 1024;

/// Walks the tileset whose JSON is `root`.
pub fn walk(
    source: &dyn Source,
    root: &Key,
    options: Options,
    job: &Job,
    visitor: &mut dyn Visitor,
) -> Result<()> {
    let listing = if options.listed { Some(source.entries()?) } else { None };
    let start = LocatedLink {
        pending: PendingLink {
            link: Link { referrer: None, uri: root.to_string(), role: Role::Content },
            from: Place { address: Address { archive: None, key: root.clone() }, container: None },
            anchor: None,
            length: None,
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
        postponed: Some(Vec::new()),
        budget: Budget::new(),
        overrun: false,
    };
    walker.run().in_file(source.name())
}

impl Walker<'_> {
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
        let mut links = Vec::new();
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

    fn locate(&self, links: Vec<PendingLink>) -> Result<VecDeque<LocatedLink>> {
        let (top, listing) = (self.source, self.listing);
        if listing.is_none() {
            top.expect_lookups(links.iter().filter(|it| it.from.container.is_none()).count() as u64)?;
        }
        let worth_threads = links.len() >= if top.is_remote() { 2 } else { 256 };
        let located = in_parallel(self.job, top, worth_threads, links, |pending| {
            let find = |key: &Key| match (&pending.from.container, listing) {
                (Some(container), _) => container.find(key),
                (None, Some(all)) => Ok(search(all, key).cloned()),
                (None, None) => top.find(key),
            };
            let (target, entry) = uri::locate(&pending.from.address.key, &pending.link.uri, find)?;
            Ok(LocatedLink { pending, target, entry })
        });
        located.map(VecDeque::from)
    }
}
