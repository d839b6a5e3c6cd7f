//! The assets of an Archive-3D, each where its manifest puts it.

use glam::{DMat4, DQuat, DVec3, EulerRot};
use serde_json::Value;

use super::options::to_z_up;
use super::piece::Piece;
use crate::base::limits::MIB;
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, text};
use crate::codec::digest::Hasher;
use crate::formats::archive3d::asset::extension_of;
use crate::formats::archive3d::integrity::Recorded;
use crate::formats::archive3d::quality::DERIVED_FROM;
use crate::formats::archive3d::{Asset, Manifest};
use crate::input::archive3d::{Archive, as_warning};
use crate::input::{Input, OpenOptions, entry};
use crate::model::UpAxis;
use crate::storage::{Blob, Location};

/// The extensions of the files that can be built.
pub(super) const BUILT: [&str; 10] = ["las", "laz", "e57", "ply", "obj", "stl", "glb", "gltf", "a3d", "a3dz"];

pub fn is_built_name(name: &str) -> bool {
    BUILT.contains(&&*extension_of(name))
}

/// `up` is the axis of the scene and of every asset, if the user gave one. `only` is the index of an asset.
pub(super) fn pieces<'a>(
    archive: Archive,
    up: Option<UpAxis>,
    only: Option<usize>,
    job: &'a Job,
) -> Result<Vec<Piece<'a>>> {
    archive.warn(job)?;
    let Archive { source, manifest, .. } = archive;
    let recorded = Recorded::of(&manifest);
    let scene = up.unwrap_or_else(|| hinted_axis(&manifest));
    let (turn, mut pieces, mut is_local) = (to_z_up(scene), Vec::new(), false);
    let assets = match only {
        Some(index) => manifest.assets().into_iter().skip(index).take(1).collect(),
        None => chosen_assets(&manifest, job),
    };
    for asset in assets {
        let key = Key::new(&asset.file_name).in_file(source.name())?;
        let missing =
            || Error::new(ErrorKind::NotFound, "it is missing").in_entry(&key).in_file(source.name());
        let file = entry::open(&source, &source.find(&key)?.ok_or_else(missing)?, job)?;
        if let Some(recorded) = recorded.as_ref().filter(|it| it.has(&key)) {
            check_hash(&*file, &key, recorded, job)?;
        }
        let (location, files) = (Location::lent(file), source.clone());
        let beside = Box::new(move |file: &Location| entry::beside(&files, &key, job)(file));
        // Splats have no usual axes, so it is their transform that stands them up.
        let own = up.or((asset.role == "scene").then_some(scene));
        let input = Input::open(&location, &OpenOptions::default(), None, job)?;
        let refusal = || Error::unsupported("it is not a scan, a mesh or a model").in_file(&location);
        let piece = Piece::new(input, own, Some(beside), job)?.ok_or_else(refusal)?;
        let pose = turn * transform(&asset).in_file(source.name())? * turn.transpose() * piece.pose;
        is_local |= pose != DMat4::IDENTITY || piece.scan().is_none_or(|scan| scan.header().crs.is_none());
        pieces.push(Piece { pose, ..piece });
    }
    if pieces.is_empty() {
        let cause = format!("it has no asset that can be built: a .{}", BUILT.join(", ."));
        return Err(Error::unsupported(cause).in_file(source.name()));
    }
    // The manifest aligns the assets with each other, which a system that only some of them state would undo.
    pieces.iter_mut().for_each(|piece| piece.is_local = is_local);
    Ok(pieces)
}

/// The scene has Y up, unless the manifest says otherwise.
pub fn hinted_axis(manifest: &Manifest) -> UpAxis {
    let letters = |hint: &str| hint.to_ascii_lowercase().replace(|it: char| !it.is_ascii_alphabetic(), "");
    let hints = manifest.get("provenance.convention_hints").as_array().into_iter().flatten();
    if hints.filter_map(Value::as_str).any(|hint| letters(hint) == "zup") { UpAxis::Z } else { UpAxis::Y }
}

/// The 3D assets, without those that only stand in for another, and those of formats that cannot be read.
pub fn chosen_assets(manifest: &Manifest, job: &Job) -> Vec<Asset> {
    let (readable, others): (Vec<_>, Vec<_>) =
        manifest.assets().into_iter().filter(Asset::is_3d).partition(|it| BUILT.contains(&&*it.extension()));
    let entries = &manifest.root["data_entries"];
    let original = |asset: &Asset| {
        let (entry, key) = (&entries[&asset.key], &asset.key);
        let stated = [DERIVED_FROM, "derived_from"].iter().find_map(|field| entry[field].as_str());
        let named = stated.or(key.strip_suffix("_proxy"));
        let is_named =
            |it: &&Asset| it.key != *key && [Some(&*it.key), Some(&*it.file_name)].contains(&named);
        // A mesh that was made from a scan is a work of its own.
        readable.iter().find(is_named).filter(|it| it.role == asset.role || entry["lod"] == "proxy")
    };
    // The GLB of `--derive-glb` is whole and upright, and is the one that viewers show and align.
    let spare = |copy: &Asset| {
        let (original, entry) = (original(copy)?, &entries[&copy.key]);
        let is_aligned = |asset: &Asset| transform(asset).ok() != Some(DMat4::IDENTITY);
        let is_whole = entry[DERIVED_FROM].is_string() && entry["lod"] != "proxy";
        let is_better = is_whole && (is_aligned(copy) || !is_aligned(original));
        Some(if is_better { original.key.clone() } else { copy.key.clone() })
    };
    let spares: Vec<_> = readable.iter().filter_map(spare).collect();
    let (copies, built): (Vec<_>, Vec<_>) = readable.iter().cloned().partition(|it| spares.contains(&it.key));
    let names = |assets: &[Asset]| text::some_of(assets.iter().map(|asset| &asset.file_name));
    if !copies.is_empty() {
        job.note(Finding::note(
            "asset-proxy",
            format!("left out copies of other assets: {}", names(&copies)),
        ));
    }
    if !others.is_empty() {
        let count = text::count(others.len() as u64, "asset", "assets");
        let message = format!("left out {count} in a format that cannot be built: {}", names(&others));
        job.note(Finding::warning("asset-left-out", message));
    }
    built
}

fn transform(asset: &Asset) -> Result<DMat4> {
    let ([x, y, z], scale) = (asset.rotation, DVec3::from(asset.scale));
    let rotation = DQuat::from_euler(EulerRot::YXZ, y, x, z);
    let matrix = DMat4::from_scale_rotation_translation(scale, rotation, asset.position.into());
    if matrix.is_finite() && matrix.determinant().is_normal() {
        return Ok(matrix);
    }
    let cause = format!("{}._parameters: its scale is zero, or a number is too large", asset.path());
    Err(Error::invalid(cause).in_entry(Key::MANIFEST))
}

/// Warns if a file's bytes are not those that the manifest records.
fn check_hash(file: &dyn Blob, key: &Key, recorded: &Recorded, job: &Job) -> Result<()> {
    let mut hasher = Hasher::new(job.threads())?;
    job.plan(0, file.size());
    for start in (0..file.size()).step_by(MIB as usize) {
        job.check()?;
        let piece = file.read_up_to(start, MIB)?;
        hasher.update(&piece);
        job.advance(0, piece.len() as u64);
    }
    job.note_all(recorded.mismatch(key, &hasher.finish()?.to_string()).map(as_warning));
    Ok(())
}
