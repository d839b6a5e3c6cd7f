//! The numbers of one property, wherever they are stored: finite, in its enum, and within `min` and `max`.

use serde_json::Value;

use super::super::report::{At, Report};
use super::semantics::{self, ValueRule};
use crate::formats::metadata::{ComponentType, Element, Length, Property, flat_numbers};

/// Past this, a double does not hold every integer.
const EXACT: f64 = (1u64 << 53) as f64;

pub struct Values<'a> {
    property: &'a Property,
    no_data: Vec<f64>,
    rule: Option<ValueRule>,
    /// For each number of a value, the least and the greatest that is stored.
    extremes: Vec<[f64; 2]>,
    fault: Option<String>,
}

impl<'a> Values<'a> {
    pub fn new(property: &'a Property) -> Self {
        let mut no_data = flat_numbers(&property.json["noData"]);
        if matches!(property.numbers(), Some((ComponentType::F32, _))) {
            no_data.iter_mut().for_each(|it| *it = f64::from(*it as f32));
        }
        Self { property, no_data, rule: semantics::value_rule(property), extremes: Vec::new(), fault: None }
    }

    /// Takes the stored numbers of one value.
    pub fn add(&mut self, numbers: &[f64]) {
        if numbers == self.no_data || self.fault.is_some() {
            return;
        }
        self.fault = self.fault_of(numbers);
        if self.property.length != Length::Varying {
            self.extremes.resize(numbers.len(), [f64::INFINITY, f64::NEG_INFINITY]);
            for ([low, high], &number) in self.extremes.iter_mut().zip(numbers) {
                (*low, *high) = (low.min(number), high.max(number));
            }
        }
    }

    fn fault_of(&self, numbers: &[f64]) -> Option<String> {
        if let Some(number) = numbers.iter().find(|it| !it.is_finite()) {
            return Some(format!("a value is {number}; give missing values a noData instead"));
        }
        if let Element::Enum(enumeration) = &self.property.element {
            let is_named = |it: f64| it.abs() >= EXACT || enumeration.names.contains_key(&(it as i64).into());
            return numbers.iter().find(|it| !is_named(**it)).map(|it| format!("its enum has no value {it}"));
        }
        let rule = self.rule?;
        let shown: Vec<_> =
            numbers.iter().enumerate().map(|(at, it)| self.property.transform(at, *it)).collect();
        rule(&shown).map(String::from)
    }

    /// How far rounding may have moved a final number from what its author computed.
    fn slack(&self, at: usize, number: f64) -> f64 {
        let origin = self.property.transform(at, 0.0);
        let size = number.abs().max(origin.abs());
        match self.property.numbers() {
            _ if self.property.is_normalized => {
                (self.property.transform(at, 1.0) - origin).abs() / 2.0 + size * 1e-6
            }
            Some((ComponentType::F32, _)) => size * 1e-6,
            _ => size * 1e-14,
        }
    }

    /// The class's `min` and `max` are bounds. Those in `stated` must be the very extremes.
    pub fn finish(self, stated: &Value, at: &At<'_>, report: &mut Report) {
        if let Some(fault) = &self.fault {
            return report.error("metadata-value", at, fault);
        }
        for (field, sign) in [("min", -1.0), ("max", 1.0)] {
            let extreme = |place: usize| {
                let [a, b] = self.extremes.get(place)?.map(|it| self.property.transform(place, it));
                Some(if a * sign > b * sign { a } else { b })
            };
            for (owner, is_own) in [(&*self.property.json, false), (stated, true)] {
                let wrong = flat_numbers(&owner[field]).into_iter().enumerate().find_map(|(place, bound)| {
                    let found = extreme(place)?;
                    let (past, slack) = ((found - bound) * sign, self.slack(place, found));
                    (past > slack || (is_own && past < -slack)).then_some((found, bound))
                });
                match wrong {
                    Some((found, bound)) if is_own => {
                        let message =
                            format_args!("it states {bound}, and the values give {found}; correct it");
                        report.error("metadata-range", &at.field(field), message);
                    }
                    Some((found, bound)) => {
                        report.error(
                            "metadata-range",
                            at,
                            format_args!("{found} is past its class's {field} of {bound}"),
                        );
                    }
                    None => {}
                }
            }
        }
    }
}
