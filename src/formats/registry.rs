//! Every container. A new one is a folder beside this file, and a line here.

use super::Container;
use crate::base::text::ends_with_ignore_case;
use crate::container::Format;

/// An input is offered to each in turn, so the kinds of zip come before the plain one.
pub const ALL: &[&Container] = &[
    &super::folder::CONTAINER,
    &super::tz::CONTAINER,
    &super::package::CONTAINER,
    &super::archive3d::CONTAINER,
    &super::zip::CONTAINER,
    &super::tar::CONTAINER,
];

/// `None` for a model or a tile.
pub fn of(format: Format) -> Option<&'static Container> {
    ALL.iter().copied().find(|container| container.format == format)
}

/// The container whose file names end as `name` does, with the longest such ending.
pub fn by_extension(name: &str) -> Option<(&'static Container, &'static str)> {
    let all =
        ALL.iter().flat_map(|it| it.extensions.iter().chain(it.input_extensions).map(|end| (*it, *end)));
    all.filter(|(_, extension)| ends_with_ignore_case(name, extension)).max_by_key(|(_, it)| it.len())
}

/// A file's name without its extension, which may have two parts, as `.tar.gz` has.
pub fn stem(name: &str) -> &str {
    let end = by_extension(name).map(|(_, extension)| name.len() - extension.len()).or(name.rfind('.'));
    &name[..end.filter(|&end| end > 0).unwrap_or(name.len())]
}
