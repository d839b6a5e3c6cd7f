//! A document keeps what is not touched, and drops only what nothing can need.

use serde_json::{Value, json};

use super::{Accessor, Component, Document, Shape, Usage};

fn floats(numbers: &[f64]) -> Accessor<'static> {
    Accessor::of(numbers.iter().copied(), Component::F32, Shape::Scalar)
}

/// Four accessors, which hold 0, 1, 2 and 3. A mesh uses the last.
fn four(extensions: Value) -> Document<'static> {
    let mut document = Document::default();
    for number in 0..4 {
        document.add_accessor(&floats(&[f64::from(number); 100]), Usage::Vertex);
    }
    document.json["meshes"] = json!([{"primitives": [{"attributes": {"_A": 3}}]}]);
    document.json["extensions"] = extensions;
    document
}

fn value_of_the_mesh(document: &Document<'_>) -> f64 {
    let primitive = &document.json["meshes"][0]["primitives"][0];
    document.attribute(primitive, "_A", 1).unwrap().unwrap().value(99, 0)
}

#[test]
fn an_untouched_document_is_saved_as_it_was() {
    let text = r#"{"VENDOR_x":{"big":123456789012345678901234567890,"z":1.10,"a":null}}"#;
    let first = four(serde_json::from_str(text).unwrap()).into_glb().unwrap();
    let document = Document::parse(&first).unwrap();
    assert_eq!(document.json["extensions"].to_string(), text);
    assert_eq!(value_of_the_mesh(&document), 3.0);
    assert_eq!(document.into_glb().unwrap(), first);
    assert_eq!(first.len() % 8, 0);
}

#[test]
fn pruning_drops_unused_bytes() {
    let whole = four(json!({})).into_glb().unwrap();
    let mut document = Document::parse(&whole).unwrap();
    document.prune();
    let pruned = document.into_glb().unwrap();
    let document = Document::parse(&pruned).unwrap();
    assert_eq!((document.held_bytes(), value_of_the_mesh(&document)), (400, 3.0));
}

#[test]
fn what_an_unknown_extension_may_refer_to_keeps_its_number() {
    let mut document = four(json!({"VENDOR_x": {"accessor": 2}}));
    document.prune();
    let file = document.into_glb().unwrap();
    let document = Document::parse(&file).unwrap();
    assert_eq!(document.accessor(2).unwrap().value(0, 0), 2.0);
    assert_eq!((document.held_bytes(), value_of_the_mesh(&document)), (800, 3.0));
}

#[test]
fn a_buffer_in_a_file_moves_behind_the_binary_chunk() {
    let file = br#"{"asset": {"version": "2.0"}, "buffers": [{"uri": "a.bin", "byteLength": 3}],
                    "bufferViews": [{"buffer": 0, "byteOffset": 1.0, "byteLength": 2}]}"#;
    let mut document = Document::parse(file).unwrap();
    document.add_view(vec![9]);
    let file = document.into_glb().unwrap();
    let mut document = Document::parse(&file).unwrap();
    document.load_buffers(&|uri| Ok(uri.into())).unwrap();
    assert_eq!((document.view(0).unwrap(), document.view(1).unwrap()), (&b".b"[..], &[9][..]));
}

#[test]
fn a_count_without_data_allocates_nothing() {
    let mut document = Document::default();
    document.json["accessors"] = json!([{"componentType": 5126, "type": "MAT4", "count": 1u64 << 40}]);
    assert!(document.accessor(0).unwrap_err().cause().contains("lacks the data"));
    let claim = json!({"count": 1u64 << 30, "byteStride": 4, "mode": "ATTRIBUTES"});
    assert!(super::meshopt::decode(&claim, &[0xa0; 64]).unwrap_err().cause().contains("too short"));
}
