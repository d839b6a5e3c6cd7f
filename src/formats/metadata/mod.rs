//! 3D Metadata: the classes of a schema, and the values of binary property tables, in a glTF or a subtree.
//!
//! It only reads, and passes over what it does not need. `verify --deep` holds the same data to the rules.

mod column;
mod datum;
mod number;
mod property;
mod schema;
mod table;

pub use column::PropertyColumn;
pub use datum::Datum;
pub use number::ComponentType;
pub use property::{Element, Enumeration, Length, Property, TYPES, flat_numbers};
pub use schema::{Class, Schema, is_identifier};
pub use table::PropertyTable;
