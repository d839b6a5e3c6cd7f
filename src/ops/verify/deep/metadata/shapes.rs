//! What the JSON of schemas, entities, statistics and property tables must look like.

use super::super::rule::Field::{self, *};
use super::super::rule::Rule::{self, *};
use crate::formats::metadata::{ComponentType, TYPES};

const NAMED: Field = Also(&[May("name", Name), May("description", Name)]);
const INTEGERS: Rule = OneOf(ComponentType::NAMES.split_at(8).0);
const UNSIGNED: Rule = OneOf(ComponentType::NAMES.split_at(4).0);

pub const PROPERTY: Rule = Object(&[
    NAMED,
    Must("type", OneOf(&TYPES)),
    May("componentType", OneOf(&ComponentType::NAMES)),
    May("enumType", Text),
    May("array", Boolean),
    May("count", AtLeast(2)),
    May("normalized", Boolean),
    May("required", Boolean),
    May("semantic", Name),
]);
const CLASS: Rule = Object(&[NAMED, May("properties", Entries(&Identifier, &Any))]);
const ENUM_VALUE: Rule = Object(&[Must("name", Name), May("description", Name), Must("value", Integer)]);
const ENUM: Rule = Object(&[NAMED, May("valueType", INTEGERS), Must("values", List(&ENUM_VALUE))]);
pub const SCHEMA: Rule = Object(&[
    NAMED,
    Must("id", Identifier),
    May("version", Name),
    May("classes", Entries(&Identifier, &CLASS)),
    May("enums", Entries(&Identifier, &ENUM)),
]);

/// What has a schema, or names one.
pub const SCHEMA_HOLDER: Field = Also(&[May("schema", Dictionary(&Any)), May("schemaUri", Text)]);

pub const ENTITY: Rule = Object(&[Must("class", Text), May("properties", Entries(&Any, &Any))]);

const OF_PROPERTY: Rule = Object(&[May("occurrences", Entries(&Any, &Any))]);
const OF_CLASS: Rule = Object(&[May("count", AtLeast(0)), May("properties", Entries(&Any, &OF_PROPERTY))]);
pub const STATISTICS: Rule = Object(&[May("classes", Entries(&Any, &OF_CLASS))]);

const VIEW: Rule = Index("/bufferViews");
const COLUMN: Rule = Object(&[
    Must("values", VIEW),
    May("arrayOffsets", VIEW),
    May("stringOffsets", VIEW),
    May("arrayOffsetType", UNSIGNED),
    May("stringOffsetType", UNSIGNED),
]);
pub const PROPERTY_TABLE: Rule = Object(&[
    May("name", Name),
    Must("class", Text),
    Must("count", AtLeast(1)),
    May("properties", Entries(&Any, &COLUMN)),
]);
