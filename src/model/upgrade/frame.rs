//! The root node that takes the place of `RTC_CENTER`, `CESIUM_RTC` and `gltfUpAxis`.

use std::collections::HashMap;

use glam::DVec3;
use serde_json::{Map, Value, json};

use crate::base::Result;
use crate::formats::gltf::Document;
use crate::formats::gltf::extensions::RTC;
use crate::formats::gltf::json::{self, field, whole};
use crate::geometry::Matrix;
use crate::model::UpAxis;

/// From a tile's axes to those of glTF. A client turns them back.
pub fn to_y_up() -> Matrix {
    Matrix::new(UpAxis::Y.to_z_up().linear().transpose(), DVec3::ZERO)
}

/// What stands for a client's turn from `up` to Z up, and its move to `center` after that.
pub fn turn_and_move(up: UpAxis, center: DVec3) -> Matrix {
    to_y_up().after(&Matrix::new(up.to_z_up().linear(), center))
}

/// Takes `CESIUM_RTC` out of a document, and gives its centre.
pub fn take_center(document: &mut Document<'_>) -> Result<DVec3> {
    let center = document.rtc_center().map_err(|error| error.during(RTC))?;
    if json::remove_extension(&mut document.json, RTC).is_some() || document.uses(RTC) {
        document.undeclare(RTC);
    }
    Ok(center.unwrap_or_default().into())
}

/// Like `turn_and_move`, with the document's own centre, which it takes out, added to `center`.
pub fn placement(document: &mut Document<'_>, up: UpAxis, center: DVec3) -> Result<Matrix> {
    Ok(turn_and_move(up, center + take_center(document)?))
}

/// A node with this transform. JSON keeps it in double precision.
pub fn node(transform: Matrix) -> Value {
    // Adding zero makes -0 into 0.
    let translation = (transform.translation() + 0.0).to_array();
    if transform.linear() != Matrix::IDENTITY.linear() {
        let axes = transform.axes().map(|axis| (axis + 0.0).extend(0.0).to_array());
        json!({"matrix": ([axes.as_flattened(), &translation, &[1.0]].concat())})
    } else if translation != [0.0; 3] {
        json!({"translation": translation})
    } else {
        json!({})
    }
}

/// The number of the scene that is shown. A document with none gets one.
pub fn shown_scene(document: &mut Document<'_>) -> Result<usize> {
    if document.list("scenes").is_empty() {
        let mut scene = json!({});
        json::set_list(&mut scene, "nodes", document.roots()?.into_iter().map(Value::from).collect());
        document.json["scenes"] = Value::Array(vec![scene]);
        document.json["scene"] = 0.into();
    }
    let scene = whole(&document.json, "scene")?.unwrap_or(0);
    document.item("scenes", scene)?;
    document.json["scene"] = scene.into();
    Ok(scene)
}

/// Adds a node at the top of the scene that is shown.
pub fn add_root(document: &mut Document<'_>, node: usize) -> Result<()> {
    let scene = shown_scene(document)?;
    json::push(&mut document.json["scenes"][scene], "nodes", node.into());
    Ok(())
}

/// Puts every scene under a new node with this transform and these extras, unless both are void.
pub fn place(document: &mut Document<'_>, transform: Matrix, extras: Map<String, Value>) -> Result<()> {
    shown_scene(document)?;
    if transform == Matrix::IDENTITY && extras.is_empty() {
        return Ok(());
    }
    let mut parent = node(transform);
    if !extras.is_empty() {
        parent["extras"] = extras.into();
    }
    let scenes: Vec<_> =
        document.list("scenes").iter().map(|it| json::indices(it, "nodes")).collect::<Result<_>>()?;
    scenes.iter().flatten().try_for_each(|&root| document.item("nodes", root).map(drop))?;
    let mut add = |mut parent: Value, children: &[usize]| {
        json::set_list(&mut parent, "children", children.iter().copied().map(Value::from).collect());
        json::push(&mut document.json, "nodes", parent)
    };
    let roots: Vec<Vec<usize>> = if let [only] = &scenes[..] {
        vec![vec![add(parent, only)]]
    } else {
        // Scenes may share a node, which can have only one parent.
        let mut parents = HashMap::new();
        let mut parent_of = |&root: &usize| {
            *parents
                .entry(root)
                .or_insert_with(|| add(std::mem::replace(&mut parent, node(transform)), &[root]))
        };
        scenes.iter().map(|roots| roots.iter().map(&mut parent_of).collect()).collect()
    };
    for (scene, roots) in json::list_mut(&mut document.json, "scenes").iter_mut().zip(roots) {
        if !roots.is_empty() {
            *field(scene, "nodes") = roots.into();
        }
    }
    Ok(())
}
