//! Watching what goes into a package for breaches of its specification. No entry is changed.
//!
//! The rules that the bytes can break: the root is a tileset, and no reference is absolute or leaves the package.

use std::io::Read;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use memchr::memmem;

use super::{Body, Emit, Transform};
use crate::base::{Finding, Key, Result, limits, lock, text};
use crate::codec::gzip;
use crate::container::Entry;
use crate::formats::gltf;
use crate::tileset::uri::{self, Target};
use crate::tileset::{Kind, Scan, kind_within, sniff};

/// The header of a b3dm, which ends in the lengths of its four tables.
const B3DM_HEADER: usize = 28;

#[derive(Default)]
pub struct PackageRules {
    has_tileset: AtomicBool,
    absolute: Mutex<Breaches>,
    outside: Mutex<Breaches>,
}

#[derive(Default)]
struct Breaches {
    count: u64,
    /// The least of the referrers with its reference, so that the order of the workers does not show.
    first: Option<(Key, String)>,
}

impl Breaches {
    fn add(&mut self, referrer: &Key, reference: &str) {
        self.count += 1;
        if self.first.as_ref().is_none_or(|(first, _)| referrer < first) {
            // A query may hold a token.
            self.first = Some((referrer.clone(), uri::path_of(reference).into()));
        }
    }

    fn warning(&self, kind: &str) -> Option<Finding> {
        let (referrer, reference) = self.first.as_ref()?;
        let count = text::count(self.count, "reference", "references");
        Some(breach(&format!(
            "it has {count} {kind}, such as '{reference:.200}' in '{referrer}'; write a .3tz"
        )))
    }
}

fn breach(how: &str) -> Finding {
    Finding::warning("package-nonconforming", format!("the output breaks the package specification: {how}"))
}

impl PackageRules {
    /// What to tell the user once every entry has passed.
    pub fn warnings(&self) -> impl Iterator<Item = Finding> {
        let root = "it has no tileset.json that is a sound tileset; `tilecask verify` says why";
        [
            (!self.has_tileset.load(Relaxed)).then(|| breach(root)),
            lock(&self.absolute).warning("by absolute URI"),
            lock(&self.outside).warning("out of the package"),
        ]
        .into_iter()
        .flatten()
    }

    fn examine(&self, key: &Key, body: &Body<'_>) -> Result<()> {
        if *key != Key::TILESET && !may_refer(body)? {
            return Ok(());
        }
        let scan = match body.held() {
            Some(bytes) => Scan::of(&Entry::plain(key.clone(), bytes.len() as u64, 0), bytes),
            // Its size is not known here, so it is given the most that is parsed.
            None => {
                Scan::streamed(&Entry::plain(key.clone(), limits::DOCUMENT, 0), &mut body.reader()?, false)?
            }
        };
        let tiles = scan.tileset.as_ref().and_then(|tileset| tileset.tiles.as_ref());
        self.has_tileset.fetch_or(*key == Key::TILESET && tiles.is_some(), Relaxed);
        let others = scan.references.iter().map(|reference| reference.uri.as_str());
        for reference in tiles.iter().flat_map(|tiles| tiles.uris()).chain(others) {
            match uri::resolve(key, reference) {
                Target::Absolute => lock(&self.absolute).add(key, reference),
                Target::Outside(path) | Target::Archive { archive: path, .. } if path.starts_with("../") => {
                    lock(&self.outside).add(key, reference)
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl Transform for PackageRules {
    fn memory(&self, head: &[u8], size: u64) -> u64 {
        let kind = kind_within(head);
        if kind.is_tileset_content() && !matches!(kind, Kind::Glb | Kind::Pnts) { size } else { 0 }
    }

    fn apply(&self, key: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        match self.examine(key, &body) {
            // A damaged file is copied, or refused, as it would be for any other output.
            Err(error) if error.is_about_data() => {}
            examined => examined?,
        }
        emit.keep(body)
    }
}

/// Whether a file is worth parsing. Most tiles refer to nothing, and a search of their glTF's JSON shows that.
fn may_refer(body: &Body<'_>) -> Result<bool> {
    let (mut plain, mut bytes) = (gzip::remove_layer_from(body.reader()?, limits::GUNZIPPED)?, Vec::new());
    let mut read_to = |end: u64, bytes: &mut Vec<u8>| {
        plain
            .by_ref()
            .take(end.min(limits::WHOLE_ENTRY).saturating_sub(bytes.len() as u64))
            .read_to_end(bytes)
    };
    read_to(B3DM_HEADER as u64, &mut bytes)?;
    let glb_start = match sniff(&bytes) {
        Kind::Glb => 0,
        Kind::B3dm => {
            let lengths = bytes.get(12..).unwrap_or_default().as_chunks::<4>().0.iter();
            lengths.map(|length| u64::from(u32::from_le_bytes(*length))).sum::<u64>() + B3DM_HEADER as u64
        }
        _ => {
            return Ok(matches!(
                kind_within(body.head()),
                Kind::Json | Kind::I3dm | Kind::Cmpt | Kind::Subtree
            ));
        }
    };
    read_to(glb_start + B3DM_HEADER as u64, &mut bytes)?;
    let glb = bytes.get(glb_start as usize..).filter(|glb| glb.starts_with(gltf::MAGIC));
    let Some(json_end) = glb.and_then(gltf::json_chunk_end) else { return Ok(true) };
    read_to(glb_start + json_end, &mut bytes)?;
    let is_cut = (bytes.len() as u64) < glb_start + json_end;
    // The end of `uri`, and of any `…Uri`.
    Ok(is_cut || memmem::find(&bytes[glb_start as usize..], b"ri\"").is_some())
}
