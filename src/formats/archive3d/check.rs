//! All that can be checked without reading an asset. Each message about a field starts with its path.

use std::collections::HashSet;

use chrono::NaiveDate;
use serde_json::Value;

use super::path::{self, Step};
use super::schema::{self, Type};
use super::{Manifest, identifiers, integrity, is_blank, names};
use crate::base::{Finding, Key, Severity};
use crate::codec::Compression;
use crate::container::Entry;

/// Checks a manifest, and the listing of its archive.
pub fn check(manifest: &Manifest, entries: &[Entry]) -> Vec<Finding> {
    let mut checker = Checker::default();
    checker.findings.extend(manifest.flaws.iter().cloned().chain(manifest.version_warning()));
    checker.value(&manifest.root, &schema::MANIFEST, "");
    checker.identifiers(manifest);
    checker.annotations(manifest);
    checker.assets(manifest, entries);
    let mut findings = checker.findings;
    findings
        .extend(manifest.unsafe_names().map(|cause| Finding::error("key-unsafe", cause).at(Key::MANIFEST)));
    findings.extend(entries.iter().flat_map(file));
    findings.extend(integrity::check(manifest, entries));
    findings
}

/// The fields that the format does not define. Readers ignore them, but in new metadata they may be typing mistakes.
pub fn unknown_fields(manifest: &Manifest) -> Vec<String> {
    let mut checker = Checker::default();
    checker.value(&manifest.root, &schema::MANIFEST, "");
    checker.unknown
}

fn file(entry: &Entry) -> impl Iterator<Item = Finding> {
    let name = match names::objection(&entry.key) {
        Some(why) => Some(Finding::error("key-unsafe", format!("unsafe name: {why}"))),
        None => (!names::is_portable(&entry.key)).then(|| {
            let advice = "some readers load only names of A-Z a-z 0-9 _ - . / with no leading or doubled dot";
            Finding::warning("name-unportable", advice)
        }),
    };
    let method = (!matches!(entry.compression, Compression::Store | Compression::Deflate)).then(|| {
        let message =
            format!("its zip method is {}, and readers need only know store and deflate", entry.compression);
        Finding::warning("compression-unportable", message)
    });
    name.into_iter().chain(method).map(|finding| finding.at(&entry.key))
}

#[derive(Default)]
struct Checker {
    findings: Vec<Finding>,
    unknown: Vec<String>,
}

/// How the reference writer, and our template, leave a field of any type unfilled.
fn is_unfilled(value: &Value) -> bool {
    value.as_array().map_or(!value.is_object() && is_blank(value), Vec::is_empty)
}

impl Checker {
    fn add(&mut self, severity: Severity, code: &'static str, at: &str, message: &str) {
        self.findings.push(Finding::new(severity, code, format!("{at}: {message}")).at(Key::MANIFEST));
    }

    fn value(&mut self, value: &Value, kind: &Type, at: &str) {
        if is_unfilled(value) {
            return;
        }
        if !kind.fits(value) {
            let hint = if kind.is_text() && value.is_number() { "; put it in quotes" } else { "" };
            let message = format!("it must be {}, but is {}{hint}", kind.name(), schema::describe(value));
            return self.add(Severity::Error, "field-type", at, &message);
        }
        match (kind, value) {
            (Type::Either(one, other), _) => self.value(value, if one.fits(value) { one } else { other }, at),
            (Type::List(item), Value::Array(items)) => {
                let filled =
                    items.iter().enumerate().filter(|(_, value)| !(value.is_object() && is_blank(value)));
                filled.for_each(|(index, value)| self.value(value, item, &format!("{at}[{index}]")));
            }
            (Type::Tuple(kinds), Value::Array(items)) => {
                for (index, (value, kind)) in items.iter().zip(*kinds).enumerate() {
                    self.field(value, kind, matches!(kind, Type::Number), &format!("{at}[{index}]"));
                }
            }
            (Type::Map(item), Value::Object(fields)) => {
                fields.iter().for_each(|(name, value)| self.value(value, item, &path::child(at, name)));
            }
            (Type::Object(known), Value::Object(fields)) => {
                for (name, kind) in *known {
                    let (name, is_required) =
                        name.strip_suffix('!').map_or((*name, false), |name| (name, true));
                    self.field(&value[name], kind, is_required, &path::child(at, name));
                }
                let is_unknown = |name: &&String| {
                    !name.starts_with('_') && kind.part(&Step::Name((*name).clone())).is_none()
                };
                self.unknown.extend(fields.keys().filter(is_unknown).map(|name| path::child(at, name)));
            }
            _ => {
                if let Some((code, message)) = doubt(value, kind) {
                    self.add(Severity::Warning, code, at, &message);
                }
            }
        }
    }

    fn field(&mut self, value: &Value, kind: &Type, is_required: bool, at: &str) {
        match kind {
            // Naming what is missing inside says more than naming the object.
            Type::Object(_) if is_required && is_unfilled(value) => {
                self.value(&Value::Object(Default::default()), kind, at)
            }
            _ if is_required && is_unfilled(value) => {
                self.add(Severity::Error, "field-missing", at, "it is required, but absent or empty")
            }
            // An optional object that is left unfilled requires nothing.
            Type::Object(_)
                if !is_required && value.as_object().is_some_and(|it| it.values().all(is_unfilled)) => {}
            _ => self.value(value, kind, at),
        }
    }

    fn identifiers(&mut self, manifest: &Manifest) {
        const LICENSE: &str = "project.license";
        const REGISTRY: &str = "preservation.format_registry";
        if let Some(license) = manifest.text(LICENSE)
            && let Some(fault) = identifiers::license_fault(license.trim())
        {
            self.add(Severity::Warning, "license-unknown", LICENSE, &format!("'{license:.80}' {fault}"));
        }
        for (extension, id) in manifest.fields(REGISTRY) {
            if let Some(id) = id.as_str().map(str::trim).filter(|id| !id.is_empty())
                && let Some(fault) = identifiers::registry_id_fault(id, extension)
            {
                let at = path::child(REGISTRY, extension);
                self.add(Severity::Warning, "registry-id-invalid", &at, &format!("'{id:.80}' {fault}"));
            }
        }
    }

    fn annotations(&mut self, manifest: &Manifest) {
        let mut ids = HashSet::new();
        let filled =
            manifest.annotations().iter().enumerate().filter(|(_, it)| it.is_object() && !is_blank(it));
        for (index, annotation) in filled {
            if let Some(id) = annotation["id"].as_str().filter(|id| !id.is_empty() && !ids.insert(*id)) {
                let message = format!("'{id}' is the id of an earlier annotation too");
                self.add(
                    Severity::Error,
                    "annotation-id-repeated",
                    &format!("annotations[{index}].id"),
                    &message,
                );
            }
            for name in
                ["camera_position", "camera_target"].into_iter().filter(|name| is_blank(&annotation[name]))
            {
                let message = "it is absent, and the reference viewer needs it";
                self.add(
                    Severity::Warning,
                    "annotation-camera-missing",
                    &format!("annotations[{index}].{name}"),
                    message,
                );
            }
        }
    }

    fn assets(&mut self, manifest: &Manifest, entries: &[Entry]) {
        let assets = manifest.assets();
        if !assets.iter().any(|asset| asset.is_3d()) {
            let message = "there is no 3D asset: no key starts with scene_, mesh_ or pointcloud_";
            self.add(Severity::Error, "asset-absent", "data_entries", message);
        }
        for asset in &assets {
            let at = asset.path();
            let index = asset.key.strip_prefix(&asset.role).and_then(|rest| rest.strip_prefix('_'));
            if index.is_none_or(|index| index.parse::<u32>().is_err()) {
                self.add(
                    Severity::Note,
                    "entry-key-unusual",
                    &at,
                    "the key is not of the form <type>_<index>",
                );
            }
            let finding = match asset.files(entries) {
                _ if is_unfilled(&manifest.root["data_entries"][&asset.key]) => {
                    self.add(
                        Severity::Error,
                        "field-missing",
                        &format!("{at}.file_name"),
                        "it is required, but absent",
                    );
                    continue;
                }
                _ if asset.file_name.is_empty() || names::objection(&asset.file_name).is_some() => continue,
                [] => Finding::error("file-missing", format!("{at}.file_name: the archive has no such file")),
                [entry] if entry.size == 0 && asset.is_3d() => {
                    Finding::error("file-empty", format!("{at}.file_name: the file is empty"))
                }
                _ => continue,
            };
            self.findings.push(finding.at(&asset.file_name).referred_by(Key::MANIFEST));
        }
    }
}

/// Why a value looks wrong though it has the right type, if it does.
fn doubt(value: &Value, kind: &Type) -> Option<(&'static str, String)> {
    let text = value.as_str().unwrap_or_default().trim();
    match kind {
        Type::Url
            if !["http://", "https://"].iter().any(|start| text.to_ascii_lowercase().starts_with(start)) =>
        {
            Some(("url-scheme", format!("{value} is not an http: or https: URL")))
        }
        Type::Orcid => orcid_fault(text).map(|fault| ("orcid-invalid", format!("{value} {fault}"))),
        Type::Date if !is_iso_date(text) => {
            Some(("date-invalid", format!("{value} is not an ISO 8601 date such as 2026-03-14")))
        }
        Type::Degrees(most)
            if !value.as_f64().or(text.parse().ok()).is_some_and(|angle| angle.abs() <= *most) =>
        {
            Some(("coordinate-invalid", format!("{value} is not in decimal degrees from -{most} to {most}")))
        }
        _ => None,
    }
}

/// A year, a month or a day, perhaps with a time; or two of those with a slash between.
fn is_iso_date(text: &str) -> bool {
    text.splitn(2, '/').all(|end| {
        let date = end.split('T').next().unwrap_or(end);
        let padding = "0000-01-01".get(date.len()..).filter(|_| matches!(date.len(), 4 | 7 | 10));
        padding
            .is_some_and(|padding| NaiveDate::parse_from_str(&format!("{date}{padding}"), "%Y-%m-%d").is_ok())
    })
}

/// The last character of an ORCID checks the rest, by ISO 7064 MOD 11-2.
fn orcid_fault(text: &str) -> Option<String> {
    let id = text.rsplit_once("orcid.org/").map_or(text, |(_, id)| id).as_bytes();
    let fits = |(at, byte): (usize, &u8)| match at {
        4 | 9 | 14 => *byte == b'-',
        _ => byte.is_ascii_digit() || at == 18 && *byte == b'X',
    };
    if id.len() != 19 || !id.iter().enumerate().all(fits) {
        return Some("is not of the form 0000-0000-0000-0000".into());
    }
    let digits = id[..18].iter().filter(|byte| byte.is_ascii_digit());
    let sum = digits.fold(0, |sum, digit| (sum + usize::from(digit - b'0')) * 2);
    let wanted = b"0123456789X"[(12 - sum % 11) % 11];
    (id[18] != wanted).then(|| "has the wrong check digit, so it was probably mistyped".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orcids_are_held_to_their_check_digit() {
        for good in ["0000-0002-1825-0097", "0000-0002-1694-233X", "https://orcid.org/0000-0001-5109-3700"] {
            assert_eq!(orcid_fault(good), None, "{good}");
        }
        for bad in ["0000-0002-1825-0098", "0000-0002-1852-0097", "0000000218250097", "é000-0002-1825-009"] {
            assert!(orcid_fault(bad).is_some(), "{bad}");
        }
    }

    #[test]
    fn dates_are_iso_8601() {
        assert!(
            ["2026", "2026-02", "2024-02-29", "2026-02-05T12:00:00.000Z", "2025-12-30/2026-01-02"]
                .into_iter()
                .all(is_iso_date)
        );
        assert!(!["01/02/2026", "2026-02-30", "2026-2-3", "March", "2026-13"].into_iter().any(is_iso_date));
    }
}
