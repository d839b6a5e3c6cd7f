//! What keeps a client from loading or showing the tiles of a tileset JSON: volumes, transforms and errors.

use std::f64::consts::PI;
use std::fmt::{self, Display};

use serde::Deserialize;
use serde::de::{Deserializer, SeqAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use crate::base::{Finding, Severity};
use crate::geometry::placement::{ANGLE_SLACK, is_in_radians};
use crate::geometry::s2::S2Cell;

/// The start of an array of numbers, and how many there are. JavaScript writes NaN as null, which is not counted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Numbers {
    pub first: [f64; 16],
    pub count: usize,
}

/// A bounding volume as its JSON has it.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(expecting = "a bounding volume")]
pub struct StatedVolume {
    // Boxed, since each is 136 bytes and the whole is moved several times for every tile.
    r#box: Option<Box<Numbers>>,
    region: Option<Box<Numbers>>,
    sphere: Option<Box<Numbers>>,
    extensions: Option<Box<RawValue>>,
}

impl StatedVolume {
    /// In the order in which clients prefer them, each with its name and proper length.
    fn shapes(&self) -> impl Iterator<Item = (&Numbers, &'static str, usize)> {
        let all = [(&self.r#box, "box", 12), (&self.region, "region", 6), (&self.sphere, "sphere", 4)];
        all.into_iter().filter_map(|(numbers, name, length)| Some((numbers.as_deref()?, name, length)))
    }

    /// Those of the first shape that has enough of them.
    pub fn numbers(&self) -> &[f64] {
        let mut whole = self.shapes().filter(|(numbers, _, length)| numbers.count >= *length);
        whole.next().map_or(&[], |(numbers, _, length)| &numbers.first[..length])
    }

    /// Its S2 cell, if that is sound.
    pub fn s2_cell(&self) -> Option<S2Cell> {
        let extensions: Value = serde_json::from_str(self.extensions.as_ref()?.get()).ok()?;
        let cell = &extensions["3DTILES_bounding_volume_S2"];
        let heights = [cell["minimumHeight"].as_f64()?, cell["maximumHeight"].as_f64()?];
        S2Cell::from_token(cell["token"].as_str()?, heights)
    }

    pub fn is_only_a_sphere(&self) -> bool {
        self.extensions.is_none() && matches!(self.shapes().next(), Some((_, "sphere", _)))
    }
}

/// Whether a geometric error is 0 or less, at which a client never loads what lies below it.
pub fn is_no_error(text: &str) -> bool {
    text.starts_with(['0', '-']) && text.parse().is_ok_and(|error: f64| error <= 0.0)
}

/// The first fault of each code and severity, with its tile and how many more there are.
#[derive(Clone, Debug, Default)]
pub struct TileFaults(Vec<(Finding, usize, u64)>);

impl TileFaults {
    /// `message` follows the name of the tile, and ends in advice.
    pub fn add(&mut self, tile: usize, severity: Severity, code: &'static str, message: impl Display) {
        match self.0.iter_mut().find(|(first, ..)| (first.code, first.severity) == (code, severity)) {
            Some((.., more)) => *more += 1,
            None => self.0.push((Finding::new(severity, code, message.to_string()), tile, 0)),
        }
    }

    /// `member` says which of the tile's volumes it is.
    pub fn check_volume(&mut self, tile: usize, member: &str, volume: &StatedVolume) {
        use Severity::{Error, Warning};
        // CesiumJS prefers an S2 cell to any other shape.
        if volume.extensions.as_ref().is_some_and(|all| all.get().contains("3DTILES_bounding_volume_S2")) {
            return;
        }
        let mut add = |severity, code, what: fmt::Arguments<'_>| {
            self.add(tile, severity, code, format_args!("has a {member} {what}"));
        };
        let Some((numbers, name, length)) = volume.shapes().next() else {
            if volume.extensions.is_none() {
                let what =
                    "that is absent or has no box, region or sphere, so clients refuse the tileset; add one";
                add(Error, "volume-invalid", format_args!("{what}"));
            }
            return;
        };
        let count = numbers.count;
        if count != length {
            let severity = if count < length { Error } else { Warning };
            add(
                severity,
                "volume-length",
                format_args!("whose {name} has {count} numbers; it takes {length}"),
            );
        }
        let [west, south, east, north, low, high, ..] = numbers.first;
        let odd = match name {
            _ if count < length => return,
            "region" if !is_in_radians(&[west, south, east, north, low, high]) => {
                let what =
                    "whose region is not on the Earth; give its sides in radians, not degrees or metres";
                return add(Error, "volume-invalid", format_args!("{what}"));
            }
            "region" if west.abs().max(east.abs()) > PI + ANGLE_SLACK => "a longitude past 180 degrees",
            "region" if south > north => "its south above its north",
            "region" if low > high => "its least height above its greatest",
            "sphere" if numbers.first[3] < 0.0 => "a negative radius",
            _ => return,
        };
        add(
            Warning,
            "volume-irregular",
            format_args!("with {odd}, so clients may cull it wrongly; correct it"),
        );
    }

    /// `name` gives a tile's path in the JSON.
    pub fn findings(&self, name: impl Fn(usize) -> String) -> Vec<Finding> {
        let findings = self.0.iter().map(|(first, tile, more)| {
            let more = if *more == 0 { String::new() } else { format!(" (and {more} more in this file)") };
            Finding { message: format!("the tile {}{more} {}", name(*tile), first.message), ..first.clone() }
        });
        findings.collect()
    }
}

impl<'de> Deserialize<'de> for Numbers {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for Numbers {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of numbers")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self, A::Error> {
        while let Some(item) = list.next_element::<Option<f64>>()? {
            if let Some((slot, number)) = self.first.get_mut(self.count).zip(item) {
                *slot = number;
            }
            self.count += usize::from(item.is_some());
        }
        Ok(self)
    }
}
