//! Reading a GLB or a .gltf, and the files beside it, as a model.

use std::sync::Arc;

use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, Error, ErrorKind, Job, JsonReader, Key, Result, limits};
use crate::codec::gzip;
use crate::container::Format;
use crate::formats::Opened;
use crate::formats::a3d::{Buffer, Model};
use crate::formats::gltf::is_gltf_json;
use crate::model::bridge::{self, ImportOptions};
use crate::storage::{Blob, Location, Section};
use crate::tileset::uri::{self, Target};
use crate::tileset::{Kind, kind_within};

/// Opens a side file, or refuses it.
type Opener<'a> = &'a dyn Fn(&Location) -> Result<Arc<dyn Blob>>;

/// `GLB` or `GLTF`, if the file is one. A .gltf that is too damaged to tell goes by its name.
pub fn identify(file: &Opened) -> Result<Option<Format>> {
    Ok(match kind_within(&file.head) {
        Kind::Glb => Some(Format::GLB),
        Kind::Json if ends_with_ignore_case(&file.location.file_name(), ".gltf") => Some(Format::GLTF),
        Kind::Json if file.blob()?.size() <= limits::DOCUMENT => {
            (holds_gltf(file.blob()?).unless_damaged()? == Some(true)).then_some(Format::GLTF)
        }
        _ => None,
    })
}

fn holds_gltf(file: &Arc<dyn Blob>) -> Result<bool> {
    let mut plain = gzip::remove_layer_from(Section::stream(file, 0, file.size())?, limits::DOCUMENT)?;
    is_gltf_json(JsonReader::of_stream(&mut plain)?)
}

/// Says what to do instead, when a glTF is wanted for its entries or buffers.
pub fn refusal(file: &Opened, format: Format) -> Error {
    let name = if format == Format::GLB { "GLB" } else { "glTF" };
    let cause = format!(
        "it is a {name} model, not a container: `info` and `verify` take it as it is, `convert` makes an \
         .a3d or .a3dz of it, and `build` a tileset"
    );
    Error::unsupported(cause).in_file(&file.location)
}

pub fn read(opened: &Opened, options: ImportOptions, open: Opener, job: &Job) -> Result<Model> {
    let (input, file) = (&opened.location, read_document(opened, limits::GUNZIPPED, job)?);
    bridge::import(&input.to_string(), &file, &|uri| side_file(input, uri, open, job), options, job)
}

pub fn read_document(file: &Opened, limit: u64, job: &Job) -> Result<Vec<u8>> {
    gzip::remove_layer(read_file(file.blob()?, job)?, limit).in_file(&file.location)
}

fn read_file(file: &Arc<dyn Blob>, job: &Job) -> Result<Vec<u8>> {
    Buffer::plain(file.name(), file.clone()).load(job)
}

pub fn side_file(gltf: &Location, reference: &str, open: Opener, job: &Job) -> Result<Vec<u8>> {
    let find = |key: &Key| match open(&gltf.beside(key)).and_then(|file| read_file(&file, job)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(Some),
    };
    let error = match uri::locate(&Key::new("model.gltf")?, reference, find)? {
        (_, Some(bytes)) => return Ok(bytes),
        (Target::Inside(_), _) => Error::new(ErrorKind::NotFound, "this buffer's file is missing"),
        _ => Error::unsupported(
            "only files in the glTF's folder, or below it, are read as its buffers; move it there and correct its URI, or export one GLB",
        ),
    };
    Err(error.in_entry(reference))
}
