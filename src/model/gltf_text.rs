//! The JSON of a glTF with very many items, which is written as text and never held as a tree.

use std::fmt::{Display, Write};

use serde_json::{Value, json};

/// The items of an array.
#[derive(Default)]
pub struct List {
    text: String,
    pub count: usize,
}

impl List {
    /// Takes anything that shows as JSON, and gives its index.
    pub fn push(&mut self, item: &dyn Display) -> usize {
        if self.count > 0 {
            self.text.push(',');
        }
        // Writing to a string cannot fail.
        write!(self.text, "{item}").ok();
        self.count += 1;
        self.count - 1
    }
}

/// The text of an object that has a field already, with these arrays after its own fields.
pub fn with_lists(object: &Value, lists: &[(&str, &List)]) -> String {
    let mut text = object.to_string();
    text.pop();
    for &(name, list) in lists {
        text.extend([",\"", name, "\":[", &list.text, "]"]);
    }
    text + "}"
}

/// The material of an A3D instance: red, green, blue, alpha, metallic and roughness.
pub fn material(bytes: [u8; 6]) -> Value {
    let [r, g, b, a, metallic, roughness] = bytes.map(|byte| f64::from(byte) / 255.0);
    json!({
        "pbrMetallicRoughness":
            {"baseColorFactor": [r, g, b, a], "metallicFactor": metallic, "roughnessFactor": roughness},
        "alphaMode": if bytes[3] < 255 { "BLEND" } else { "OPAQUE" },
    })
}
