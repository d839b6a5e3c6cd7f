//! A property of a class: its type, and how a stored value becomes the one that clients show.

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::Value;

use super::datum::Datum;
use super::number::ComponentType;
use crate::base::{Error, Result};
use crate::formats::gltf::Shape;
use crate::formats::gltf::json::{list, whole};

/// What a property's `type` may be.
pub const TYPES: [&str; 10] =
    ["SCALAR", "VEC2", "VEC3", "VEC4", "MAT2", "MAT3", "MAT4", "STRING", "BOOLEAN", "ENUM"];

#[derive(Debug)]
pub struct Enumeration {
    pub component: ComponentType,
    pub names: HashMap<i128, String>,
    pub values: HashMap<String, i128>,
}

impl Enumeration {
    /// `None` unless its `valueType` is an integer.
    pub(super) fn parse(json: &Value) -> Option<Self> {
        let component = ComponentType::named(json["valueType"].as_str().unwrap_or("UINT16"));
        let component = component.filter(|it| !it.is_float())?;
        let pairs = list(json, "values").iter().filter_map(|it| match component.stored(&it["value"])? {
            Datum::Integer(value) => Some((value, it["name"].as_str()?.to_owned())),
            _ => None,
        });
        let values = pairs.clone().map(|(value, name)| (name, value)).collect();
        Some(Self { component, names: pairs.collect(), values })
    }
}

/// What a value is or, if it is an array, what each of its items is.
#[derive(Clone, Debug)]
pub enum Element {
    Numbers(ComponentType, Shape),
    Enum(Arc<Enumeration>),
    Text,
    Boolean,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    /// It is no array.
    Single,
    Fixed(usize),
    Varying,
}

#[derive(Clone, Debug)]
pub struct Property {
    /// As the schema has it, with its `name`, `semantic` and the rest.
    pub json: Arc<Value>,
    pub element: Element,
    pub length: Length,
    pub is_normalized: bool,
    /// One for each number of a value, or none.
    offset: Arc<[f64]>,
    scale: Arc<[f64]>,
    no_data: Option<Arc<Datum<'static>>>,
    default: Arc<Datum<'static>>,
}

impl Property {
    pub(super) fn parse(json: &Value, enums: &HashMap<&str, Arc<Enumeration>>) -> Result<Self> {
        let text = |field: &str| json[field].as_str().unwrap_or_default();
        let element = match text("type") {
            "STRING" => Some(Element::Text),
            "BOOLEAN" => Some(Element::Boolean),
            "ENUM" => enums.get(text("enumType")).cloned().map(Element::Enum),
            shape => (ComponentType::named(text("componentType")).zip(Shape::named(shape).ok()))
                .map(|(component, shape)| Element::Numbers(component, shape)),
        };
        let element = element.ok_or_else(|| Error::invalid("the schema gives it no known type"))?;
        let length = match whole(json, "count") {
            _ if json["array"] != true => Length::Single,
            Ok(None) => Length::Varying,
            Ok(Some(count @ 1..)) => Length::Fixed(count),
            _ => return Err(Error::invalid("the schema gives it no proper count")),
        };
        let component = if let Element::Numbers(component, _) = element { Some(component) } else { None };
        let is_normalized = json["normalized"] == true && component.is_some_and(|it| !it.is_float());
        // `noData` is compared with what is stored, and `default` stands for the final value.
        let no_data = datum(&json["noData"], component).map(Arc::new);
        let of_default =
            component.map(|it| if is_normalized || it.is_float() { ComponentType::F64 } else { it });
        let default = datum(&json["default"], of_default).unwrap_or(Datum::Null).into();
        let [offset, scale] = ["offset", "scale"].map(|field| flat_numbers(&json[field]).into());
        Ok(Self {
            json: json.clone().into(),
            element,
            length,
            is_normalized,
            offset,
            scale,
            no_data,
            default,
        })
    }

    /// With the `offset` and `scale` of the column, attribute or texture that stores it, where that has its own.
    pub fn as_stored_in(&self, stated: &Value) -> Self {
        let own = |field, of_class: &Arc<[f64]>| {
            stated.get(field).map_or_else(|| of_class.clone(), |it| flat_numbers(it).into())
        };
        Self { offset: own("offset", &self.offset), scale: own("scale", &self.scale), ..self.clone() }
    }

    /// The type of its numbers, and how many an element has. An enum is one number.
    pub fn numbers(&self) -> Option<(ComponentType, usize)> {
        match &self.element {
            Element::Numbers(component, shape) => Some((*component, shape.width())),
            Element::Enum(enumeration) => Some((enumeration.component, 1)),
            Element::Text | Element::Boolean => None,
        }
    }

    /// The elements of each value. `None` if that varies.
    pub fn count(&self) -> Option<usize> {
        match self.length {
            Length::Single => Some(1),
            Length::Fixed(count) => Some(count),
            Length::Varying => None,
        }
    }

    /// What an entity has that stores nothing for it. `Null` if the schema does not say.
    pub fn default(&self) -> &Datum<'static> {
        &self.default
    }

    /// One stored number, normalized, scaled and offset. `at` is its place among the numbers of its value.
    pub fn transform(&self, at: usize, stored: f64) -> f64 {
        let number = match self.numbers().filter(|_| self.is_normalized) {
            Some((component, _)) => (stored / *component.range().end() as f64).max(-1.0),
            None => stored,
        };
        self.offset.get(at).unwrap_or(&0.0) + self.scale.get(at).unwrap_or(&1.0) * number
    }

    /// The value that clients show for a stored one.
    pub fn resolve<'a>(&self, mut stored: Datum<'a>) -> Datum<'a> {
        if self.no_data.as_deref() == Some(&stored) {
            return self.default().clone();
        }
        if self.is_normalized || !self.offset.is_empty() || !self.scale.is_empty() {
            let mut places = 0..;
            stored.change_numbers(&mut |number| self.transform(places.next().unwrap_or(0), number));
        }
        stored
    }
}

/// A value in JSON, whose numbers are of the type `component`.
fn datum(json: &Value, component: Option<ComponentType>) -> Option<Datum<'static>> {
    match json {
        Value::Bool(value) => Some(Datum::Boolean(*value)),
        Value::String(text) => Some(Datum::Text(text.clone().into())),
        Value::Array(items) => {
            items.iter().map(|it| datum(it, component)).collect::<Option<_>>().map(Datum::List)
        }
        number => component?.stored(number),
    }
}

/// The numbers of a number, a vector or an array of vectors, in order.
pub fn flat_numbers(json: &Value) -> Vec<f64> {
    match json {
        Value::Array(items) => items.iter().flat_map(flat_numbers).collect(),
        other => Vec::from_iter(other.as_f64()),
    }
}
