//! Features as they are gathered.

use std::fmt::Write;

use serde_json::Value;

/// About what a feature with no properties takes.
pub const EMPTY_ROW: usize = 32;

#[derive(Default)]
pub struct FeatureList {
    /// In the order of the file's tables. A property for which a feature has no value is left out.
    pub properties: Vec<String>,
    /// What the file holds that is not listed. Each is a sentence.
    pub unread: Vec<&'static str>,
}

pub fn quoted(name: &str) -> String {
    Value::from(name).to_string()
}

/// From names and values that are JSON already.
pub fn object<'a>(fields: impl Iterator<Item = (&'a String, String)>) -> String {
    let mut text = String::from("{");
    for (name, value) in fields.filter(|(_, value)| value != "null") {
        let comma = if text.len() > 1 { "," } else { "" };
        write!(text, "{comma}{name}:{value}").ok();
    }
    text + "}"
}
