//! The fields that the format defines, and their types.

use serde_json::Value;

use super::path::Step;
use Type::{Date, Degrees, Either, Flag, List, Map, Number, Object, Orcid, Text, Tuple, Url};

#[derive(Debug)]
pub enum Type {
    Text,
    Url,
    Orcid,
    Date,
    Number,
    Flag,
    /// An angle as a number or as text, with its greatest magnitude.
    Degrees(f64),
    List(&'static Type),
    /// A list of just these items.
    Tuple(&'static [Type]),
    /// An object whose field names are the user's.
    Map(&'static Type),
    /// A `!` after a name means that the field is required.
    Object(&'static [(&'static str, Type)]),
    Either(&'static Type, &'static Type),
    Any,
}

const TEXTS: Type = List(&Text);
const VECTOR: Type = Tuple(&[Number, Number, Number]);
const POINT: Type = Object(&[("x!", Number), ("y!", Number), ("z!", Number)]);

pub const MANIFEST: Type = Object(&[
    ("container_version!", Text),
    ("packer!", Text),
    ("packer_version", Text),
    ("_creation_date", Date),
    ("project!", Object(&[("title!", Text), ("id", Text), ("description", Text), ("license", Text)])),
    ("relationships", RELATIONSHIPS),
    ("provenance", PROVENANCE),
    ("quality_metrics", QUALITY_METRICS),
    ("archival_record", ARCHIVAL_RECORD),
    ("material_standard", MATERIAL_STANDARD),
    ("preservation", PRESERVATION),
    ("data_entries!", Map(&DATA_ENTRY)),
    ("annotations", List(&ANNOTATION)),
    ("integrity", Object(&[("algorithm!", Text), ("manifest_hash!", Text), ("assets!", Map(&Text))])),
    ("_meta", Map(&Type::Any)),
]);

const RELATED_OBJECT: Type = Object(&[("title", Text), ("description", Text), ("url", Url)]);

const RELATIONSHIPS: Type = Object(&[
    ("part_of", Text),
    ("derived_from", Text),
    ("replaces", Text),
    ("related_objects", List(&Either(&Text, &RELATED_OBJECT))),
]);

const PROVENANCE: Type = Object(&[
    ("capture_date", Date),
    ("capture_device", Text),
    ("device_serial", Text),
    ("operator", Text),
    ("operator_orcid", Orcid),
    ("location", Text),
    ("convention_hints", TEXTS),
    ("processing_software", List(&Object(&[("name!", Text), ("version", Text), ("url", Url)]))),
    ("processing_notes", Text),
]);

const DATA_QUALITY: Type = Object(&[
    ("coverage_gaps", Text),
    ("reconstruction_areas", Text),
    ("color_calibration", Text),
    ("measurement_uncertainty", Text),
]);

const QUALITY_METRICS: Type = Object(&[
    ("tier", Text),
    ("accuracy_grade", Text),
    ("capture_resolution", Object(&[("value", Number), ("unit", Text), ("type", Text)])),
    ("alignment_error", Object(&[("value", Number), ("unit", Text), ("method", Text)])),
    ("scale_verification", Text),
    ("data_quality", DATA_QUALITY),
]);

const DIMENSIONS: Type = Object(&[("height", Text), ("width", Text), ("depth", Text)]);

const COORDINATES: Type = Either(
    &Object(&[("latitude", Degrees(90.0)), ("longitude", Degrees(180.0))]),
    &Tuple(&[Degrees(90.0), Degrees(180.0)]),
);

const COVERAGE: Type = Object(&[
    ("spatial", Object(&[("location_name", Text), ("coordinates", COORDINATES)])),
    ("temporal", Object(&[("subject_period", Text), ("subject_date_circa", Flag)])),
]);

const ARCHIVAL_RECORD: Type = Object(&[
    ("standard", Text),
    ("title", Text),
    ("alternate_titles", TEXTS),
    ("ids", Object(&[("accession_number", Text), ("siris_id", Text), ("uri", Url)])),
    ("creation", Object(&[("creator", Text), ("date_created", Text), ("period", Text), ("culture", Text)])),
    ("physical_description", Object(&[("medium", Text), ("dimensions", DIMENSIONS), ("condition", Text)])),
    ("provenance", Text),
    ("rights", Object(&[("copyright_status", Text), ("credit_line", Text)])),
    ("context", Object(&[("description", Text), ("location_history", Text)])),
    ("coverage", COVERAGE),
]);

const MATERIAL_STANDARD: Type =
    Object(&[("workflow", Text), ("occlusion_packed", Flag), ("color_space", Text), ("normal_space", Text)]);

const PRESERVATION: Type = Object(&[
    ("format_registry", Map(&Text)),
    ("significant_properties", TEXTS),
    ("rendering_requirements", Text),
    ("rendering_notes", Text),
]);

const DATA_ENTRY: Type = Object(&[
    ("file_name!", Text),
    ("created_by", Text),
    ("original_name", Text),
    ("_created_by_version", Text),
    ("_source_notes", Text),
    (
        "_parameters",
        Object(&[("position", VECTOR), ("rotation", VECTOR), ("scale", Either(&Number, &VECTOR))]),
    ),
    ("_hash", Text),
]);

const ANNOTATION: Type = Object(&[
    ("id!", Text),
    ("title!", Text),
    ("body", Text),
    ("position!", POINT),
    ("camera_position", POINT),
    ("camera_target", POINT),
]);

impl Type {
    pub fn is_text(&self) -> bool {
        matches!(self, Text | Url | Orcid | Date)
    }

    /// Whether `value` is of this type, whatever its parts are.
    pub fn fits(&self, value: &Value) -> bool {
        match self {
            Text | Url | Orcid | Date => value.is_string(),
            Number => value.as_f64().is_some(),
            Flag => value.is_boolean(),
            Degrees(_) => value.is_number() || value.is_string(),
            List(_) => value.is_array(),
            Tuple(items) => value.as_array().is_some_and(|given| given.len() == items.len()),
            Map(_) | Object(_) => value.is_object(),
            Either(one, other) => one.fits(value) || other.fits(value),
            Self::Any => true,
        }
    }

    /// The type of one of its parts, if the format defines that part.
    pub fn part(&self, step: &Step) -> Option<&'static Self> {
        match (self, step) {
            (Object(fields), Step::Name(name)) => {
                fields.iter().find(|(known, _)| known.trim_end_matches('!') == name).map(|(_, kind)| kind)
            }
            (List(item) | Map(item), _) => Some(item),
            (Tuple(items), _) => items.first(),
            (Either(one, other), _) => one.part(step).or_else(|| other.part(step)),
            _ => None,
        }
    }

    /// For messages.
    pub fn name(&self) -> String {
        match self {
            Text | Url | Orcid | Date => "a string".into(),
            Number | Degrees(_) => "a number".into(),
            Flag => "true or false".into(),
            List(_) => "a list".into(),
            Tuple(items) => format!("a list of {} numbers", items.len()),
            Map(_) | Object(_) => "an object".into(),
            Either(one, other) => format!("{} or {}", one.name(), other.name()),
            Self::Any => "anything".into(),
        }
    }
}

pub fn type_at(steps: &[Step]) -> Option<&'static Type> {
    steps.iter().try_fold(&MANIFEST, |kind, step| kind.part(step))
}

/// What a value is, for messages.
pub fn describe(value: &Value) -> String {
    match value {
        Value::String(_) => "a string".into(),
        Value::Array(items) => format!("a list of {}", items.len()),
        Value::Object(_) => "an object".into(),
        Value::Number(number) => format!("the number {:.40}", number.as_str()),
        plain => plain.to_string(),
    }
}

/// Whether a value is null or white space, or an object or list that holds only blank values and booleans.
pub fn is_blank(value: &Value) -> bool {
    let part_is_blank = |part: &Value| part.is_boolean() || is_blank(part);
    match value {
        Value::Null => true,
        Value::String(text) => text.trim().is_empty(),
        Value::Array(items) => items.iter().all(part_is_blank),
        Value::Object(fields) => fields.values().all(part_is_blank),
        _ => false,
    }
}
