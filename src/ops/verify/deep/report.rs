//! What the rules find in one file, and where in its JSON.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use crate::base::{Error, ErrorKind, Finding, Result, Severity, limits};

/// A place in a file's JSON. It is spelled out, as a JSON Pointer, only for a finding.
#[derive(Clone, Copy)]
pub struct At<'a> {
    parent: Option<&'a At<'a>>,
    /// Steps that need no escaping, such as `buffers` or `extensions/EXT_mesh_features`. It may be empty.
    fields: &'a str,
    last: Step<'a>,
}

#[derive(Clone, Copy)]
enum Step<'a> {
    None,
    Name(&'a str),
    Index(usize),
}

impl<'a> At<'a> {
    pub const TOP: At<'static> = At { parent: None, fields: "", last: Step::None };

    /// For a name that a specification defines, or several with slashes between them.
    pub fn field(&'a self, fields: &'a str) -> Self {
        Self { parent: Some(self), fields, last: Step::None }
    }

    /// An item of the array in `field`, or of this array if `field` is empty.
    pub fn item(&'a self, field: &'a str, index: usize) -> Self {
        Self { last: Step::Index(index), ..self.field(field) }
    }

    /// A member of the object in `field`, or of this object if `field` is empty.
    pub fn member(&'a self, field: &'a str, name: &'a str) -> Self {
        Self { last: Step::Name(name), ..self.field(field) }
    }
}

impl Display for At<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let places: Vec<_> = std::iter::successors(Some(self), |at| at.parent).collect();
        places.into_iter().rev().try_for_each(|at| {
            if !at.fields.is_empty() {
                write!(f, "/{}", at.fields)?;
            }
            match at.last {
                Step::None => Ok(()),
                Step::Name(name) => write!(f, "/{}", name.replace('~', "~0").replace('/', "~1")),
                Step::Index(index) => write!(f, "/{index}"),
            }
        })
    }
}

/// Names of extensions, each with the path of its first use.
pub type Extensions = BTreeMap<String, String>;

/// The findings have no key.
#[derive(Default)]
pub struct Report {
    pub findings: Vec<Finding>,
    /// By code, how many findings there are, listed or not.
    pub counts: BTreeMap<&'static str, u64>,
    /// A rule compares this before and after, to learn whether it may rely on what was checked.
    pub errors: u64,
    /// The extension objects that have been met.
    pub extensions: Extensions,
    /// Those that we have no rules for.
    pub unchecked: Extensions,
    /// The bytes that the rules may still go through. Many accessors or columns may name the same ones.
    allowance: u64,
}

impl Report {
    /// Allows the work that so many more bytes of data call for.
    pub fn allow(&mut self, bytes: usize) {
        self.allowance += (bytes as u64).saturating_mul(limits::RECHECKS).max(limits::ALWAYS_EXPANDED);
    }

    /// Whether the allowance covers going through so many bytes. If not, that is a finding.
    pub fn afford(&mut self, bytes: usize, at: &At<'_>) -> bool {
        let left = self.allowance.checked_sub(bytes as u64);
        self.allowance = left.unwrap_or(0);
        if left.is_none() {
            self.skip(at, "the file uses the same data too many times");
        }
        left.is_some()
    }

    pub fn add(&mut self, severity: Severity, code: &'static str, at: &At<'_>, message: impl Display) {
        self.errors += u64::from(severity == Severity::Error);
        let count = self.counts.entry(code).or_default();
        *count += 1;
        if *count <= limits::LISTED_IN_A_FILE {
            self.findings.push(Finding::new(severity, code, message.to_string()).in_json(at));
        }
    }

    pub fn error(&mut self, code: &'static str, at: &At<'_>, message: impl Display) {
        self.add(Severity::Error, code, at, message);
    }

    pub fn warn(&mut self, code: &'static str, at: &At<'_>, message: impl Display) {
        self.add(Severity::Warning, code, at, message);
    }

    /// Says that something goes unchecked.
    pub fn skip(&mut self, at: &At<'_>, why: impl Display) {
        self.warn("data-unchecked", at, format_args!("{why}, so this was not checked"));
    }

    /// Makes a reader's error a finding.
    pub fn catch<T>(&mut self, code: &'static str, at: &At<'_>, result: Result<T>) -> Option<T> {
        let report = |error: Error| match error.kind() {
            ErrorKind::Invalid => self.error(code, at, error.cause()),
            _ => self.skip(at, error.cause()),
        };
        result.map_err(report).ok()
    }

    /// Whether `check` finds no error.
    pub fn passes(&mut self, check: impl FnOnce(&mut Self)) -> bool {
        let before = self.errors;
        check(self);
        self.errors == before
    }
}

/// Adds an extension, unless it has been met before.
pub fn note_extension(extensions: &mut Extensions, name: &str, at: &At<'_>) {
    if !extensions.contains_key(name) {
        extensions.insert(name.into(), at.to_string());
    }
}
