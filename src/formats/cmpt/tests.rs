//! Properties that hold for any tile, sound or damaged.

use fastrand::Rng;

use super::*;
use crate::base::{ErrorKind, Severity};

fn tile(magic: &[u8], version: u32, fields: &[usize], parts: &[Vec<u8>]) -> Vec<u8> {
    let body = parts.concat();
    let words =
        [version as usize, 12 + 4 * fields.len() + body.len()].into_iter().chain(fields.iter().copied());
    magic.iter().copied().chain(words.flat_map(|word| (word as u32).to_le_bytes())).chain(body).collect()
}

fn json(rng: &mut Rng, fields: &str) -> Vec<u8> {
    let padding = vec![if rng.bool() { b' ' } else { 0 }; rng.usize(..9)];
    [format!("{{{fields}\"extras\":\"{}\"}}", "x".repeat(rng.usize(..9))).into_bytes(), padding].concat()
}

fn binary(rng: &mut Rng) -> Vec<u8> {
    (0..rng.usize(..20)).map(|_| rng.u8(0x40..)).collect()
}

fn glb(rng: &mut Rng) -> Vec<u8> {
    let (json, data) = (b"{}  ".repeat(rng.usize(1..3)), binary(rng));
    let length = (data.len() as u32).to_le_bytes().to_vec();
    tile(b"glTF", 2, &[json.len()], &[b"JSON".to_vec(), json, length, b"BIN\0".to_vec(), data])
}

fn random_tile(rng: &mut Rng, depth: usize) -> Vec<u8> {
    let counts = r#""POINTS_LENGTH":0,"INSTANCES_LENGTH":0,"#;
    let mut parts = vec![json(rng, counts), binary(rng), json(rng, ""), binary(rng)];
    let mut lengths: Vec<_> = parts.iter().map(Vec::len).collect();
    match if depth == 0 { 7 } else { rng.usize(..if depth < 4 { 9 } else { 7 }) } {
        0 => tile(b"pnts", 1, &lengths, &parts),
        1 => tile(b"b3dm", 1, &lengths, &[parts.concat(), glb(rng)]),
        2 => tile(b"b3dm", 1, &[7, lengths[2]], &[parts.swap_remove(2), glb(rng)]),
        3 => tile(b"b3dm", 1, &[lengths[2], lengths[3], 7], &[parts[2..].concat(), glb(rng)]),
        format @ (4 | 5) => {
            lengths.push(format - 4);
            parts.push(if format == 4 { b"a tree.glb\0\0".to_vec() } else { glb(rng) });
            tile(b"i3dm", 1, &lengths, &parts)
        }
        6 => glb(rng),
        _ => {
            let children: Vec<_> = (0..rng.usize(..5)).map(|_| random_tile(rng, depth + 1)).collect();
            tile(b"cmpt", 1, &[children.len()], &children)
        }
    }
}

/// What the tiles say, whatever their padding and nesting.
fn meaning(bytes: &[u8]) -> Vec<String> {
    let describe = |tile: Tile<'_>| match tile.tables().unwrap() {
        Some(t) => {
            let parts = [t.feature_binary, t.batch_json, t.batch_binary].map(tables::unpadded);
            format!("{} {parts:?} {:?}", tile.kind, tile.gltf().unwrap())
        }
        None => format!(
            "{:?}",
            tables::unpadded(&tile.bytes[28 + read::word(tile.bytes, 12).unwrap() as usize..])
        ),
    };
    split(bytes, Split::Leaves).unwrap().into_iter().map(describe).collect()
}

#[test]
fn aligning_mends_every_finding_and_keeps_the_meaning() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..500 {
        let before = random_tile(&mut rng, 0);
        let after = Rewrite::Align.apply(&before).unwrap();
        let faulty = |bytes: &[u8]| check(bytes).iter().any(|finding| finding.severity > Severity::Note);
        assert_eq!(faulty(&before), after.is_some());
        let after = after.unwrap_or(before.clone());
        assert!(!faulty(&after), "{:?}", check(&after));
        assert_eq!(meaning(&before), meaning(&after));
        assert_eq!(Rewrite::Align.apply(&after).unwrap(), None);
    }
}

#[test]
fn flattening_keeps_the_tiles_in_order() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..500 {
        let before = random_tile(&mut rng, 0);
        let after = Rewrite::Flatten.apply(&before).unwrap().unwrap_or(before.clone());
        assert!(split(&after, Split::Children).unwrap().iter().all(|tile| tile.kind != TileType::Cmpt));
        assert_eq!(meaning(&before), meaning(&after));
    }
}

#[test]
fn what_cannot_be_read_is_an_error_in_check() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..5000 {
        let mut bytes = random_tile(&mut rng, 0);
        let at = rng.usize(..bytes.len());
        if rng.usize(..8) == 0 {
            bytes.truncate(at)
        } else {
            bytes[at] = rng.u8(..)
        }
        let damaged = check(&bytes).iter().any(|finding| finding.severity == Severity::Error);
        assert!(damaged || (Tree::of(&bytes).is_ok() && split(&bytes, Split::Models).is_ok()));
        for rewrite in [Rewrite::Align, Rewrite::Flatten] {
            if let Ok(Some(rewritten)) = rewrite.apply(&bytes) {
                Tree::of(&rewritten).unwrap();
            }
        }
    }
}

#[test]
fn nesting_stops_at_the_limit() {
    let nest =
        |levels| (1..levels).fold(tile(b"cmpt", 1, &[0], &[]), |inner, _| tile(b"cmpt", 1, &[1], &[inner]));
    assert_eq!(check(&nest(MAX_NESTING)), []);
    assert_eq!(check(&nest(MAX_NESTING + 1))[0].code, "tile-nesting");
    assert!(Packer::default().add(&nest(MAX_NESTING - 1)).is_ok());
    assert_eq!(Packer::default().add(&nest(MAX_NESTING)).unwrap_err().kind(), ErrorKind::Limit);
}
