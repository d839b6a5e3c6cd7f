//! The names and ids that a glTF's nodes give their instances.

use serde_json::Value;

use crate::base::Result;
use crate::formats::a3d::id;
use crate::formats::gltf::{Document, json};

/// The field of `extras` that holds what our export adds.
pub const OURS: &str = "tilecask";
/// The fields of `extras` that hold a node's own id, and not its type's or its storey's, best first.
const ID_FIELDS: [&str; 7] = ["globalid", "ifcguid", "ifcglobalid", "guid", "uuid", "uniqueid", "id"];

#[derive(Clone, Copy, Default)]
pub struct Label<'a> {
    /// With the node that has it.
    pub name: Option<(usize, &'a str)>,
    pub id: Option<[u8; 16]>,
}

pub fn name_of(item: &Value) -> Option<&str> {
    item["name"].as_str().filter(|name| !name.is_empty())
}

/// For each node of the scene, its own name and id, or else those of the nearest node above that has them.
///
/// `Document::placed` must have shown that the nodes make trees.
pub fn of_nodes<'a>(document: &'a Document<'_>, roots: &[usize]) -> Result<Vec<Label<'a>>> {
    let mut labels = vec![Label::default(); document.list("nodes").len()];
    let mut waiting: Vec<_> = roots.iter().map(|&node| (node, Label::default())).collect();
    while let Some((node, above)) = waiting.pop() {
        let json = document.item("nodes", node)?;
        let name = name_of(json).map(|name| (node, name)).or(above.name);
        labels[node] = Label { name, id: id_of(json).or(above.id) };
        let children = json::indices(json, "children")?;
        // A lone top node with several named children stands for the whole file, and not for one element.
        let named = children.iter().filter(|&&child| name_of(&document.json["nodes"][child]).is_some());
        let is_file = roots == [node] && named.count() > 1;
        let passed = if is_file { Label::default() } else { labels[node] };
        waiting.extend(children.into_iter().map(|child| (child, passed)));
    }
    Ok(labels)
}

/// A field that is called an id comes first, then the name, and then any other text in `extras`.
pub fn id_of(item: &Value) -> Option<[u8; 16]> {
    let mut texts = Vec::new();
    gather("", &item["extras"], &mut texts);
    let is_called = |field: &str, known: &str| {
        field
            .bytes()
            .filter(u8::is_ascii_alphanumeric)
            .map(|byte| byte.to_ascii_lowercase())
            .eq(known.bytes())
    };
    let called = ID_FIELDS.iter().flat_map(|known| texts.iter().filter(|(field, _)| is_called(field, known)));
    let all = called.map(|(_, text)| *text).chain(name_of(item));
    all.chain(texts.iter().map(|(_, text)| *text)).find_map(id::find)
}

/// Each text inside a value, with the name of its field. The parser limits the depth.
fn gather<'a>(field: &'a str, value: &'a Value, texts: &mut Vec<(&'a str, &'a str)>) {
    match value {
        Value::String(text) => texts.push((field, text)),
        Value::Array(items) => items.iter().for_each(|item| gather(field, item, texts)),
        Value::Object(fields) => {
            fields.iter().filter(|(name, _)| *name != OURS).for_each(|(name, it)| gather(name, it, texts));
        }
        _ => {}
    }
}

/// Whether a node's `extras` say more than its id and what our export adds.
pub fn has_other_extras(node: &Value) -> bool {
    let is_id = |value: &Value| value.as_str().and_then(id::parse).is_some_and(|id| Some(id) == id_of(node));
    match &node["extras"] {
        Value::Null => false,
        Value::Object(fields) => fields.iter().any(|(name, value)| name != OURS && !is_id(value)),
        other => !is_id(other),
    }
}
