//! Which field of the manifest each column fills.

use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

use crate::base::{Error, Result, text};
use crate::formats::archive3d::path::{self, Step};
use crate::formats::archive3d::schema::{self, MANIFEST, Type};

/// Headers that need no `--column`.
const SHORT_NAMES: &[(&[&str], &str)] = &[
    (&["title"], "project.title"),
    (&["description"], "project.description"),
    (&["license", "licence"], "project.license"),
    (&["captured", "capture date"], "provenance.capture_date"),
    (&["device", "capture device"], "provenance.capture_device"),
    (&["operator"], "provenance.operator"),
    (&["orcid", "operator orcid"], "provenance.operator_orcid"),
    (&["accession", "accession number"], "archival_record.ids.accession_number"),
    (&["credit line"], "archival_record.rights.credit_line"),
    (&["latitude"], "archival_record.coverage.spatial.coordinates.latitude"),
    (&["longitude"], "archival_record.coverage.spatial.coordinates.longitude"),
];

pub struct Column {
    /// From 0, in a row.
    pub place: usize,
    pub field: String,
    /// `None` if the format does not define the field.
    pub kind: Option<&'static Type>,
}

/// Whether two names differ only in case, in Unicode form, or in what parts their words.
pub fn same(one: &str, other: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.nfkc().filter(|c| !c.is_whitespace() && !matches!(c, '_' | '-')).flat_map(char::to_lowercase)
    }
    letters(one).eq(letters(other))
}

/// The place of the one column with that header.
pub fn find(header: &[String], name: &str) -> Result<usize> {
    let mut places = (0..header.len()).filter(|place| same(&header[*place], name));
    match (places.next(), places.next()) {
        (Some(place), None) => Ok(place),
        (Some(_), Some(_)) => Err(Error::invalid(format!("two columns are named '{name}'"))),
        _ => Err(Error::invalid(format!("there is no column '{name}', only {}", text::some_of(header)))),
    }
}

/// The field that a header stands for by itself: as a path, or as a short name.
pub fn field_named(header: &str) -> Option<String> {
    let short = || SHORT_NAMES.iter().find(|(names, _)| names.iter().any(|name| same(name, header)));
    spelled(header).or_else(|| short().map(|(_, field)| field.to_string()))
}

/// A path in the format's own spelling. `None` unless it leads into one of the manifest's sections.
fn spelled(given: &str) -> Option<String> {
    let steps = path::parse(given).ok()?;
    let (mut kind, mut field) = (Some(&MANIFEST), String::new());
    for (index, step) in steps.iter().enumerate() {
        let is_list = matches!(kind, Some(Type::List(_) | Type::Tuple(_)));
        let step = match step {
            Step::Name(name) if is_list && name.parse::<usize>().is_ok() => Step::Index(name.parse().ok()?),
            Step::Name(name) => {
                // A field of a list is that of its first item.
                if let Some(Type::List(item)) = kind {
                    (kind, field) = (Some(*item), field + "[0]");
                }
                let is_own = field == "_meta" && same(name, "custom_fields");
                let known =
                    kind.and_then(|kind| known_name(kind, name)).or(is_own.then_some("custom_fields"));
                Step::Name(if index == 0 { known? } else { known.unwrap_or(name) }.into())
            }
            Step::End if index + 1 < steps.len() => Step::Index(0),
            _ if index == 0 => return None,
            other => other.clone(),
        };
        kind = kind.and_then(|kind| kind.part(&step));
        field = match step {
            Step::Name(name) => path::child(&field, &name),
            Step::Index(index) => format!("{field}[{index}]"),
            Step::End => field + "[]",
        };
    }
    (steps.len() > 1).then_some(field)
}

fn known_name(kind: &Type, name: &str) -> Option<&'static str> {
    match kind {
        Type::Object(fields) => {
            fields.iter().map(|(known, _)| known.trim_end_matches('!')).find(|known| same(known, name))
        }
        Type::Either(one, other) => known_name(one, name).or_else(|| known_name(other, name)),
        _ => None,
    }
}

/// The columns that fill a field, from left to right.
pub fn map(header: &[String], mapped: &[(String, String)]) -> Result<Vec<Column>> {
    let (mut pairs, mut is_mapped) = (Vec::new(), vec![false; header.len()]);
    for (name, field) in mapped {
        let place = find(header, name)?;
        is_mapped[place] = true;
        if !field.trim().is_empty() {
            let unknown =
                || Error::usage(format!("--column: '{field}' is not a field such as project.title"));
            pairs.push((place, spelled(field).ok_or_else(unknown)?));
        }
    }
    let rest = || header.iter().enumerate().filter(|(place, _)| !is_mapped[*place]);
    pairs.extend(rest().filter_map(|(place, name)| Some((place, spelled(name)?))));
    // A short name gives way to a column that asks for the field outright.
    let short = rest().filter_map(|(place, name)| Some((place, field_named(name)?)));
    let short: Vec<_> = short.filter(|(_, field)| pairs.iter().all(|(_, taken)| taken != field)).collect();
    pairs.extend(short);
    pairs.sort_by_key(|(place, _)| *place);

    let (mut columns, mut trial) = (Vec::<Column>::new(), json!({}));
    for (place, field) in pairs {
        let name = &header[place];
        if let Some(other) = columns.iter().find(|other| overlap(&other.field, &field)) {
            let other = &header[other.place];
            return Err(Error::invalid(format!(
                "the columns '{other}' and '{name}' would both fill {field}"
            )));
        }
        path::set(&mut trial, &field, Value::Null)
            .map_err(|error| error.during(format!("column '{name}'")))?;
        columns.push(Column { place, kind: schema::type_at(&path::parse(&field)?), field });
    }
    Ok(columns)
}

/// Whether one field is the other, or a part of it. Any number of columns may add to the end of a list.
fn overlap(one: &str, other: &str) -> bool {
    let holds = |whole: &str, part: &str| {
        part.strip_prefix(whole).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
    };
    (holds(one, other) || holds(other, one)) && !(one == other && one.ends_with("[]"))
}
