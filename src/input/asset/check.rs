//! The verdict on an archive's asset, which is the same for a loose file and for an entry.

use std::io::Read;
use std::sync::Arc;

use super::outline::outline;
use super::survey::{Survey, survey};
use crate::base::limits::HELD_ASSET;
use crate::base::{Error, ErrorKind, Finding, Job, Result};
use crate::container::{Entry, Format, Source};
use crate::formats::Opened;
use crate::input::entry;
use crate::input::mesh::Opener;
use crate::storage::{Forward, Location};

/// The survey, or the one finding that says why there is none. No finding names the file.
pub type Verdict = Result<Survey, Finding>;

/// `format` is the one that its name promises. It fails only if the file cannot be reached.
pub fn check(file: &Opened, format: Format, open: Opener<'_>, job: &Job) -> Result<Verdict> {
    let blob = file.blob()?;
    let if_small = |location: &Location| match open(location)? {
        side if side.size() > HELD_ASSET => Err(Error::limit("a side file is too large to read whole")),
        side => Ok(side),
    };
    let whole = (blob.size() <= HELD_ASSET).then(|| survey(file, &if_small, job));
    verdict(match whole {
        Some(Ok(Some(found))) if family(found.format) == family(format) => Ok(found),
        Some(Ok(found)) => {
            let name = |format: Format| format.name().to_uppercase();
            let found = found.map_or("something else".into(), |it| name(it.format));
            Err(Error::invalid(format!("it is named as {}, and is {found}", name(format))))
        }
        Some(Err(error)) if error.kind() != ErrorKind::Limit || format == Format::GLTF => Err(error),
        _ => outline(&**blob, format, job).map(|counts| Survey { format, counts, faults: Vec::new() }),
    })
}

/// `check`, of the entry that `stream` gives. It may leave some unread, and fails if the stream does.
pub fn check_entry(
    (source, entry): (&Arc<dyn Source>, &Entry),
    stream: &mut (dyn Read + Send),
    format: Format,
    job: &Job,
) -> Result<Verdict> {
    if entry.size > HELD_ASSET {
        let blob = Forward::new(&entry.key, stream, entry.size);
        let counts = outline(&blob, format, job);
        blob.finish()?;
        return verdict(counts.map(|counts| Survey { format, counts, faults: Vec::new() }));
    }
    let mut bytes = vec![0; entry.size as usize];
    stream.read_exact(&mut bytes)?;
    let file = Opened::new(&Location::lent(entry::named(source, entry, Arc::new(bytes))))?;
    check(&file, format, &entry::beside(source, &entry.key, job), job)
}

/// Readers take these under either name.
fn family(format: Format) -> Format {
    match format {
        Format::LAZ => Format::LAS,
        Format::GLTF => Format::GLB,
        other => other,
    }
}

fn verdict(surveyed: Result<Survey>) -> Result<Verdict> {
    let error = match surveyed {
        Err(error) if error.is_about_data() => error,
        other => return other.map(Ok),
    };
    let cause = error.entry().map(|side| format!("'{side}': ")).unwrap_or_default() + error.cause();
    Ok(Err(match error.kind() {
        ErrorKind::Invalid => Finding::error("asset-damaged", cause),
        _ => Finding::warning("asset-unchecked", format!("it is not checked: {cause}")),
    }))
}
