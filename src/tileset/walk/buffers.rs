//! Buffers whose files are smaller than what refers to them says.

use super::Link;
use super::place::Place;
use super::state::{Walker, in_parallel};
use crate::base::Result;
use crate::container::Entry;
use crate::tileset::{BufferLength, expansion_limit};

/// A buffer that is too short, unless it has a gzip layer.
pub struct SmallBuffer {
    pub link: Link,
    pub place: Place,
    pub entry: Entry,
    pub length: BufferLength,
}

impl Walker<'_> {
    pub(super) fn check_buffers(&mut self, buffers: Vec<SmallBuffer>) -> Result<()> {
        let top = self.source;
        let findings = in_parallel(self.job, top, buffers.len() > 1, buffers, |buffer| {
            let SmallBuffer { link, place, entry, length } = buffer;
            let stream = place.container.as_deref().unwrap_or(top).stream(&entry);
            match stream.and_then(|stream| length.check_stream(stream, expansion_limit(&entry))) {
                Ok(finding) => Ok(finding.map(|finding| link.about(&place.address, finding))),
                // Whoever reads it for its bytes reports the damage.
                Err(error) if error.is_about_data() => Ok(None),
                Err(error) => Err(error),
            }
        })?;
        findings.into_iter().flatten().try_for_each(|finding| self.visitor.finding(finding))
    }
}
