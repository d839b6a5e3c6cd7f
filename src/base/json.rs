//! JSON text as editors save it.

use std::borrow::Cow;
use std::str::Utf8Error;

use super::{Error, Result};

/// How a JSON file spells its characters. The standard allows only the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextEncoding {
    Utf8,
    Utf8WithBom,
    Utf16 { big_endian: bool },
    Utf32 { big_endian: bool },
}

impl TextEncoding {
    /// By the byte order mark, or else by the zeros in the first character, which in JSON is ASCII.
    pub fn of(head: &[u8]) -> Self {
        match head {
            [0xef, 0xbb, 0xbf, ..] => Self::Utf8WithBom,
            [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => Self::Utf32 { big_endian: false },
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => Self::Utf32 { big_endian: true },
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Self::Utf16 { big_endian: false },
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Self::Utf16 { big_endian: true },
            _ => Self::Utf8,
        }
    }
}

/// The text of a JSON file in UTF-8 or UTF-16, without its byte order mark if it has one.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    match TextEncoding::of(bytes) {
        TextEncoding::Utf8 => utf8(bytes),
        TextEncoding::Utf8WithBom => utf8(&bytes[3..]),
        TextEncoding::Utf16 { big_endian } => {
            let encoding = if big_endian { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
            match encoding.decode_with_bom_removal(bytes) {
                (text, false) => Ok(text),
                _ => Err(Error::invalid("it starts as UTF-16 text, but is cut short or damaged")),
            }
        }
        TextEncoding::Utf32 { .. } => Err(Error::invalid("it is UTF-32 text; save it as UTF-8")),
    }
}

fn utf8(bytes: &[u8]) -> Result<Cow<'_, str>> {
    str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| not_utf8(bytes, error, 0))
}

/// `bytes` follow so many whole lines.
pub(super) fn not_utf8(bytes: &[u8], error: Utf8Error, lines: usize) -> Error {
    let at = error.valid_up_to();
    let line = 1 + lines + bytes[..at].iter().filter(|&&byte| byte == b'\n').count();
    Error::invalid(match error.error_len() {
        None => "it is cut short in the middle of a UTF-8 character".into(),
        Some(_) => format!(
            "it is not UTF-8 (byte 0x{:02x} on line {line}), perhaps a local code page; save it as UTF-8",
            bytes[at]
        ),
    })
}

/// A syntax error in `text`, with its line and column, and a hint if the mistake is a common one.
pub fn explain_syntax(text: &str, error: &serde_json::Error) -> Error {
    let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default().as_bytes();
    let from = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
    Error::invalid(format!("it is not valid JSON: {error}{}", syntax_hint((!error.is_eof()).then_some(from))))
}

/// `from` is the text from the mistake on, or `None` if the text ends too soon.
pub(super) fn syntax_hint(from: Option<&[u8]>) -> &'static str {
    let Some(from) = from else { return "; the file is cut short" };
    match from {
        [b'/', b'/' | b'*', ..] => "; JSON has no comments",
        [b'N', b'a', b'N', ..] | [b'I', b'n', b'f', ..] => "; JSON has no NaN or Infinity",
        [b'\'', ..] | [0xe2, 0x80, 0x98 | 0x99 | 0x9c | 0x9d, ..] => {
            "; JSON takes only straight double quotes"
        }
        [0xc2, 0xa0, ..] => "; that is a no-break space",
        [0xef, 0xbb, 0xbf, ..] => "; that is a stray byte order mark",
        _ => "",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "{\"é\": \"東😀\"}";
        for marked in [text.to_string(), format!("\u{feff}{text}")] {
            let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.into_bytes(), little, big] {
                assert_eq!(decode_text(&bytes).unwrap(), text);
            }
        }
    }

    #[test]
    fn other_encodings_are_named() {
        assert!(decode_text(b"{\n\"caf\xe9\": 1}").unwrap_err().cause().contains("0xe9 on line 2"));
        assert!(decode_text(b"{\0\0\0}\0\0\0").unwrap_err().cause().contains("UTF-32"));
        assert!(decode_text(b"{\0}").unwrap_err().cause().contains("UTF-16"));
    }
}
