//! Entry names: UTF-8, or the code page of whichever machine made the zip.

use std::collections::HashSet;
use std::fmt::{self, Display};
use std::str::FromStr;

use oem_cp::code_table::DECODING_TABLE_CP_MAP;

use super::records::{FLAG_UTF8, Header, number};
use crate::base::{Error, Key, Result};

const EXTRA_UNICODE_PATH: u16 = 0x7075;

/// What is tried, in order, against the names that a tileset refers to.
const LIKELY: [&str; 18] = [
    "cp437", "cp850", "cp852", "cp866", "cp932", "cp936", "cp949", "cp950", "cp1252", "cp1250", "cp1251",
    "cp857", "cp737", "cp775", "cp862", "cp720", "cp874", "cp1258",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodePage {
    Dos(u16),
    Web(&'static encoding_rs::Encoding),
}

impl FromStr for CodePage {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let label = name.to_ascii_lowercase();
        let digits = label.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == '-' || c == '_');
        let numbered = match digits.parse::<u16>() {
            Ok(932) => Some(Self::Web(encoding_rs::SHIFT_JIS)),
            Ok(936) => Some(Self::Web(encoding_rs::GBK)),
            Ok(949) => Some(Self::Web(encoding_rs::EUC_KR)),
            Ok(950) => Some(Self::Web(encoding_rs::BIG5)),
            Ok(65001) => Some(Self::Web(encoding_rs::UTF_8)),
            Ok(page) if DECODING_TABLE_CP_MAP.contains_key(&page) => Some(Self::Dos(page)),
            _ => None,
        };
        let labels =
            [label.clone(), label.replace('_', "-"), label.replace(['-', '_'], ""), format!("cp{label}")];
        let labelled = || {
            labels.iter().find_map(|label| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()))
        };
        numbered.or_else(|| labelled().filter(|found| found.is_ascii_compatible()).map(Self::Web)).ok_or_else(|| {
            Error::usage(format!("unknown name encoding '{name}': try cp437, cp850, cp1252, cp866, shift_jis, gbk, big5 or euc-kr"))
        })
    }
}

impl Display for CodePage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dos(page) => write!(f, "cp{page}"),
            Self::Web(encoding) => f.write_str(&encoding.name().to_ascii_lowercase()),
        }
    }
}

impl CodePage {
    /// What the zip specification assumes.
    pub const DEFAULT: Self = Self::Dos(437);

    pub fn decode(self, name: &[u8]) -> Option<String> {
        match self {
            Self::Dos(page) => DECODING_TABLE_CP_MAP.get(&page)?.decode_string_checked(name),
            Self::Web(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(name).map(Into::into)
            }
        }
    }

    /// The code page under which most of `names` have a segment that the container's files mention.
    pub fn infer<'a>(
        names: impl Iterator<Item = &'a [u8]> + Clone,
        mentioned: &HashSet<String>,
    ) -> Option<Self> {
        let confirms =
            |name: &str| name.split(['/', '\\']).any(|part| !part.is_ascii() && mentioned.contains(part));
        let scored = LIKELY.iter().filter_map(|name| {
            let page: Self = name.parse().ok()?;
            let score = names
                .clone()
                .try_fold(0, |score, name| Some(score + usize::from(confirms(&page.decode(name)?))))?;
            (score > 0).then_some((score, page))
        });
        scored.rev().max_by_key(|(score, _)| *score).map(|(_, page)| page)
    }
}

/// The name, where the header itself settles what its bytes mean.
pub fn declared<'a>(header: &Header<'a>) -> Option<&'a str> {
    if let Some(name) = unicode_path(header) {
        return str::from_utf8(name).ok();
    }
    (header.flags & FLAG_UTF8 != 0 || header.name.is_ascii()).then(|| str::from_utf8(header.name).ok())?
}

/// The second, UTF-8 name that some tools add to one in a code page.
pub fn unicode_path<'a>(header: &Header<'a>) -> Option<&'a [u8]> {
    let field = header.extra_field(EXTRA_UNICODE_PATH).filter(|_| header.flags & FLAG_UTF8 == 0)?;
    (field.len() > 5 && number::<4>(field, 1) == u64::from(crc32fast::hash(header.name))).then(|| &field[5..])
}

/// Every key that a header's name may stand for. There are several if its code page is unknown.
pub fn readings(header: &Header<'_>) -> Vec<Key> {
    let names = match declared(header).or(str::from_utf8(header.name).ok()) {
        Some(name) => vec![name.to_string()],
        None if header.flags & FLAG_UTF8 != 0 => Vec::new(),
        None => LIKELY.iter().filter_map(|page| page.parse::<CodePage>().ok()?.decode(header.name)).collect(),
    };
    names.iter().filter_map(|name| Key::new(name).ok()).collect()
}

/// Whether a local header is that of `key`. `spelling` is the directory's name, if that is in a code page.
pub fn is_header_of(local: &Header<'_>, key: &str, spelling: Option<&[u8]>) -> bool {
    let is_key = |name: &str| name == key || Key::new(name).is_ok_and(|name| name.as_str() == key);
    if let Some(name) = unicode_path(local) {
        return str::from_utf8(name).is_ok_and(is_key);
    }
    if local.name == key.as_bytes() || str::from_utf8(local.name).is_ok_and(is_key) {
        return true;
    }
    let slashed = |byte: &u8| if *byte == b'\\' { b'/' } else { *byte };
    // PKZIP for Windows writes the DOS code page in the directory, and that of Windows in local headers.
    spelling.is_some_and(|spelling| {
        spelling.iter().map(slashed).eq(local.name.iter().map(slashed))
            || CodePage::Web(encoding_rs::WINDOWS_1252).decode(local.name).is_some_and(|name| is_key(&name))
    })
}

/// `is_header_of`, for a record of the directory that has not been given a key.
pub fn agree(central: &Header<'_>, local: &Header<'_>) -> bool {
    let spelling = Some(central.name);
    match declared(central).or(str::from_utf8(central.name).ok()).map(Key::new) {
        _ if (central.name, unicode_path(central)) == (local.name, unicode_path(local)) => true,
        Some(key) => key.is_ok_and(|key| is_header_of(local, &key, spelling)),
        None => [CodePage::DEFAULT, CodePage::Dos(850)]
            .iter()
            .filter_map(|page| Key::new(&page.decode(central.name)?).ok())
            .any(|key| is_header_of(local, &key, spelling)),
    }
}

/// A header's name, for messages.
pub fn shown(header: &Header<'_>) -> String {
    String::from_utf8_lossy(unicode_path(header).unwrap_or(header.name)).into_owned()
}
