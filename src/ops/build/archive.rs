//! The assets of an Archive-3D, each where its manifest puts it.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use glam::{DMat4, DQuat, DVec3, EulerRot};
use serde_json::Value;

use super::options::to_z_up;
use super::piece::Piece;
use crate::base::{Context, Error, ErrorKind, Finding, Job, Key, Result, text};
use crate::container::Source;
use crate::formats::archive3d::{Asset, Manifest};
use crate::input::archive3d::Archive;
use crate::input::{Input, OpenOptions};
use crate::model::UpAxis;
use crate::storage::{Blob, LocalFile, Location};

/// The extensions of the files that can be built.
pub(super) const BUILT: [&str; 10] = ["las", "laz", "e57", "ply", "obj", "stl", "glb", "gltf", "a3d", "a3dz"];

/// `up` is the axis of the scene and of every asset, if the user gave one.
pub(super) fn pieces<'a>(
    archive: Archive,
    up: Option<UpAxis>,
    scratch: &'a Path,
    job: &'a Job,
) -> Result<(Vec<Piece<'a>>, Arc<dyn Source>)> {
    let (source, manifest) = archive.into_reader(None, job)?;
    let scene = up.unwrap_or_else(|| hinted_axis(&manifest));
    let (turn, mut pieces, mut is_local) = (to_z_up(scene), Vec::new(), false);
    for asset in chosen(&manifest, job) {
        let key = Key::new(&asset.file_name).in_file(source.name())?;
        let location = Location::lent(unpack(&*source, &key, scratch, job)?);
        let (files, folder) = (source.clone(), asset.file_name.rsplit_once('/').map(|it| it.0.to_owned()));
        let beside = Box::new(move |file: &Location| {
            let name = folder.as_ref().map_or_else(|| file.to_string(), |folder| format!("{folder}/{file}"));
            unpack(&*files, &Key::new(&name)?, scratch, job)
        });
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
    Ok((pieces, source))
}

/// The scene has Y up, unless the manifest says otherwise.
fn hinted_axis(manifest: &Manifest) -> UpAxis {
    let letters = |hint: &str| hint.to_ascii_lowercase().replace(|it: char| !it.is_ascii_alphabetic(), "");
    let hints = manifest.get("provenance.convention_hints").as_array().into_iter().flatten();
    if hints.filter_map(Value::as_str).any(|hint| letters(hint) == "zup") { UpAxis::Z } else { UpAxis::Y }
}

/// The 3D assets, without those that only stand in for another, and those of formats that cannot be read.
fn chosen(manifest: &Manifest, job: &Job) -> Vec<Asset> {
    let (readable, others): (Vec<_>, Vec<_>) =
        manifest.assets().into_iter().filter(Asset::is_3d).partition(|it| BUILT.contains(&&*it.extension()));
    let entries = &manifest.root["data_entries"];
    let original = |asset: &Asset| {
        let (entry, key) = (&entries[&asset.key], &asset.key);
        let named = entry["derived_from"].as_str().or(key.strip_suffix("_proxy"));
        let is_named =
            |it: &&Asset| it.key != *key && [Some(&*it.key), Some(&*it.file_name)].contains(&named);
        // A mesh that was made from a scan is a work of its own.
        readable.iter().find(is_named).filter(|it| it.role == asset.role || entry["lod"] == "proxy")
    };
    let (copies, built): (Vec<_>, Vec<_>) = readable.iter().cloned().partition(|it| original(it).is_some());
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

/// Streams an entry into `scratch`, which checks its CRC and its hash, so that it can be read in any order.
fn unpack(source: &dyn Source, key: &Key, scratch: &Path, job: &Job) -> Result<Arc<dyn Blob>> {
    let missing = || Error::new(ErrorKind::NotFound, "it is missing").in_entry(key).in_file(source.name());
    let entry = source.find(key)?.ok_or_else(missing)?;
    let path = tempfile::Builder::new().prefix("asset-").disable_cleanup(true).tempfile_in(scratch);
    let (mut file, mut stream) = (path.in_file(scratch.display())?, source.stream(&entry)?);
    let mut piece = vec![0; 1 << 20];
    job.plan(0, entry.size);
    while let count @ 1.. = stream.read(&mut piece).in_entry(key).in_file(source.name())? {
        job.check()?;
        file.write_all(&piece[..count]).in_file(scratch.display())?;
        job.advance(0, count as u64);
    }
    let name = format!("{}/{key}", source.name().trim_end_matches('/'));
    Ok(Arc::new(LocalFile::of(File::open(file.path()).in_file(&name)?, file.path(), &name)?))
}
