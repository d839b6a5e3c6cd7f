//! What a file is, by its first bytes and never by its name.

use serde::de::IgnoredAny;

use crate::base::json::TextEncoding;
use crate::codec::gzip;
use crate::formats::gltf;

/// As much of a file's start as `sniff` looks at.
pub const SNIFF_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Gzip,
    /// A JSON object: a tileset, a glTF, a subtree, a schema or anything else.
    Json,
    Glb,
    B3dm,
    I3dm,
    Pnts,
    Cmpt,
    Vctr,
    Geom,
    Subtree,
    Png,
    Jpeg,
    Gif,
    Webp,
    Ktx2,
    Zip,
    Unknown,
}

impl Kind {
    /// Whether 3D Tiles defines it, so that clients take it with or without a gzip layer.
    pub fn is_tileset_content(self) -> bool {
        self.is_tile() || matches!(self, Self::Json | Self::Glb | Self::Subtree)
    }

    /// Whether it is one of the tile formats of 3D Tiles 1.0.
    pub fn is_tile(self) -> bool {
        matches!(self, Self::B3dm | Self::I3dm | Self::Pnts | Self::Cmpt | Self::Vctr | Self::Geom)
    }

    /// What a file's extension says that it is, for when its bytes are too costly to read.
    pub fn by_name(key: &str) -> Option<Self> {
        use Kind::*;
        let extension = &key[key.bytes().rposition(|byte| byte == b'.')? + 1..];
        let named = [Glb, Json, B3dm, I3dm, Pnts, Cmpt, Vctr, Geom, Subtree, Png, Jpeg, Gif, Webp, Ktx2];
        let others = [("gltf", Json), ("jpg", Jpeg), ("bin", Unknown)];
        let mut all = named.into_iter().map(|kind| (kind.name(), kind)).chain(others);
        all.find(|(name, _)| extension.eq_ignore_ascii_case(name)).map(|(_, kind)| kind)
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Gzip => "application/gzip",
            Self::Json => "application/json",
            Self::Glb => "model/gltf-binary",
            Self::Png => "image/png",
            Self::Jpeg => "image/jpeg",
            Self::Gif => "image/gif",
            Self::Webp => "image/webp",
            Self::Ktx2 => "image/ktx2",
            Self::Zip => "application/zip",
            _ => "application/octet-stream",
        }
    }

    /// The name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Json => "json",
            Self::Glb => "glb",
            Self::B3dm => "b3dm",
            Self::I3dm => "i3dm",
            Self::Pnts => "pnts",
            Self::Cmpt => "cmpt",
            Self::Vctr => "vctr",
            Self::Geom => "geom",
            Self::Subtree => "subtree",
            Self::Png => "png",
            Self::Jpeg => "jpeg",
            Self::Gif => "gif",
            Self::Webp => "webp",
            Self::Ktx2 => "ktx2",
            Self::Zip => "zip",
            Self::Unknown => "other",
        }
    }
}

/// The kind of the file that starts with `head`.
pub fn sniff(head: &[u8]) -> Kind {
    // The version after a magic is a small number, which tells a tile from prose that starts with its name.
    if let [a, b, c, d, _, 0, 0, 0, ..] = *head {
        match &[a, b, c, d] {
            gltf::MAGIC => return Kind::Glb,
            b"b3dm" => return Kind::B3dm,
            b"i3dm" => return Kind::I3dm,
            b"pnts" => return Kind::Pnts,
            b"cmpt" => return Kind::Cmpt,
            b"vctr" => return Kind::Vctr,
            b"geom" => return Kind::Geom,
            b"subt" => return Kind::Subtree,
            _ => {}
        }
    }
    let signatures: [(&[u8], Kind); 7] = [
        (b"\x89PNG\r\n\x1a\n", Kind::Png),
        (b"\xff\xd8\xff", Kind::Jpeg),
        (b"GIF87a", Kind::Gif),
        (b"GIF89a", Kind::Gif),
        (b"\xabKTX 20\xbb", Kind::Ktx2),
        (b"PK\x03\x04", Kind::Zip),
        (b"PK\x05\x06", Kind::Zip),
    ];
    match signatures.iter().find(|(signature, _)| head.starts_with(signature)) {
        Some(&(_, kind)) => kind,
        None if gzip::is_gzip(head) => Kind::Gzip,
        None if head.starts_with(b"RIFF") && head.get(8..12) == Some(b"WEBP") => Kind::Webp,
        None if starts_an_object(head) => Kind::Json,
        None => Kind::Unknown,
    }
}

/// The first characters of a text in any encoding that JSON is saved in, with `?` for all outside ASCII.
pub(super) fn ascii_outline(head: &[u8]) -> Vec<u8> {
    let (width, big_endian, head) = match TextEncoding::of(head) {
        TextEncoding::Utf8 => (1, false, head),
        TextEncoding::Utf8WithBom => (1, false, &head[3..]),
        TextEncoding::Utf16 { big_endian } => (2, big_endian, head),
        TextEncoding::Utf32 { big_endian } => (4, big_endian, head),
    };
    let join = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
    let unit =
        |bytes: &[u8]| if big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rfold(0, join) };
    let units = head[..head.len().min(SNIFF_BYTES)].chunks_exact(width).map(unit);
    units.skip_while(|&unit| unit == 0xfeff).map(|unit| if unit < 0x80 { unit as u8 } else { b'?' }).collect()
}

/// Whether `head` is a JSON object, or could become one.
fn starts_an_object(head: &[u8]) -> bool {
    if !matches!(head.first(), Some(b'{' | b' ' | b'\t' | b'\r' | b'\n' | 0 | 0xef | 0xfe | 0xff)) {
        return false;
    }
    let outline = ascii_outline(head);
    // The parser calls a number that is cut short invalid, so leave the last one out.
    let end = outline.iter().rposition(|byte| !b"0123456789+-.eE".contains(byte)).map_or(0, |at| at + 1);
    let text = outline[..end].trim_ascii();
    text.starts_with(b"{")
        && match serde_json::from_slice::<IgnoredAny>(text) {
            Ok(_) => true,
            Err(error) => error.is_eof() && text.contains(&b'"'),
        }
}

/// The kind of a file, looking through one gzip layer.
pub fn kind_within(head: &[u8]) -> Kind {
    if gzip::is_gzip(head) { sniff(&gzip::peek(head, SNIFF_BYTES)) } else { sniff(head) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_start_of_an_object_is_json_in_every_encoding() {
        let text = "\u{feff}\r\n {\"é\": [-1.5e+3, true, false, null, \"\\u00e9\\\"\"], \"b\": {}}\n";
        for text in [text, &text[3..]] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                for end in 14..=bytes.len() {
                    assert_eq!(sniff(&bytes[..end]), Kind::Json, "{:?}", &bytes[..end]);
                }
            }
        }
    }

    #[test]
    fn lookalikes_are_unknown() {
        let heads: [&[u8]; 8] = [
            b"",
            b"{",
            b"{\\rtf1",
            b"{see \"below\"}",
            b"{\x01\x02\"",
            b"{} and so on",
            b"geometry",
            b"{\0\x80?",
        ];
        for head in heads {
            assert_eq!(sniff(head), Kind::Unknown, "{head:?}");
        }
    }
}
