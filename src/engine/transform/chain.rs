//! What a transform is, and how several run one after another.

use std::borrow::Cow;

use super::Body;
use crate::base::{Finding, Key, Result};

/// A change to entries. Workers call it at once, for many entries, in any order.
pub trait Transform: Sync {
    /// Runs on the writing thread, after the earlier parts have been written and before any entry of this one.
    fn begin(&self) -> Result<()> {
        Ok(())
    }

    /// The key that an entry will have, or `None` to drop it.
    ///
    /// It depends on the key alone, so every name is settled, and can be checked, before anything is written.
    fn rename<'k>(&self, key: &'k Key) -> Result<Option<Cow<'k, Key>>> {
        Ok(Some(Cow::Borrowed(key)))
    }

    /// The memory that `apply` will take for a large entry that starts with `head`. Zero if it only streams it.
    fn memory(&self, _head: &[u8], _size: u64) -> u64 {
        0
    }

    /// Passes on what the entry becomes. To pass on nothing drops it. `key` is its name before `rename`.
    fn apply(&self, _key: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        emit.keep(body)
    }

    /// What to tell the user once every entry has passed.
    fn note(&self) -> Option<Finding> {
        None
    }
}

/// What comes out at the end of a chain.
pub struct Emitted<'a> {
    pub key: &'a Key,
    pub body: Body<'a>,
    /// Whether a transform has added it, so that its key was not among those settled beforehand.
    pub is_added: bool,
}

type End<'a> = dyn FnMut(Emitted<'_>) -> Result<()> + 'a;

/// The rest of the chain.
pub struct Emit<'a, 'e> {
    key: &'a Key,
    is_added: bool,
    rest: &'a [&'a dyn Transform],
    end: &'a mut End<'e>,
}

impl Emit<'_, '_> {
    /// The key that `rename` gave the entry.
    pub fn key(&self) -> &Key {
        self.key
    }

    /// Adds an entry, which the later transforms also see.
    pub fn add(&mut self, key: &Key, body: Body<'_>) -> Result<()> {
        pass(self.rest, Emitted { key, body, is_added: true }, self.end)
    }

    /// Passes the entry on, under the key that `rename` gave it.
    pub fn keep(self, body: Body<'_>) -> Result<()> {
        pass(self.rest, Emitted { key: self.key, body, is_added: self.is_added }, self.end)
    }
}

/// Takes one entry through `transforms`, and gives `end` each entry that comes out.
pub fn run(transforms: &[&dyn Transform], key: &Key, body: Body<'_>, end: &mut End<'_>) -> Result<()> {
    pass(transforms, Emitted { key, body, is_added: false }, end)
}

fn pass(transforms: &[&dyn Transform], entry: Emitted<'_>, end: &mut End<'_>) -> Result<()> {
    let Some((first, rest)) = transforms.split_first() else { return end(entry) };
    let Some(key) = first.rename(entry.key)? else { return Ok(()) };
    first.apply(entry.key, entry.body, Emit { key: &key, is_added: entry.is_added, rest, end })
}

/// The key that an entry has after all of `transforms`. `None` if one of them drops it by name.
pub fn final_key<'k>(transforms: &[&dyn Transform], key: &'k Key) -> Result<Option<Cow<'k, Key>>> {
    let mut key = Cow::Borrowed(key);
    for transform in transforms {
        match transform.rename(&key)? {
            Some(new) if *new == *key => {}
            Some(new) => key = Cow::Owned(new.into_owned()),
            None => return Ok(None),
        }
    }
    Ok(Some(key))
}
