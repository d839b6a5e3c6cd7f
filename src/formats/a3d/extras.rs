//! Our own buffers, for what A3D lacks: an origin, and the instances' names.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Number, Value};

use super::buffer::words;
use super::{Buffer, Model};
use crate::base::{Context, Error, Job, Result};

/// A JSON object with the version, the origin and the list of names.
pub const EXTRAS: &str = "Tilecask:Extras:JSON";
/// For each instance, the number of its name in that list, counting from 1, or 0.
pub const NAME: &str = "Instance:TilecaskName:UInt32";
const VERSION: u64 = 1;

#[derive(Clone, Debug, Default)]
pub struct Extras {
    /// What is added to a stored position to get its place in the world.
    pub origin: [f64; 3],
    pub names: Vec<String>,
    /// For each instance, the number of its name, counting from 1, or 0. It is empty if none has a name.
    pub name_numbers: Vec<u32>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

#[derive(Deserialize)]
struct Stored {
    /// Only a `Number` reads back to the very same double.
    origin: Option<[Number; 3]>,
    #[serde(default)]
    names: Vec<String>,
}

pub fn is_extra(name: &str) -> bool {
    [EXTRAS, NAME].contains(&name)
}

impl Extras {
    /// A model without our buffers has no names, and its origin is zero.
    pub fn read(model: &Model, job: &Job) -> Result<Self> {
        let load = |name: &str| match model.buffers.iter().filter(|buffer| buffer.name == name).count() {
            0 | 1 => model.get(name).map(|buffer| buffer.load(job)).transpose(),
            count => Err(Error::invalid(format!("{count} buffers have this name")).in_entry(name)),
        };
        let read = || {
            let mut extras = match load(EXTRAS)? {
                Some(text) => Self::parse(&text).map_err(|error| error.in_entry(EXTRAS))?,
                None => Self::default(),
            };
            if let Some(numbers) = load(NAME)? {
                extras.name_numbers = words(&numbers).collect();
                let count = extras.names.len();
                if let Some(at) = extras.name_numbers.iter().position(|&number| number as usize > count) {
                    let number = extras.name_numbers[at];
                    let cause = format!("instance {at} has name {number}, but {EXTRAS} lists {count}");
                    return Err(Error::invalid(cause).in_entry(NAME));
                }
            }
            Ok(extras)
        };
        read().in_file(&model.name)
    }

    fn parse(text: &[u8]) -> Result<Self> {
        let damaged = |error: serde_json::Error| Error::invalid(format!("it is damaged: {error}"));
        let Versioned { version } = serde_json::from_slice(text).map_err(damaged)?;
        if version != VERSION {
            let cause = format!("it is version {version}, and this release reads version {VERSION}");
            return Err(Error::unsupported(cause));
        }
        let Stored { origin, names } = serde_json::from_slice(text).map_err(damaged)?;
        let origin = origin.map_or([0.0; 3], |origin| origin.map(|part| part.as_f64().unwrap_or(f64::NAN)));
        if !origin.iter().all(|part| part.is_finite()) {
            return Err(Error::invalid("its origin is not three finite numbers"));
        }
        Ok(Self { origin, names, name_numbers: Vec::new() })
    }

    /// It is empty if the instance has none.
    pub fn name(&self, instance: usize) -> &str {
        let at = self.name_numbers.get(instance).and_then(|&number| (number as usize).checked_sub(1));
        at.and_then(|at| self.names.get(at)).map_or("", String::as_str)
    }

    pub fn has_names(&self) -> bool {
        self.name_numbers.iter().any(|&number| number > 0)
    }

    pub fn has_origin(&self) -> bool {
        self.origin != [0.0; 3]
    }

    /// Each buffer that has something to say, with only the names that are used.
    pub fn into_buffers(mut self) -> Vec<Buffer> {
        let (mut names, mut new_numbers) = (Vec::new(), vec![0u32; self.names.len()]);
        for number in self.name_numbers.iter_mut().filter(|number| **number > 0) {
            let old = *number as usize - 1;
            if new_numbers[old] == 0 {
                names.push(Value::from(std::mem::take(&mut self.names[old])));
                new_numbers[old] = names.len() as u32;
            }
            *number = new_numbers[old];
        }
        let (mut json, mut buffers) = (serde_json::json!({"version": VERSION}), Vec::new());
        if self.has_origin() {
            json["origin"] = self.origin.to_vec().into();
        }
        if self.has_names() {
            json["names"] = names.into();
            let numbers: Vec<u8> = self.name_numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
            buffers.push(Buffer::plain(NAME, Arc::new(numbers)));
        }
        if self.has_origin() || self.has_names() {
            buffers.insert(0, Buffer::plain(EXTRAS, Arc::new(json.to_string().into_bytes())));
        }
        buffers
    }
}

/// Gives each different name a number, as `Extras::name_numbers` has them.
#[derive(Default)]
pub struct NameList(HashMap<String, u32>);

impl NameList {
    pub fn number(&mut self, name: &str) -> u32 {
        if name.is_empty() {
            return 0;
        }
        if let Some(&number) = self.0.get(name) {
            return number;
        }
        let next = self.0.len() as u32 + 1;
        self.0.insert(name.into(), next);
        next
    }

    pub fn into_names(self) -> Vec<String> {
        let mut names = vec![String::new(); self.0.len()];
        self.0.into_iter().for_each(|(name, number)| names[number as usize - 1] = name);
        names
    }
}
