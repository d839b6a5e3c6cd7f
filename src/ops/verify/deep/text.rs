//! JSON as text: taking a large document apart without holding it as one value, and the rules for its names.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::report::{At, Report};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Result};

/// The text of a JSON file or table, without its padding.
pub fn unpadded(bytes: &[u8]) -> Result<Cow<'_, str>> {
    Ok(match decode_text(bytes)? {
        Cow::Borrowed(text) => text.trim_end_matches(['\0', ' ']).into(),
        owned => owned,
    })
}

/// The fields of an object, each still as text.
pub fn raw_fields(text: &str) -> Result<BTreeMap<String, &RawValue>> {
    serde_json::from_str(text).map_err(|error| match error.is_data() {
        true => Error::invalid("it is not a JSON object"),
        false => explain_syntax(text, &error),
    })
}

/// Steps through JSON that is known to be valid.
pub struct Reader<'a>(pub &'a str);

impl<'a> Reader<'a> {
    /// Steps past the next character if it is this one.
    pub fn take(&mut self, mark: char) -> bool {
        self.0.trim_ascii_start().strip_prefix(mark).map(|rest| self.0 = rest).is_some()
    }

    /// Whether the array or object has another item before its `end`.
    pub fn has_more(&mut self, end: char) -> bool {
        self.take(',') || !(self.take(end) || self.0.is_empty())
    }

    /// The name of the next field.
    pub fn name(&mut self) -> String {
        let name = self.parse().unwrap_or_else(|| self.skip().into());
        self.take(':');
        name
    }

    /// What is too deep or too odd to hold, such as half of a surrogate pair, is taken as an empty object.
    pub fn value(&mut self) -> Value {
        self.parse().unwrap_or_else(|| {
            self.skip();
            Map::new().into()
        })
    }

    /// Steps past the next value, and gives its text.
    pub fn skip(&mut self) -> &'a str {
        self.parse().map_or_else(|| std::mem::take(&mut self.0), RawValue::get)
    }

    fn parse<T: Deserialize<'a>>(&mut self) -> Option<T> {
        let mut values = serde_json::Deserializer::from_str(self.0).into_iter();
        let value = values.next()?.ok()?;
        self.0 = &self.0[values.byte_offset()..];
        Some(value)
    }
}

/// A whole document as a value, with its names checked.
pub fn parse(bytes: &[u8], at: &At<'_>, report: &mut Report) -> Result<Value> {
    let text = unpadded(bytes)?;
    let fields = raw_fields(&text)?;
    check_names(&text, at, report);
    Ok(fields.into_iter().map(|(name, raw)| (name, Reader(raw.get()).value())).collect())
}

/// An array or an object that has not ended yet.
struct Open<'a> {
    /// Where its names start in the list of all. `None` for an array.
    first_name: Option<usize>,
    name: &'a str,
    index: usize,
}

/// No object may have a name twice, or write a letter in one as an escape. `text` is valid JSON.
pub fn check_names(text: &str, at: &At<'_>, report: &mut Report) {
    let (bytes, mut next) = (text.as_bytes(), 0);
    let (mut open, mut names, mut expects_name) = (Vec::<Open<'_>>::new(), Vec::new(), false);
    // Only the first few are named, since a path may be as long as the file.
    let mut reported = HashSet::new();
    let mut add = |code, open: &[Open<'_>], name: &str, message: &str| {
        if reported.len() < 16 && reported.insert((code, name.to_owned())) {
            let step = |it: &Open<'_>| match it.first_name {
                Some(_) => At::TOP.member("", it.name).to_string(),
                None => format!("/{}", it.index),
            };
            let path: String = open.iter().map(step).collect();
            report.error(code, &at.member(path.get(1..).unwrap_or_default(), name), message);
        }
    };
    while let Some(&byte) = bytes.get(next) {
        next += 1;
        match byte {
            b'{' | b'[' => {
                expects_name = byte == b'{';
                open.push(Open { first_name: expects_name.then_some(names.len()), name: "", index: 0 });
            }
            b'}' | b']' => {
                let Some(first) = open.pop().and_then(|it| it.first_name) else { continue };
                let own: &mut [&str] = &mut names[first..];
                own.sort_unstable();
                for pair in own.windows(2).filter(|pair| pair[0] == pair[1]) {
                    add("json-duplicate", &open, pair[0], "its object has this name twice; remove one");
                }
                names.truncate(first);
            }
            b',' => {
                let Some(last) = open.last_mut() else { return };
                (last.index, expects_name) = (last.index + 1, last.first_name.is_some());
            }
            b'"' => {
                let start = next;
                while let Some(found) = bytes.get(next..).and_then(|rest| memchr::memchr2(b'"', b'\\', rest))
                {
                    next += found + 1;
                    if bytes[next - 1] == b'"' {
                        break;
                    }
                    next += 1;
                }
                let is_name = std::mem::take(&mut expects_name);
                let Some((last, above)) = open.split_last_mut().filter(|_| is_name) else { continue };
                last.name = text.get(start..next - 1).unwrap_or_default();
                names.push(last.name);
                if last.name.contains('\\') && has_escaped_letter(last.name) {
                    add("json-escape", above, last.name, "a letter in it is an escape; write it plainly");
                }
            }
            _ => {}
        }
    }
}

/// Only a name that is all letters can be one that a specification defines.
fn has_escaped_letter(name: &str) -> bool {
    serde_json::from_str(&format!("\"{name}\""))
        .is_ok_and(|it: String| it.bytes().all(|it| it.is_ascii_alphabetic()))
}
