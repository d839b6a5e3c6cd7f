//! Telling which of two names is an entry's own, when a container keeps its name twice and one copy is damaged.

use std::collections::{BTreeSet, HashSet};

use crate::base::{Finding, Key, text};

/// What the rest of a container says.
pub struct Witnesses {
    /// The keys of the entries whose names are not in doubt.
    pub taken: BTreeSet<Key>,
    /// The keys that the container's files refer to.
    pub referenced: HashSet<Key>,
}

/// The position of the one name of two that passes a test. Each name is given as the keys that it may stand for.
pub fn only_one(names: [&[Key]; 2], test: impl Fn(&Key) -> bool) -> Option<usize> {
    match names.map(|keys| keys.iter().any(&test)) {
        [true, false] => Some(0),
        [false, true] => Some(1),
        _ => None,
    }
}

impl Witnesses {
    /// The position of the true name. `None` if nothing tells, since a guess could put bytes under a wrong key.
    pub fn choose(&self, names: [&[Key]; 2]) -> Option<usize> {
        only_one(names, |key| !self.taken.contains(key))
            .or_else(|| only_one(names, |key| self.expects(key)))
            .or_else(|| only_one(names, |key| !key.contains(char::is_control)))
    }

    /// Whether other entries lie in that folder.
    pub fn has_folder(&self, folder: &Key) -> bool {
        let inside = format!("{folder}/");
        let from = (std::ops::Bound::Included(inside.as_str()), std::ops::Bound::Unbounded);
        self.taken.range::<str, _>(from).next().is_some_and(|key| key.starts_with(&inside))
    }

    /// Whether a file refers to the key, or it is that of a root, at the top or in a wrapper folder.
    pub fn expects(&self, key: &Key) -> bool {
        let is_root = [Key::TILESET, Key::MANIFEST].iter().any(|root| key.file_name() == root.as_str());
        self.referenced.contains(key)
            || is_root && Key::new(key.folder()).ok().is_none_or(|folder| self.has_folder(&folder))
    }
}

/// What `repair` says of the entries whose names it has settled.
pub fn settled(names: &[String]) -> Option<Finding> {
    let message =
        format!("one copy of the name was damaged, and the other is right: {}", text::some_of(names));
    (!names.is_empty()).then(|| Finding::note("entry-rescued", message))
}
