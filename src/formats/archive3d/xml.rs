//! Writing the XML of the exports, in which a manifest's text stays text.

use serde_json::Value;

/// A document with one element a line.
pub struct Xml {
    text: String,
    depth: usize,
}

impl Xml {
    /// `tag` is an element's name, and perhaps attributes after a space. It is never a user's text.
    pub fn document(tag: &str, fill: impl FnOnce(&mut Self)) -> String {
        let mut xml = Self { text: "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".into(), depth: 0 };
        xml.element(tag, fill);
        xml.text
    }

    pub fn element(&mut self, tag: &str, fill: impl FnOnce(&mut Self)) {
        self.line(&format!("<{tag}>"));
        self.depth += 1;
        fill(self);
        self.depth -= 1;
        self.line(&format!("</{}>", name(tag)));
    }

    pub fn leaf(&mut self, tag: &str, text: &str) {
        self.line(&format!("<{tag}>{}</{}>", escaped(text), name(tag)));
    }

    /// `leaf`, if the value is text or a number.
    pub fn field(&mut self, tag: &str, value: &Value) {
        plain(value).iter().for_each(|text| self.leaf(tag, text));
    }

    fn line(&mut self, line: &str) {
        self.text.extend(std::iter::repeat_n("  ", self.depth).chain([line, "\n"]));
    }
}

fn name(tag: &str) -> &str {
    tag.split(' ').next().unwrap_or(tag)
}

/// The text of a string that is not blank, or of a number.
pub fn plain(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.trim().is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// XML has no way to write most control characters, so those become U+FFFD.
fn escaped(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '\t' | '\n' => safe.push(c),
            '\r' | '\u{7f}'..='\u{9f}' => safe.push_str(&format!("&#{};", u32::from(c))),
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => safe.push('\u{fffd}'),
            _ => safe.push(c),
        }
    }
    safe
}
