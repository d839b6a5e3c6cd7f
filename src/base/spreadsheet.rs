//! Users' text in a CSV file.

use std::borrow::Cow;

/// A cell that a spreadsheet shows and does not run: what would start a formula gets an apostrophe before it.
pub fn text_cell(text: &str) -> Cow<'_, str> {
    let is_formula =
        text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}").into() } else { text.into() }
}
