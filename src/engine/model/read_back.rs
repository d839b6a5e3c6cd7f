//! `--verify`: reading a written model back, and comparing it with what it should hold.

use std::ops::Range;
use std::sync::Arc;

use super::write::chunks;
use crate::base::{Error, Job, Result, ordered};
use crate::container::Format;
use crate::formats::a3d::Model;
use crate::formats::a3d::packed::CHUNK;
use crate::formats::bfast::Spliced;
use crate::storage::{Blob, Location, Staged};

/// Fails unless the output is `expected`, or, as an A3DZ, decodes to it.
pub fn compare(expected: &Spliced, staged: &Staged, format: Format, job: &Job) -> Result<()> {
    let file = Location::from(staged.path()).open()?;
    let found: Arc<dyn Blob> = if format == Format::A3DZ { Model::open(file)?.as_a3d()? } else { file };
    let differs = || Error::io("reading the output back: it differs from the input");
    if found.size() != expected.size() {
        return Err(differs());
    }
    let tasks = chunks(expected).scan(0, |end, (blob, range)| {
        let at = std::mem::replace(end, *end + (range.end - range.start));
        Some(Ok(((blob, range, at), 2 * CHUNK)))
    });
    let check = |(blob, range, at): (&dyn Blob, Range<u64>, u64)| {
        let length = range.end - range.start;
        job.advance(0, length);
        if blob.read(range.start, length)? == found.read(at, length)? { Ok(()) } else { Err(differs()) }
    };
    ordered(job, tasks, check, Ok)
}

#[cfg(test)]
mod tests {
    use super::super::write;
    use super::*;
    use crate::formats::a3d::Buffer;
    use crate::storage::Destination;

    #[test]
    fn an_output_that_differs_in_one_byte_or_in_size_is_caught() {
        let (folder, job) = (tempfile::tempdir().unwrap(), Job::default());
        let destination =
            Destination { location: folder.path().join("out").as_path().into(), overwrite: false };
        let model = |bytes: &[u8]| Model::new("in", vec![Buffer::plain("a", Arc::new(bytes.to_vec()))]);
        let written = model(b"abcd");
        for (format, staged) in [
            (Format::A3DZ, write::a3dz(&written, 1, &destination, &job).unwrap()),
            (Format::A3D, write::plain(&written.as_a3d().unwrap(), &destination, &job).unwrap()),
        ] {
            let holds = |bytes| compare(&model(bytes).as_a3d().unwrap(), &staged, format, &job).is_ok();
            assert!(holds(b"abcd") && !holds(b"abce") && !holds(&[0; 100]));
        }
    }
}
