//! Paths into a manifest: `project.title`, `annotations[0].id`, `integrity.assets["preview.jpg"]`.

use serde_json::{Map, Value};

use crate::base::{Error, Result};

/// Deeper than this, a manifest could not be read back.
const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// A field; or, if it is a number and meets a list, an index.
    Name(String),
    Index(usize),
    /// `[]`: just past the end of a list.
    End,
}

impl Step {
    fn index(&self, length: usize) -> Option<usize> {
        match self {
            Self::Name(name) => name.parse().ok(),
            Self::Index(index) => Some(*index),
            Self::End => Some(length),
        }
    }
}

/// The path of the field `name` in the object at `parent`.
pub fn child(parent: &str, name: &str) -> String {
    if name.is_empty() || !name.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-')) {
        format!("{parent}[{}]", Value::from(name))
    } else if parent.is_empty() {
        name.into()
    } else {
        format!("{parent}.{name}")
    }
}

pub fn parse(path: &str) -> Result<Vec<Step>> {
    match leading(path) {
        Some((steps, "")) => Ok(steps),
        _ => Err(Error::usage(format!(
            "'{path}' is not a path such as project.title, annotations[0].body or _meta[\"a.b\"]"
        ))),
    }
}

/// Splits `PATH=VALUE`.
pub fn split_assignment(text: &str) -> Result<(&str, &str)> {
    let value = leading(text).and_then(|(_, rest)| rest.strip_prefix('='));
    let value = value
        .ok_or_else(|| Error::usage(format!("'{text}' is not PATH=VALUE, such as project.title=Vase")))?;
    Ok((&text[..text.len() - value.len() - 1], value))
}

/// The path that starts `text`, and what follows it.
fn leading(text: &str) -> Option<(Vec<Step>, &str)> {
    let (mut steps, mut rest) = (Vec::new(), text);
    while steps.len() <= MAX_DEPTH {
        if let Some(inner) = rest.strip_prefix('[') {
            let (step, after) = bracketed(inner)?;
            steps.push(step);
            rest = after.strip_prefix(']')?;
        } else if let Some(inner) = if steps.is_empty() { Some(rest) } else { rest.strip_prefix('.') } {
            let (name, after) = inner.split_at(inner.find(['.', '[', ']', '=']).unwrap_or(inner.len()));
            steps.push(Step::Name(Some(name.trim()).filter(|name| !name.is_empty())?.into()));
            rest = after;
        } else {
            return Some((steps, rest));
        }
    }
    None
}

fn bracketed(text: &str) -> Option<(Step, &str)> {
    if text.starts_with('"') {
        let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
        return Some((Step::Name(strings.next()?.ok()?), &text[strings.byte_offset()..]));
    }
    let (digits, rest) = text.split_at(text.find(']')?);
    Some((if digits.is_empty() { Step::End } else { Step::Index(digits.parse().ok()?) }, rest))
}

/// Puts `value` at `path`, and makes the objects and lists on the way there.
pub fn set(root: &mut Value, path: &str, value: Value) -> Result<()> {
    let refuse = |why: &str| Error::usage(format!("cannot set {path}: {why}"));
    let mut place = root;
    for step in parse(path)? {
        if place.is_null() || *place == "" {
            let is_list = step.index(0) == Some(0);
            *place = if is_list { Value::Array(Vec::new()) } else { Value::Object(Map::new()) };
        }
        place = match (place, step) {
            (Value::Object(fields), Step::Name(name)) => fields.entry(name).or_insert(Value::Null),
            (Value::Array(items), step) => {
                let length = items.len();
                let index = step.index(length).ok_or_else(|| refuse("it names a field of a list"))?;
                if index == length {
                    items.push(Value::Null);
                }
                items.get_mut(index).ok_or_else(|| refuse(&format!("the list's length is {length}")))?
            }
            (Value::Object(_), _) => return Err(refuse("there is no list with that index")),
            _ => return Err(refuse("it leads into a value that has no parts")),
        };
    }
    *place = value;
    Ok(())
}

/// Takes out what is at `path`, and keeps the order of the rest.
pub fn remove(root: &mut Value, path: &str) -> Result<Option<Value>> {
    let steps = parse(path)?;
    let Some((last, steps)) = steps.split_last() else { return Ok(None) };
    let parent = steps.iter().try_fold(root, |place, step| match (place, step) {
        (Value::Object(fields), Step::Name(name)) => fields.get_mut(name),
        (Value::Array(items), step) => step.index(items.len()).and_then(|index| items.get_mut(index)),
        _ => None,
    });
    Ok(match (parent, last) {
        (Some(Value::Object(fields)), Step::Name(name)) => fields.shift_remove(name),
        (Some(Value::Array(items)), step) => {
            step.index(items.len()).filter(|&index| index < items.len()).map(|index| items.remove(index))
        }
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn a_printed_path_leads_back_to_its_field() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let name: String = (0..rng.usize(..6))
                .map(|_| rng.choice("a.[]\"\\= é".chars().collect::<Vec<_>>()).unwrap())
                .collect();
            let (path, mut root) = (child("top", &name), json!({}));
            assert_eq!(split_assignment(&format!("{path}=x=y")).unwrap(), (path.as_str(), "x=y"));
            set(&mut root, &path, json!(1)).unwrap();
            assert_eq!(root, json!({"top": {name: 1}}));
            assert_eq!(remove(&mut root, &path).unwrap(), Some(json!(1)));
        }
    }

    #[test]
    fn lists_grow_only_at_their_end() {
        let mut root = json!({});
        for path in ["a[].n", "a.1.n", "a[2].n"] {
            set(&mut root, path, json!(path)).unwrap();
        }
        assert_eq!(root, json!({"a": [{"n": "a[].n"}, {"n": "a.1.n"}, {"n": "a[2].n"}]}));
        for path in ["a[9]", "a.n", "a[0].n.deeper", "", "a..b", "a[", "[0]"] {
            assert!(set(&mut root, path, json!(0)).is_err(), "{path}");
        }
    }
}
