//! The value that a cell stands for. Its field's type decides, so an identifier such as 1987.10 stays text.

use serde_json::{Number, Value, json};

use super::date::{self, DateOrder};
use crate::base::{Error, Result};
use crate::formats::archive3d::path::Step;
use crate::formats::archive3d::schema::Type;

/// What a spreadsheet saves for a formula that failed.
const FAILURES: [&str; 6] = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!"];

#[derive(Clone, Copy)]
pub struct Style {
    pub date_order: Option<DateOrder>,
    /// Whether the file comes from a locale that writes 1,5.
    pub has_decimal_commas: bool,
}

pub fn value(text: &str, kind: Option<&Type>, style: Style) -> Result<Value> {
    let refuse = |why: &str| Error::invalid(format!("'{text}' {why}"));
    if FAILURES.contains(&text) {
        return Err(refuse("is the result of a formula that failed"));
    }
    let Some(kind) = kind.filter(|kind| !matches!(kind, Type::Any)) else { return Ok(text.into()) };
    if text.starts_with(['[', '{'])
        && !kind.is_text()
        && let Ok(value) = serde_json::from_str(text)
    {
        return Ok(value);
    }
    match kind {
        Type::Date => match date::to_iso(text, style.date_order).map_err(|why| refuse(&why))? {
            day if date::is_misread_century(text, &day) => {
                Err(refuse(&format!("is {day}, which lies in the future; write its year in full")))
            }
            day => Ok(day.into()),
        },
        Type::Number | Type::Either(Type::Number, _) => {
            if may_have_thousands(text) && !style.has_decimal_commas {
                let (decimal, whole) = (text.replace(',', "."), text.replace(',', ""));
                return Err(refuse(&format!("could be {decimal} or {whole}; write one of those")));
            }
            number(text).map(Value::Number).ok_or_else(|| refuse("is not a number"))
        }
        Type::Degrees(most) => degrees(text, *most)
            .map(Value::Number)
            .ok_or_else(|| refuse(&format!("is not in decimal degrees from -{most} to {most}"))),
        Type::Flag => match text.to_lowercase().as_str() {
            "true" | "yes" | "y" | "x" | "1" | "wahr" | "ja" | "vrai" | "oui" => Ok(true.into()),
            "false" | "no" | "n" | "0" | "falsch" | "nein" | "faux" | "non" => Ok(false.into()),
            _ => Err(refuse("is neither true nor false")),
        },
        Type::List(item) => {
            let items = text.split(['|', ';', '\n']).map(str::trim).filter(|item| !item.is_empty());
            items.map(|text| value(text, Some(item), style)).collect()
        }
        _ if kind.fits(&text.into()) => Ok(text.into()),
        Type::Object(_) if kind.part(&Step::Name("name".into())).is_some() => Ok(json!({"name": text})),
        _ => Err(refuse(&format!("is not {}; give each of its parts a column, or write JSON", kind.name()))),
    }
}

/// As in 1,500.
fn may_have_thousands(text: &str) -> bool {
    text.trim_start_matches(['-', '+', '−']).split_once(',').is_some_and(|(whole, rest)| {
        matches!(whole.as_bytes(), [b'1'..=b'9', ..])
            && whole.len() <= 3
            && rest.len() == 3
            && whole.bytes().chain(rest.bytes()).all(|byte| byte.is_ascii_digit())
    })
}

/// With a decimal point or a decimal comma. Where it has both, the first parts the thousands.
fn number(text: &str) -> Option<Number> {
    let text = match (text.find(','), text.find('.')) {
        (Some(comma), Some(point)) if comma < point => text.replace(',', ""),
        (Some(_), _) => text.replace('.', "").replace(',', "."),
        _ => text.into(),
    };
    let text = text.trim_start_matches('\'').replace('−', "-");
    text.parse::<i64>().map(Number::from).ok().or_else(|| Number::from_f64(text.parse().ok()?))
}

/// Perhaps with a degree sign, and with the letter of its hemisphere in place of a sign.
fn degrees(text: &str, most: f64) -> Option<Number> {
    let (positive, negative) = if most == 90.0 { ('N', 'S') } else { ('E', 'W') };
    let text = text.to_uppercase();
    let without = |letter| text.strip_suffix(letter).or_else(|| text.strip_prefix(letter));
    let (sign, digits) = match (without(positive), without(negative)) {
        (Some(digits), _) => ("+", digits),
        (_, Some(digits)) => ("-", digits),
        _ => ("", &text[..]),
    };
    let angle = number(&format!("{sign}{}", digits.trim().trim_end_matches('°').trim_end()))?;
    (angle.as_f64()?.abs() <= most).then_some(angle)
}
