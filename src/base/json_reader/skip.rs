//! Finding the end of a JSON value that nobody needs, which is most of every glTF in a tileset.
//!
//! `serde_json` does the same more slowly, and is left all that this refuses, since it can say what is wrong.

/// The length of the valid value that starts `text`. `None` also if it nests over 63 deep, or may go on past `text`.
pub fn value_length(text: &[u8]) -> Option<usize> {
    // Below a leading one, a bit for each open list, which is set for an object.
    let (mut at, mut open) = (0, 1u64);
    loop {
        at = match *text.get(at)? {
            b'"' => string_end(text, at)?,
            bracket @ (b'{' | b'[') => {
                let (inside, is_object) = (past_spaces(text, at + 1), bracket == b'{');
                if *text.get(inside)? != if is_object { b'}' } else { b']' } {
                    open = open.checked_mul(2)? | u64::from(is_object);
                    at = if is_object { past_name(text, inside)? } else { inside };
                    continue;
                }
                inside + 1
            }
            b't' => word_end(text, at, b"true")?,
            b'f' => word_end(text, at, b"false")?,
            b'n' => word_end(text, at, b"null")?,
            _ => number_end(text, at)?,
        };
        loop {
            if open == 1 {
                return matches!(text.get(at)?, b',' | b'}' | b']' | b' ' | b'\n' | b'\r' | b'\t')
                    .then_some(at);
            }
            at = past_spaces(text, at);
            match (*text.get(at)?, open & 1 == 1) {
                (b',', true) => break at = past_name(text, past_spaces(text, at + 1))?,
                (b',', false) => break at = past_spaces(text, at + 1),
                (b'}', true) | (b']', false) => (at, open) = (at + 1, open / 2),
                _ => return None,
            }
        }
    }
}

#[inline(always)]
fn past_spaces(text: &[u8], mut at: usize) -> usize {
    while matches!(text.get(at), Some(b' ' | b'\n' | b'\r' | b'\t')) {
        at += 1;
    }
    at
}

/// Where the value starts, of the member whose name starts at `at`.
#[inline(always)]
fn past_name(text: &[u8], at: usize) -> Option<usize> {
    let end = if *text.get(at)? == b'"' { string_end(text, at)? } else { return None };
    let colon = past_spaces(text, end);
    (*text.get(colon)? == b':').then(|| past_spaces(text, colon + 1))
}

#[inline(always)]
fn string_end(text: &[u8], mut at: usize) -> Option<usize> {
    at += 1;
    loop {
        at = plain_end(text, at);
        at += match *text.get(at..)? {
            [b'"', ..] => return Some(at + 1),
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(u8::is_ascii_hexdigit) => 6,
            _ => return None,
        };
    }
}

/// Where the next quote, backslash or control character is, or else the text's end. It looks at eight bytes at once.
#[inline(always)]
pub fn plain_end(text: &[u8], mut at: usize) -> usize {
    let each = |byte: u8| u64::from_le_bytes([byte; 8]);
    // The lowest byte that gets its top bit is the first that is under `limit`.
    let under = |word: u64, limit: u8| word.wrapping_sub(each(limit)) & !word;
    while let Some(word) = text.get(at..).and_then(<[u8]>::first_chunk).copied().map(u64::from_le_bytes) {
        let found =
            (under(word ^ each(b'"'), 1) | under(word ^ each(b'\\'), 1) | under(word, b' ')) & each(0x80);
        if found != 0 {
            return at + found.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    while text.get(at).is_some_and(|byte| !matches!(byte, b'"' | b'\\' | ..b' ')) {
        at += 1;
    }
    at
}

fn word_end(text: &[u8], at: usize, word: &[u8]) -> Option<usize> {
    text[at..].starts_with(word).then_some(at + word.len())
}

#[inline(always)]
fn number_end(text: &[u8], mut at: usize) -> Option<usize> {
    let digits_end = |start: usize| {
        let mut end = start;
        while text.get(end).is_some_and(u8::is_ascii_digit) {
            end += 1;
        }
        (end > start).then_some(end)
    };
    at += usize::from(text[at] == b'-');
    at = if *text.get(at)? == b'0' { at + 1 } else { digits_end(at)? };
    if *text.get(at)? == b'.' {
        at = digits_end(at + 1)?;
    }
    if matches!(text.get(at)?, b'e' | b'E') {
        at = digits_end(at + 1 + usize::from(matches!(text.get(at + 1)?, b'+' | b'-')))?;
    }
    Some(at)
}
