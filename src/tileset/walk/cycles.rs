//! Tilesets that refer to themselves, directly or through others.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::Address;
use crate::base::Finding;

/// Which tileset refers to which. The first that is added is the root.
#[derive(Default)]
pub struct Graph {
    numbers: HashMap<Address, usize>,
    nodes: Vec<(Address, BTreeSet<usize>)>,
}

impl Graph {
    pub fn contains(&self, tileset: &Address) -> bool {
        self.numbers.contains_key(tileset)
    }

    pub fn add(&mut self, referrer: Option<&Address>, tileset: &Address) {
        let number = *self.numbers.entry(tileset.clone()).or_insert_with(|| {
            self.nodes.push((tileset.clone(), BTreeSet::new()));
            self.nodes.len() - 1
        });
        if let Some(&referrer) = referrer.and_then(|referrer| self.numbers.get(referrer)) {
            self.nodes[referrer].1.insert(number);
        }
    }

    /// A finding for each reference that leads back to a tileset above it.
    pub fn cycles(&self) -> Vec<Finding> {
        let mut findings = Vec::new();
        let (mut seen, mut on_path) = (vec![false; self.nodes.len()], vec![false; self.nodes.len()]);
        let mut path = Vec::new();
        let mut next = (!self.nodes.is_empty()).then_some(0);
        loop {
            if let Some(node) = next.filter(|&node| !seen[node]) {
                (seen[node], on_path[node]) = (true, true);
                path.push((node, self.nodes[node].1.iter()));
            }
            let Some((node, targets)) = path.last_mut() else { return findings };
            next = targets.next().copied();
            match next {
                Some(target) if on_path[target] => findings.push(
                    Finding::error(
                        "reference-cycle",
                        "it holds the tileset that refers to it, so loading never ends; remove the reference",
                    )
                    .at(&self.nodes[target].0)
                    .referred_by(&self.nodes[*node].0),
                ),
                Some(_) => {}
                None => {
                    on_path[*node] = false;
                    path.pop();
                }
            }
        }
    }
}
