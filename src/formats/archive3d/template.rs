//! The metadata file that people fill in.

use crate::base::{Error, Result};

/// An introduction, and then paragraphs: a table's header, or fields under a comment that may name their level.
const ALL: &str = include_str!("template.toml");

/// With a level, only the fields that it needs.
pub fn template(level: Option<u8>) -> Result<String> {
    let all = ALL.replace("\r\n", "\n");
    let Some(level) = level else { return Ok(all) };
    if !(1..=3).contains(&level) {
        return Err(Error::usage(format!("there is no level {level}: choose 1, 2 or 3")));
    }
    let mut paragraphs = all.trim_end().split("\n\n");
    let (mut kept, mut header) = (Vec::from_iter(paragraphs.next()), None);
    for paragraph in paragraphs {
        if paragraph.starts_with('[') {
            header = Some(paragraph);
        } else if (1..=level).any(|needed| paragraph.starts_with(&format!("# Level {needed}"))) {
            kept.extend(header.take().into_iter().chain([paragraph]));
        }
    }
    Ok(kept.join("\n\n") + "\n")
}
