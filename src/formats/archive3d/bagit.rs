//! The tag files of a BagIt 1.0 bag (RFC 8493), whose payload is an unpacked archive.

use super::integrity::Digests;
use super::{Manifest, dublin_core};
use crate::codec::digest::sha256;
use crate::container::Entry;

/// Goes before each key.
pub const PAYLOAD: &str = "data/";

/// The names of the tag files, in the order that `tag_files` gives them.
pub const TAG_FILES: [&str; 5] =
    ["bagit.txt", "bag-info.txt", "metadata/dc.xml", "manifest-sha256.txt", "tagmanifest-sha256.txt"];

const DECLARATION: &str = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n";

const LABELS: &[(&str, &str)] = &[
    ("External-Description", "project.title"),
    ("External-Identifier", "project.id"),
    ("Internal-Sender-Identifier", "archival_record.ids.accession_number"),
    ("Bag-Group-Identifier", "relationships.part_of"),
];

/// The text of each of `TAG_FILES`. `date` is YYYY-MM-DD.
pub fn tag_files(manifest: &Manifest, entries: &[Entry], digests: &Digests, date: &str) -> Vec<String> {
    let bytes: u64 = entries.iter().map(|entry| entry.size).sum();
    let (version, count) = (env!("CARGO_PKG_VERSION"), entries.len());
    let mut info = format!(
        "Bag-Software-Agent: tilecask {version}\nBagging-Date: {date}\nPayload-Oxum: {bytes}.{count}\n"
    );
    for (label, text) in LABELS.iter().filter_map(|(label, path)| Some((label, manifest.text(path)?))) {
        // On one line, so that no text can pass for another label.
        let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        info += &format!("{label}: {}\n", words.collect::<Vec<_>>().join(" "));
    }
    let payload = digests.iter().map(|(key, hash)| line(hash, &format!("{PAYLOAD}{key}"))).collect();
    let mut files = vec![DECLARATION.into(), info, dublin_core::record(manifest), payload];
    files
        .push(files.iter().zip(TAG_FILES).map(|(text, name)| line(&sha256(text.as_bytes()), name)).collect());
    files
}

fn line(hash: &str, path: &str) -> String {
    format!("{hash}  {}\n", path.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A"))
}
