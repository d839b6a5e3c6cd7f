//! The words in which the tables say what JSON must look like.

use std::fmt::{self, Display};

#[derive(Clone, Copy)]
pub enum Rule {
    Any,
    Boolean,
    Text,
    /// A string that is not empty.
    Name,
    Identifier,
    OneOf(&'static [&'static str]),
    Number,
    NotNegative,
    Integer,
    /// An integer from this one up.
    AtLeast(usize),
    Code(&'static [usize]),
    /// An index into the array that this JSON Pointer names.
    Index(&'static str),
    /// An array of so many numbers.
    Numbers(usize),
    Array(&'static Rule),
    /// An array that is not empty.
    List(&'static Rule),
    /// A `List` with no repeats.
    Set(&'static Rule),
    /// An object with names of the file's own.
    Dictionary(&'static Rule),
    /// A `Dictionary` that is not empty, and the rule for its names.
    Entries(&'static Rule, &'static Rule),
    /// Any object may also have `extensions`, `extras` and other fields.
    Object(&'static [Field]),
}

#[derive(Clone, Copy)]
pub enum Field {
    Must(&'static str, Rule),
    May(&'static str, Rule),
    Extension(&'static str, Rule),
    /// All the fields of another table.
    Also(&'static [Field]),
}

impl Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Any => "a value",
            Self::Boolean => "true or false",
            Self::Text => "a string",
            Self::Name => "a string that is not empty",
            Self::Identifier => "a name of ASCII letters, digits and _ that starts with no digit",
            Self::Number => "a finite number",
            Self::NotNegative => "a number from 0 up",
            Self::Integer => "an integer",
            Self::Array(_) | Self::List(_) | Self::Set(_) => "an array",
            Self::Dictionary(_) | Self::Entries(..) | Self::Object(_) => "an object",
            Self::OneOf(names) => return write!(f, "one of {}", names.join(", ")),
            Self::AtLeast(least) => return write!(f, "an integer from {least} up"),
            Self::Code(codes) => return write!(f, "one of {codes:?}"),
            Self::Index(list) => return write!(f, "an index into {list}"),
            Self::Numbers(count) => return write!(f, "an array of {count} numbers"),
        })
    }
}
