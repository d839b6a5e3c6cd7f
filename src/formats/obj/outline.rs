//! Counting the statements of an OBJ, without keeping them.

use crate::base::{Error, Job, Result};
use crate::formats::mesh::cursor::{self, Cursor, first_word, words};
use crate::storage::Blob;

/// Its vertices and its faces. The only sign of a cut is a last line that is not finished.
pub fn outline(blob: &dyn Blob, job: &Job) -> Result<(u64, u64)> {
    cursor::refuse_utf16(&blob.read_up_to(0, 4)?)?;
    let (mut cursor, mut vertices, mut faces, mut last) = (Cursor::new(blob, 0, job), 0, 0, Vec::new());
    while let Some(line) = cursor.next_line()? {
        match first_word(line).0 {
            b"v" => vertices += 1,
            b"f" | b"fo" => faces += 1,
            _ if line.len() > 1 && line.contains(&0) => {
                let error = Error::invalid("it has NUL bytes, so the file is damaged or is not text");
                return Err(cursor.on_line(error));
            }
            _ => {}
        }
        line.clone_into(&mut last);
    }
    let is_partial = match first_word(&last) {
        (b"v" | b"vt" | b"vn", _) => true,
        (b"f", corners) => {
            let parts = |corner: &[u8]| corner.split(|&it| it == b'/').filter(|it| !it.is_empty()).count();
            let parts: Vec<_> = words(corners).map(parts).collect();
            parts.len() < 3 || parts.iter().any(|it| *it != parts[0])
        }
        _ => false,
    };
    if cursor.is_line_open && is_partial {
        return Err(cursor.on_line(Error::invalid("if it is whole, end it with a line break")));
    } else if vertices == 0 {
        return Err(Error::invalid("it is not an OBJ model: it has no vertices"));
    }
    Ok((vertices, faces))
}
