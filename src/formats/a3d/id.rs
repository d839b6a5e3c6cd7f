//! An instance's id as text: a UUID, or the 22 characters of an IFC GUID.

const HEX: &[u8; 16] = b"0123456789abcdef";
const IFC_DIGITS: &[u8; 64] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_$";
const IFC_LENGTH: usize = 22;
pub const UUID_LENGTH: usize = 36;
const HYPHENS: [usize; 4] = [8, 13, 18, 23];

/// In lower case, with hyphens.
pub fn to_uuid(id: [u8; 16]) -> [u8; UUID_LENGTH] {
    let mut text = [b'-'; UUID_LENGTH];
    for (byte, at) in id.into_iter().zip([0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34]) {
        (text[at], text[at + 1]) = (HEX[usize::from(byte >> 4)], HEX[usize::from(byte & 15)]);
    }
    text
}

fn from_hex<'a>(mut digits: impl Iterator<Item = &'a u8>) -> Option<u128> {
    digits.try_fold(0, |value: u128, &digit| Some(value << 4 | u128::from(char::from(digit).to_digit(16)?)))
}

fn from_uuid(text: &[u8]) -> Option<u128> {
    (text.len() == UUID_LENGTH && HYPHENS.iter().all(|&at| text[at] == b'-')).then_some(())?;
    from_hex(text.iter().enumerate().filter(|(at, _)| !HYPHENS.contains(at)).map(|(_, digit)| digit))
}

/// The first character holds only two bits.
fn from_ifc(text: &[u8]) -> Option<u128> {
    (text.len() == IFC_LENGTH && (b'0'..=b'3').contains(&text[0])).then_some(())?;
    let value_of = |digit: &u8| IFC_DIGITS.iter().position(|known| known == digit);
    text.iter().try_fold(0, |value: u128, digit| Some(value << 6 | value_of(digit)? as u128))
}

/// The id that is the whole text. A UUID may lack its hyphens.
pub fn parse(text: &str) -> Option<[u8; 16]> {
    let text = text.trim().trim_start_matches('{').trim_end_matches('}').as_bytes();
    let bare = || (text.len() == 32).then(|| from_hex(text.iter())).flatten();
    from_uuid(text).or_else(|| from_ifc(text)).or_else(bare).map(u128::to_be_bytes)
}

/// The first id anywhere in the text, as in `product-<UUID>-body` or `Wall [<IFC GUID>]`.
pub fn find(text: &str) -> Option<[u8; 16]> {
    let bytes = text.as_bytes();
    parse(text).or_else(|| find_uuid(bytes).or_else(|| find_ifc(bytes)).map(u128::to_be_bytes))
}

fn find_uuid(text: &[u8]) -> Option<u128> {
    let (at, uuid) = text.windows(UUID_LENGTH).enumerate().find_map(|(at, it)| Some((at, from_uuid(it)?)))?;
    // Revit's UniqueId is a UUID that many elements share, and then the element's number. Its IFC export
    // joins the two like this.
    let rest = text[at + UUID_LENGTH..].strip_prefix(b"-").unwrap_or_default();
    let word = rest.split(|byte| !byte.is_ascii_alphanumeric()).next().filter(|word| word.len() == 8);
    Some(uuid ^ word.and_then(|word| from_hex(word.iter())).unwrap_or(0))
}

fn find_ifc(text: &[u8]) -> Option<u128> {
    // An underscore is a digit too, so what one sets apart must also look like no words.
    let is_mixed =
        |it: &&[u8]| it.iter().any(u8::is_ascii_uppercase) && it.iter().any(u8::is_ascii_lowercase);
    text.split(|byte| !IFC_DIGITS.contains(byte)).find_map(|word| {
        let is_edge = |at: Option<usize>| at.and_then(|at| word.get(at)).is_none_or(|&byte| byte == b'_');
        let windows = word.windows(IFC_LENGTH).enumerate();
        let parts = windows.filter(|(at, _)| is_edge(at.checked_sub(1)) && is_edge(Some(at + IFC_LENGTH)));
        let has_few_words = |it: &&[u8]| it.iter().filter(|&&byte| byte == b'_').count() < 3;
        from_ifc(word)
            .or_else(|| parts.map(|(_, it)| it).filter(is_mixed).filter(has_few_words).find_map(from_ifc))
    })
}
