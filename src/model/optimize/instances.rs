//! Compressing the attributes of `EXT_mesh_gpu_instancing`. Instances keep their order, which may be their ids.

use std::collections::HashMap;

use serde_json::Value;

use super::rounding::{are_whole, exponent_below};
use super::streams::{Filtered, Streams};
use super::tolerance::InstanceSteps;
use crate::base::Result;
use crate::formats::gltf::extensions::INSTANCING;
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Accessor, Component, Document, Usage, json};

/// By an attribute's name and old accessor: its new accessor, and what a decoder finds there.
#[derive(Default)]
pub struct RoundedInstances(HashMap<(String, usize), (usize, Accessor<'static>)>);

fn attributes(node: &Value) -> &Value {
    &node["extensions"][INSTANCING]["attributes"]
}

impl RoundedInstances {
    pub fn compress(
        &mut self,
        document: &mut Document<'_>,
        streams: &mut Streams,
        placed: &[Placed],
        steps: InstanceSteps,
    ) -> Result<()> {
        for &Placed { node, .. } in placed {
            for (name, index) in json::fields(&attributes(&document.list("nodes")[node]).clone()) {
                let Some(source) = json::as_whole(index) else { continue };
                let key = (name.clone(), source);
                if !self.0.contains_key(&key) {
                    let column = filtered(name, document.accessor(source)?.into_owned(), steps);
                    if column.bytes.is_empty() {
                        continue;
                    }
                    let accessor = streams.add(document, (name, source), &column, Usage::Other);
                    self.0.insert(key.clone(), (accessor, column.values));
                }
                document.json["nodes"][node]["extensions"][INSTANCING]["attributes"][name] =
                    self.0[&key].0.into();
            }
        }
        Ok(())
    }

    /// The new values of an attribute of a node, as that was before.
    pub fn get(&self, node: &Value, name: &str) -> Option<Accessor<'static>> {
        Some(self.0.get(&(name.into(), json::as_whole(&attributes(node)[name])?))?.1.clone())
    }
}

fn filtered(name: &str, values: Accessor<'static>, steps: InstanceSteps) -> Filtered {
    let step = match name {
        _ if values.component() != Component::F32 || values.shape().is_matrix() => 0.0,
        "TRANSLATION" => steps.translation,
        "ROTATION" => steps.rotation,
        "SCALE" => steps.scale,
        _ if are_whole(&values) => 1.0,
        _ => 0.0,
    };
    match exponent_below(step) {
        Some(exponent) => Filtered::on_grid(&values, [exponent; 4]),
        None => Filtered::exact(values),
    }
}
