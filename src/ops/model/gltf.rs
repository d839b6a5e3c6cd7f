//! Reading a GLB or a .gltf, and the files beside it, as a model.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;

use crate::base::{Context, Error, ErrorKind, Job, Key, Result, limits};
use crate::codec::gzip;
use crate::content::bridge;
use crate::content::uri::{self, Target};
use crate::formats::a3d::{Buffer, Model};
use crate::storage::Location;

pub fn read(input: &Location, lossy: bool, job: &Job) -> Result<Model> {
    let file = read_file(input, job)?;
    let file = gzip::remove_layer(file, limits::GUNZIPPED).in_file(input)?;
    bridge::import(&input.to_string(), &file, &|uri| side_file(input, uri, job), lossy, job)
}

fn read_file(location: &Location, job: &Job) -> Result<Vec<u8>> {
    Buffer::plain(&location.file_name(), location.open()?).load(job)
}

fn side_file(gltf: &Location, reference: &str, job: &Job) -> Result<Vec<u8>> {
    let find = |key: &Key| {
        let Some(path) = gltf.as_path() else {
            return Err(Error::unsupported(
                "the side files of a remote glTF cannot be read; download it first",
            ));
        };
        match read_file(&Location::Path(path.with_file_name(key.as_str())), job) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            read => read.map(Some),
        }
    };
    let error = match uri::locate(&Key::new("model.gltf")?, reference, find)? {
        (_, Some(bytes)) => return Ok(bytes),
        (Target::Inline, _) => return inline(reference),
        (Target::Inside(_), _) => Error::new(ErrorKind::NotFound, "this buffer's file is missing"),
        _ => Error::unsupported("only files in the glTF's folder, or below it, are read as its buffers"),
    };
    Err(error.in_entry(reference))
}

fn inline(reference: &str) -> Result<Vec<u8>> {
    let invalid = |cause| Error::invalid(format!("a buffer's data: URI is damaged: {cause}"));
    match reference.split_once(',') {
        Some((kind, text)) if kind.ends_with(";base64") => {
            STANDARD_PAD_INDIFFERENT.decode(&*uri::decode(text)).map_err(|error| invalid(error.to_string()))
        }
        Some((_, text)) => Ok(percent_encoding::percent_decode_str(text).collect()),
        None => Err(invalid("it has no comma".into())),
    }
}
