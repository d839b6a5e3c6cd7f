//! A schema's classes.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use super::property::{Enumeration, Property};
use crate::base::{Error, Result};
use crate::formats::gltf::json::fields;

/// A property that cannot be understood fails only for whoever asks for it.
#[derive(Debug, Default)]
pub struct Schema(HashMap<String, Class>);

#[derive(Debug)]
pub struct Class {
    properties: Vec<(String, Result<Property>)>,
    places: HashMap<String, usize>,
    required: Vec<String>,
}

impl Schema {
    pub fn parse(json: &Value) -> Self {
        let enums =
            fields(&json["enums"]).filter_map(|(id, it)| Some((&**id, Arc::new(Enumeration::parse(it)?))));
        let enums = enums.collect();
        let class = |json: &Value| {
            let stated = || fields(&json["properties"]);
            Class {
                properties: stated().map(|(id, it)| (id.clone(), Property::parse(it, &enums))).collect(),
                places: stated().map(|(id, _)| id.clone()).zip(0..).collect(),
                required: stated()
                    .filter(|(_, it)| it["required"] == true)
                    .map(|(id, _)| id.clone())
                    .collect(),
            }
        };
        Self(fields(&json["classes"]).map(|(id, it)| (id.clone(), class(it))).collect())
    }

    pub fn class(&self, id: &str) -> Result<&Class> {
        self.0.get(id).ok_or_else(|| Error::invalid(format!("the schema has no class '{id}'")))
    }

    /// In no order.
    pub fn classes(&self) -> impl Iterator<Item = (&String, &Class)> {
        self.0.iter()
    }
}

impl Class {
    pub fn has(&self, id: &str) -> bool {
        self.places.contains_key(id)
    }

    /// The ids of the properties that every entity has.
    pub fn required(&self) -> impl Iterator<Item = &str> {
        self.required.iter().map(String::as_str)
    }

    pub fn property(&self, id: &str) -> Result<&Property> {
        let place = self.places.get(id).ok_or_else(|| Error::invalid("its class has no such property"))?;
        self.properties[*place].1.as_ref().map_err(Error::clone)
    }

    /// Each with its id, in the schema's order.
    pub fn properties(&self) -> impl Iterator<Item = (&str, Result<&Property>)> {
        self.properties.iter().map(|(id, property)| (&**id, property.as_ref().map_err(Error::clone)))
    }
}

/// Whether it may be the id of a class, a property or an enum.
pub fn is_identifier(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
