//! Messages for visitors, who know what is served by its name and not by where it lies.

use std::path::MAIN_SEPARATOR;

use crate::base::{Error, ErrorKind};
use crate::storage::Location;

/// Each text that is private, the longest first, and what stands for it.
#[derive(Default)]
pub struct Aliases(Vec<(String, String)>);

impl Aliases {
    pub fn add(&mut self, location: &Location, name: &str) {
        let whole = location.to_string().trim_end_matches('/').to_string();
        // For the files beside it.
        let around = whole.rfind(['/', MAIN_SEPARATOR]).map(|at| (whole[..=at].to_string(), String::new()));
        self.0.extend([(whole, name.into())].into_iter().chain(around).filter(|(text, _)| text.len() > 1));
        self.0.sort_by_key(|(text, _)| usize::MAX - text.len());
    }

    pub fn hide(&self, text: &str) -> String {
        self.0.iter().fold(text.into(), |text, (private, alias)| text.replace(private, alias))
    }

    /// The file, the entry and the cause. What another server has said stays in the log.
    pub fn explain(&self, error: &Error) -> String {
        let is_upstream = matches!(error.kind(), ErrorKind::Io | ErrorKind::Permission);
        let cause = match is_upstream && error.os_code().is_none() {
            true => "it cannot be read; the server's log says why".into(),
            false => self.hide(error.cause()),
        };
        let file = error.file().map(|file| self.hide(file)).filter(|it| Some(&**it) != error.file());
        let entry = error.entry().map(|entry| format!("entry '{}'", self.hide(entry)));
        file.into_iter().chain(entry).chain([cause]).collect::<Vec<_>>().join(": ")
    }
}
