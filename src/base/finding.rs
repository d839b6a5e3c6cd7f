//! A `Finding` describes the data and does not stop the work.

use std::fmt::{self, Display};

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Note,
    Warning,
    Error,
}

impl Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Error => "error",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    /// Stable, in kebab case: scripts match on it.
    pub code: &'static str,
    pub severity: Severity,
    /// The entry concerned, if there is one.
    pub key: Option<String>,
    /// What is wrong, and what to do about it.
    pub message: String,
    /// The entry that refers to `key`, if that is how it was reached.
    pub referrer: Option<String>,
    /// A JSON Pointer to the place in `key` that is concerned. It is empty for the whole of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
}

impl Finding {
    pub fn new(severity: Severity, code: &'static str, message: impl Into<String>) -> Self {
        Self { code, severity, key: None, message: message.into(), referrer: None, path: None }
    }

    pub fn note(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Note, code, message)
    }

    pub fn warning(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, code, message)
    }

    pub fn error(code: &'static str, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, code, message)
    }

    pub fn at(mut self, key: impl Display) -> Self {
        self.key = Some(key.to_string());
        self
    }

    pub fn in_json(mut self, path: impl Display) -> Self {
        self.path = Some(path.to_string());
        self
    }

    pub fn referred_by(mut self, referrer: impl Display) -> Self {
        self.referrer = Some(referrer.to_string());
        self
    }
}

impl Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(key) = &self.key {
            write!(f, "'{key}': ")?;
        }
        if let Some(path) = self.path.as_ref().filter(|path| !path.is_empty()) {
            write!(f, "{path}: ")?;
        }
        f.write_str(&self.message)
    }
}
