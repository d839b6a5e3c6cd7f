//! `convert`, when one tile or glTF is upgraded or optimized.

use std::borrow::Cow;

use super::ConvertOptions;
use crate::base::{Context, Error, Job, Key, Result, limits};
use crate::codec::gzip;
use crate::container::Format;
use crate::engine::rework::Rework;
use crate::engine::{Output, Report};
use crate::formats::cmpt::TileType;
use crate::formats::gltf::Document;
use crate::input::{Single, gltf};
use crate::model::UpAxis;
use crate::model::optimize::Surroundings;
use crate::storage::Location;
use crate::tileset::{Kind, kind_within};

/// Whether an output's name is that of one tile or GLB.
pub fn is_named_as_tile(output: &Location) -> bool {
    Kind::by_name(&output.file_name()).is_some_and(|kind| kind.is_tile() || kind == Kind::Glb)
}

pub fn convert(
    input: &Single,
    to: &Location,
    options: &ConvertOptions,
    rework: &Rework,
    job: &Job,
) -> Result<Report> {
    let (from, own) = (&input.opened.location, kind_within(&input.opened.head));
    let kind = if rework.upgrades() || own == Kind::Json { Kind::Glb } else { own };
    let asked = options.output.format.as_deref().or(Kind::by_name(&to.file_name()).map(Kind::name));
    if asked != Some(kind.name()) {
        let advice = if asked == Some("glb") {
            ", or upgrade it too: `tilecask convert --upgrade --geometry`"
        } else {
            ""
        };
        let cause =
            format!("the input is one file, and the result a {0}: name the output .{0}{advice}", kind.name());
        return Err(Error::usage(cause).in_file(to));
    }
    let output = Output::of(to, if kind == Kind::Glb { Format::GLB } else { input.format }, &options.output)?;
    output.spare(from)?;
    output.check_early()?;
    output.inputs.add_file(input.opened.blob()?);
    let old = gltf::read_document(&input.opened, limits::GUNZIPPED, job)?;
    let fetch = |uri: &str| {
        gzip::remove_layer(
            gltf::side_file(from, uri, &|file| output.open_file(file), job)?,
            limits::GUNZIPPED,
        )
    };
    let around = Surroundings { up: UpAxis::Y, stretch: 1.0, buffer_uri: "", fetch: &fetch };
    let key = Key::new(&from.file_name()).unwrap_or(Key::TILESET);
    let new = change(&key, &old, rework, &around).in_file(from)?;
    rework.warn(job);
    let (name, read) = (from.to_string(), (1, old.len() as u64));
    let report = output.write_single(new.as_deref().unwrap_or(&old), (&name, input.format), read, job)?;
    Ok(rework.counted(report))
}

/// `None` if the file stays as it is.
fn change(key: &Key, old: &[u8], rework: &Rework, around: &Surroundings<'_>) -> Result<Option<Vec<u8>>> {
    let mut file = match rework.upgrade(key, old, around)? {
        (_, Some(reason)) => return Err(Error::unsupported(format!("it cannot become a GLB: {reason}"))),
        (new, None) => new.map_or(Cow::Borrowed(old), Cow::Owned),
    };
    // The output may lie elsewhere, so a glTF takes its buffers and images with it.
    if let kind @ (None | Some(TileType::Glb)) = TileType::of(&file) {
        let mut document = Document::parse(&file)?;
        if document.embed_files(around.fetch)? || kind.is_none() {
            file = document.into_glb()?.into();
        }
    }
    Ok(rework.optimize(key, file, around)?.bytes)
}
