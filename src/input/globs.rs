//! The globs that choose entries.

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use crate::base::{Error, Result};

/// Patterns for keys. `*` also crosses slashes.
///
/// A pattern matches a key, or a folder that holds it. One with no slash matches at any depth, and a
/// leading slash ties it to the top level.
#[derive(Clone)]
pub struct Globs(GlobSet);

impl Globs {
    pub fn new(patterns: &[String]) -> Result<Self> {
        let mut set = GlobSetBuilder::new();
        for pattern in patterns {
            let bad = |error: globset::Error| Error::usage(format!("bad glob '{pattern}': {}", error.kind()));
            let path = pattern.trim_end_matches('/');
            let anywhere = if path.contains('/') { "" } else { "**/" };
            let path = path.strip_prefix("./").unwrap_or(path).trim_start_matches('/');
            if path.is_empty() {
                return Err(Error::usage(format!("bad glob '{pattern}': it names nothing")));
            }
            for below in ["", "/**"] {
                let glob = format!("{anywhere}{path}{below}");
                set.add(GlobBuilder::new(&glob).backslash_escape(true).build().map_err(bad)?);
            }
        }
        set.build().map(Self).map_err(|error| Error::usage(format!("bad glob: {error}")))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn matches(&self, key: &str) -> bool {
        self.0.is_match(key)
    }
}

impl From<Globs> for GlobSet {
    fn from(globs: Globs) -> Self {
        globs.0
    }
}

#[cfg(test)]
mod tests {
    use super::Globs;

    #[test]
    fn patterns_match_as_documented() {
        let keys = ["a.json", "t/a.json", "t/u/b.glb", "u/c.glb"];
        for (pattern, wanted) in [
            ("*.json", &["a.json", "t/a.json"][..]),
            ("a.json", &["a.json", "t/a.json"]),
            ("/a.json", &["a.json"]),
            ("t/*", &["t/a.json", "t/u/b.glb"]),
            ("u/", &["t/u/b.glb", "u/c.glb"]),
            ("./u", &["u/c.glb"]),
            ("t/**/*.glb", &["t/u/b.glb"]),
        ] {
            let globs = Globs::new(&[pattern.into()]).unwrap();
            assert_eq!(
                keys.into_iter().filter(|key| globs.matches(key)).collect::<Vec<_>>(),
                wanted,
                "{pattern}"
            );
        }
    }
}
