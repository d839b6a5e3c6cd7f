//! A manifest as a PREMIS 3 document: the archive as a representation, its files, its capture and its rights.

use std::collections::HashMap;

use serde_json::Value;

use super::identifiers::is_registry_id;
use super::xml::{Xml, plain};
use super::{Manifest, asset};
use crate::base::Key;
use crate::container::Entry;

const ROOT: &str = concat!(
    r#"premis xmlns="http://www.loc.gov/premis/v3" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" "#,
    r#"xsi:schemaLocation="http://www.loc.gov/premis/v3 http://www.loc.gov/standards/premis/v3/premis-v3-0.xsd" "#,
    r#"version="3.0""#
);

/// The types of the archive's identifiers, with their fields. Links use the first that it has.
const IDENTIFIERS: [(&str, &str); 5] = [
    ("title", "project.title"),
    ("local", "project.id"),
    ("accession number", "archival_record.ids.accession_number"),
    ("SIRIS", "archival_record.ids.siris_id"),
    ("URI", "archival_record.ids.uri"),
];

/// A type and a value.
type Id<'a> = (&'a str, &'a str);

/// `name` is that of the archive's file. The hashes are those that the manifest records.
pub fn document(manifest: &Manifest, entries: &[Entry], name: &str) -> String {
    let mut ids: Vec<_> =
        IDENTIFIERS.iter().filter_map(|(kind, at)| Some((*kind, manifest.text(at)?))).collect();
    if ids.is_empty() {
        ids.push(("file name", name));
    }
    let operator = manifest.text("provenance.operator");
    let orcid = manifest.text("provenance.operator_orcid").map(|id| ("ORCID", id.trim()));
    let agent: Vec<_> = orcid.into_iter().chain(operator.map(|name| ("local", name))).collect();
    let files: Vec<_> = entries.iter().filter(|entry| entry.key != Key::MANIFEST).collect();
    let hashes: HashMap<_, _> = manifest
        .fields("integrity.assets")
        .filter_map(|(name, hash)| Some((Key::new(name).ok()?, hash)))
        .collect();
    let described: HashMap<_, _> = manifest
        .fields("data_entries")
        .filter_map(|(_, entry)| Some((Key::new(entry["file_name"].as_str()?).ok()?, entry)))
        .collect();
    Xml::document(ROOT, |xml| {
        xml.element(r#"object xsi:type="representation""#, |xml| {
            ids.iter().for_each(|id| identifier(xml, "objectIdentifier", *id));
            let properties = manifest.get("preservation.significant_properties").as_array();
            for property in properties.into_iter().flatten().filter_map(plain) {
                xml.element("significantProperties", |xml| xml.leaf("significantPropertiesValue", &property));
            }
            xml.leaf("originalName", name);
            files.iter().for_each(|file| relationship(xml, "includes", ("file path", &file.key)));
        });
        for entry in &files {
            let [hash, described] =
                [&hashes, &described].map(|it| it.get(&entry.key).copied().unwrap_or(&Value::Null));
            xml.element(r#"object xsi:type="file""#, |xml| {
                identifier(xml, "objectIdentifier", ("file path", &entry.key));
                xml.element("objectCharacteristics", |xml| {
                    characteristics(xml, manifest, entry, hash, described)
                });
                xml.field("originalName", &described["original_name"]);
                relationship(xml, "is included in", ids[0]);
            });
        }
        capture(xml, manifest, ids[0], agent.first().copied());
        if !agent.is_empty() {
            xml.element("agent", |xml| {
                agent.iter().for_each(|id| identifier(xml, "agentIdentifier", *id));
                operator.iter().for_each(|name| xml.leaf("agentName", name));
                xml.leaf("agentType", "person");
            });
        }
        rights(xml, manifest, ids[0]);
    })
}

/// Every kind of identifier has a type and a value that are named after it.
fn identifier(xml: &mut Xml, element: &str, (kind, value): Id<'_>) {
    xml.element(element, |xml| {
        xml.leaf(&format!("{element}Type"), kind);
        xml.leaf(&format!("{element}Value"), value);
    });
}

fn relationship(xml: &mut Xml, kind: &str, other: Id<'_>) {
    xml.element("relationship", |xml| {
        xml.leaf("relationshipType", "structural");
        xml.leaf("relationshipSubType", kind);
        identifier(xml, "relatedObjectIdentifier", other);
    });
}

fn characteristics(xml: &mut Xml, manifest: &Manifest, entry: &Entry, hash: &Value, described: &Value) {
    if let Some(hash) = plain(hash) {
        xml.element("fixity", |xml| {
            xml.leaf("messageDigestAlgorithm", manifest.text("integrity.algorithm").unwrap_or("SHA-256"));
            xml.leaf("messageDigest", &hash);
        });
    }
    xml.leaf("size", &entry.size.to_string());
    xml.element("format", |xml| {
        let extension = asset::extension_of(&entry.key);
        let name = if extension.is_empty() { "unknown".into() } else { extension.to_ascii_uppercase() };
        xml.element("formatDesignation", |xml| xml.leaf("formatName", &name));
        if let Some(id) = plain(&manifest.get("preservation.format_registry")[&extension]) {
            xml.element("formatRegistry", |xml| {
                xml.leaf("formatRegistryName", if is_registry_id(id.trim()) { "PRONOM" } else { "unknown" });
                xml.leaf("formatRegistryKey", id.trim());
            });
        }
    });
    if let Some(application) = plain(&described["created_by"]) {
        xml.element("creatingApplication", |xml| {
            xml.leaf("creatingApplicationName", &application);
            xml.field("creatingApplicationVersion", &described["_created_by_version"]);
        });
    }
}

/// PREMIS ties an agent to an object through an event, and an event needs a date.
fn capture(xml: &mut Xml, manifest: &Manifest, archive: Id<'_>, agent: Option<Id<'_>>) {
    let Some(date) = manifest.text("provenance.capture_date") else { return };
    xml.element("event", |xml| {
        identifier(xml, "eventIdentifier", ("local", "capture"));
        xml.leaf("eventType", "creation");
        xml.leaf("eventDateTime", date.trim());
        if let Some(device) = manifest.text("provenance.capture_device") {
            xml.element("eventDetailInformation", |xml| xml.leaf("eventDetail", device));
        }
        agent.into_iter().for_each(|agent| identifier(xml, "linkingAgentIdentifier", agent));
        identifier(xml, "linkingObjectIdentifier", archive);
    });
}

fn rights(xml: &mut Xml, manifest: &Manifest, archive: Id<'_>) {
    let mut statement = |basis: &str, fill: &dyn Fn(&mut Xml)| {
        xml.element("rights", |xml| {
            xml.element("rightsStatement", |xml| {
                identifier(xml, "rightsStatementIdentifier", ("local", basis));
                xml.leaf("rightsBasis", basis);
                xml.element(&format!("{basis}Information"), fill);
                identifier(xml, "linkingObjectIdentifier", archive);
            });
        });
    };
    if let Some(license) = manifest.text("project.license") {
        statement("license", &|xml| xml.leaf("licenseTerms", license));
    }
    let [status, credit] = ["copyright_status", "credit_line"]
        .map(|name| manifest.text(&format!("archival_record.rights.{name}")));
    if status.is_some() || credit.is_some() {
        statement("copyright", &|xml| {
            xml.leaf("copyrightStatus", status.unwrap_or("unknown"));
            // The schema requires it, and a manifest has no field for it.
            xml.leaf("copyrightJurisdiction", "unknown");
            credit.iter().for_each(|credit| xml.leaf("copyrightNote", credit));
        });
    }
}
