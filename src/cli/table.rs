//! The labelled lines that `info` prints.

use std::fmt::Display;
use std::io::{self, Write};

use crate::base::text::printable;

/// One labelled line, safe for a terminal.
pub fn row(out: &mut dyn Write, label: &str, value: impl Display) -> io::Result<()> {
    writeln!(out, "{:<14} {}", printable(label), printable(&value.to_string()))
}
