//! `verify` for the page, which also wants to know where each finding's tile is.

use std::collections::{HashMap, HashSet};

use super::shown::{Nature, Shown};
use crate::base::{Error, Job, Result};
use crate::ops::rows::{self, Subject, TileRow};
use crate::ops::verify::{Verification, VerifyOptions, verify};

pub struct Verified {
    pub verification: Verification,
    /// By key, the centre and radius of the first tile with that content.
    pub spheres: HashMap<String, [f64; 4]>,
}

impl Verified {
    pub fn new(shown: &Shown, deep: bool, job: &Job) -> Result<Self> {
        if let Some(tree) = shown.tree.as_ref().filter(|_| shown.is_folder())
            && tree.has_link_out(&shown.location, job)?
        {
            let cause =
                "it has a link that leads out of the served folder, so only `tilecask verify` checks it";
            return Err(Error::unsupported(cause));
        }
        let options = VerifyOptions { open: shown.options.clone(), deep, ..VerifyOptions::default() };
        let verification = verify(&shown.location, &options, job)?;
        let named = verification.findings.iter().flat_map(|it| [&it.key, &it.referrer]).flatten();
        let (mut wanted, mut spheres) = (named.cloned().collect::<HashSet<_>>(), HashMap::new());
        if shown.nature == Nature::Tileset && !wanted.is_empty() {
            let mut take = |tile: TileRow| {
                let found = tile.keys().filter_map(|key| wanted.take(&*key));
                spheres.extend(found.filter_map(|key| Some((key, tile.sphere()?))));
                // That ends the walk.
                if wanted.is_empty() { Err(Error::interrupted()) } else { Ok(()) }
            };
            // What keeps the tree from being walked to its end is among the findings.
            let quiet = &job.child();
            let subject = Subject::open(&shown.location, &shown.options, quiet);
            subject.and_then(|subject| rows::tiles(&subject, quiet, &mut take)).ok();
        }
        Ok(Self { verification, spheres })
    }
}
