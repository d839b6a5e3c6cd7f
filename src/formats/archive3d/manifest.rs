//! The manifest. It is kept as JSON, so that unknown fields, their order and the text of numbers survive.

use chrono::{DateTime, SecondsFormat, Utc};
use serde::Serialize;
use serde_json::Value;

use super::{VERSION, metadata, names, path};
use crate::base::json::{TextEncoding, decode_text};
use crate::base::{Context, Error, Finding, Key, Result, limits, text};
use crate::container::{Entry, Source, search};

#[derive(Clone, Debug)]
pub struct Manifest {
    /// Always an object.
    pub root: Value,
    /// What parsing had to tolerate.
    pub flaws: Vec<Finding>,
}

/// One of the manifest's data entries.
#[derive(Clone, Debug, Serialize)]
pub struct Asset {
    pub key: String,
    /// `scene`, `mesh`, `pointcloud`, `thumbnail`, or whatever else comes before the key's index.
    pub role: String,
    /// Empty if the entry has none.
    pub file_name: String,
    pub position: [f64; 3],
    pub rotation: [f64; 3],
    pub scale: [f64; 3],
}

impl Manifest {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = decode_text(bytes)?;
        let root = metadata::parse_json(&text)?;
        let encoding = match TextEncoding::of(bytes) {
            TextEncoding::Utf8 => None,
            TextEncoding::Utf8WithBom => Some(Finding::warning(
                "json-bom",
                "it starts with a byte order mark, which some readers refuse",
            )),
            _ => Some(Finding::error("json-encoding", "it is UTF-16 text, and Archive-3D requires UTF-8")),
        };
        let repeat = metadata::repeated_field(&text)
            .map(|cause| Finding::warning("field-repeated", format!("{cause}; the last value counts")));
        let flaws = encoding.into_iter().chain(repeat).map(|flaw| flaw.at(Key::MANIFEST)).collect();
        Ok(Self { root, flaws })
    }

    /// The manifest of a container, whatever its fields hold.
    pub fn read(source: &dyn Source) -> Result<Self> {
        let Some(entry) = source.find(&Key::MANIFEST)? else {
            return Err(absence(source.entries()?).in_file(source.name()));
        };
        let parsed = if entry.size > limits::MANIFEST {
            let (size, limit) = (text::size(entry.size), text::size(limits::MANIFEST));
            Err(Error::limit(format!("it expands to {size}, past the limit of {limit} for a manifest")))
        } else {
            source.read(&entry).and_then(|bytes| Self::parse(&bytes))
        };
        parsed.in_entry(Key::MANIFEST).in_file(source.name())
    }

    /// `read`, and fails if the manifest leads to a file by a name that the format forbids.
    pub fn load(source: &dyn Source) -> Result<Self> {
        let manifest = Self::read(source)?;
        match manifest.unsafe_names().next() {
            Some(cause) => Err(Error::invalid(cause).in_entry(Key::MANIFEST).in_file(source.name())),
            None => Ok(()),
        }?;
        Ok(manifest)
    }

    /// A message for each forbidden name that a field holds.
    pub fn unsafe_names(&self) -> impl Iterator<Item = String> {
        let of_assets = self.assets().into_iter().map(|asset| (asset.path() + ".file_name", asset.file_name));
        let hashed =
            self.fields("integrity.assets").map(|(name, _)| ("integrity.assets".into(), name.clone()));
        of_assets.chain(hashed).filter_map(|(path, name)| {
            Some(format!("{path}: unsafe name '{name}': {}", names::objection(&name)?))
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        format!("{:#}\n", self.root).into_bytes()
    }

    /// The value at a path of plain names, or null.
    pub fn get(&self, path: &str) -> &Value {
        path.split('.').fold(&self.root, |value, name| &value[name])
    }

    /// The text at `path`, unless it is blank.
    pub fn text(&self, path: &str) -> Option<&str> {
        self.get(path).as_str().filter(|text| !text.trim().is_empty())
    }

    /// The fields of the object at `path`, if it is one.
    pub fn fields(&self, path: &str) -> impl Iterator<Item = (&String, &Value)> + use<'_> {
        self.get(path).as_object().into_iter().flatten()
    }

    pub fn annotations(&self) -> &[Value] {
        self.root["annotations"].as_array().map_or(&[], Vec::as_slice)
    }

    pub fn assets(&self) -> Vec<Asset> {
        self.fields("data_entries").map(|(key, entry)| Asset::new(key, entry)).collect()
    }

    /// A warning if the archive is of a version that we do not know.
    pub fn version_warning(&self) -> Option<Finding> {
        let version = self.text("container_version").filter(|version| *version != VERSION)?;
        let message = format!(
            "container_version: '{version}' is newer than {VERSION}, or unknown, so it is read as {VERSION}"
        );
        Some(Finding::warning("version-unknown", message).at(Key::MANIFEST))
    }
}

fn absence(entries: &[Entry]) -> Error {
    let alike = |entry: &&Entry| entry.key.file_name().eq_ignore_ascii_case(&Key::MANIFEST);
    Error::invalid(
        match entries.iter().filter(alike).min_by_key(|entry| entry.key.len()).map(|entry| &entry.key) {
            Some(key) if key.folder().is_empty() => {
                format!("manifest.json is missing: '{key}' must be in lower case")
            }
            Some(key) => format!(
                "manifest.json is nested in the folder '{}', and must be at the top level; pack that folder's contents",
                key.folder()
            ),
            None => {
                "manifest.json is missing, so it is not an Archive-3D; `tilecask archive3d create` makes one"
                    .into()
            }
        },
    )
}

impl Asset {
    fn new(key: &str, entry: &Value) -> Self {
        let vector = |value: &Value| match value.as_array()?.as_slice() {
            [x, y, z] => Some([x.as_f64()?, y.as_f64()?, z.as_f64()?]),
            _ => None,
        };
        let known =
            ["scene_", "mesh_", "pointcloud_", "thumbnail_"].iter().find(|role| key.starts_with(**role));
        let index = key.as_bytes().windows(2).position(|pair| pair[0] == b'_' && pair[1].is_ascii_digit());
        let role = known.map(|role| role.len() - 1).or(index).map_or("other", |end| &key[..end]);
        let parameters = &entry["_parameters"];
        Self {
            key: key.into(),
            role: role.into(),
            file_name: entry["file_name"].as_str().unwrap_or_default().into(),
            position: vector(&parameters["position"]).unwrap_or_default(),
            rotation: vector(&parameters["rotation"]).unwrap_or_default(),
            scale: vector(&parameters["scale"]).unwrap_or([parameters["scale"].as_f64().unwrap_or(1.0); 3]),
        }
    }

    /// Where it lies in the manifest.
    pub fn path(&self) -> String {
        path::child("data_entries", &self.key)
    }

    pub fn is_3d(&self) -> bool {
        matches!(self.role.as_str(), "scene" | "mesh" | "pointcloud")
    }

    pub fn extension(&self) -> String {
        super::asset::extension_of(&self.file_name)
    }

    /// Its file in a listing; or its files, if its name is a folder or their common start.
    pub fn files<'a>(&self, entries: &'a [Entry]) -> &'a [Entry] {
        let Ok(key) = Key::new(&self.file_name) else { return &[] };
        if let Some(entry) = search(entries, &key) {
            return std::slice::from_ref(entry);
        }
        // `mesh.gl` must not pass for `mesh.glb`, so a bare start has no extension, and no role of one file.
        let is_one_file = self.is_3d() || matches!(self.role.as_str(), "source" | "thumbnail");
        let is_start = !is_one_file && !key.file_name().contains('.') && !self.file_name.ends_with('/');
        let starting = |prefix: &str| {
            let rest = &entries[entries.partition_point(|entry| entry.key.as_str() < prefix)..];
            &rest[..rest.partition_point(|entry| entry.key.starts_with(prefix))]
        };
        match starting(&format!("{key}/")) {
            [] if is_start => starting(&key),
            inside => inside,
        }
    }
}

/// The time to record, as `2026-02-05T12:00:00.000Z`: now, unless `SOURCE_DATE_EPOCH` is set.
pub fn timestamp() -> Result<String> {
    /// The end of the year 9999.
    const LAST: i64 = 253_402_300_799;
    let time = match std::env::var_os("SOURCE_DATE_EPOCH").filter(|given| !given.is_empty()) {
        None => Utc::now(),
        Some(given) => {
            let given = given.to_string_lossy();
            let seconds = given.trim().parse().ok().filter(|seconds| (0..=LAST).contains(seconds));
            seconds.and_then(|seconds| DateTime::from_timestamp(seconds, 0)).ok_or_else(|| {
                Error::usage(format!(
                    "SOURCE_DATE_EPOCH is '{given}', which is not a count of seconds since 1970"
                ))
            })?
        }
    };
    Ok(time.to_rfc3339_opts(SecondsFormat::Millis, true))
}
