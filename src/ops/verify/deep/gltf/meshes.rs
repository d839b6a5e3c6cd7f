//! What a glTF draws: its primitives, nodes and instances.

use serde_json::Value;

use super::super::report::{At, Report};
use super::data::{amount, primitives};
use crate::formats::gltf::extensions::INSTANCING;
use crate::formats::gltf::json::{as_whole, extension, fields, list, numbers};
use crate::formats::gltf::{Accessor, Component, Document, Mode, scene};

/// The attributes whose names start so, and how many components they may have.
const WIDTHS: [(&str, &[usize]); 7] = [
    ("POSITION", &[3]),
    ("NORMAL", &[3]),
    ("TANGENT", &[4]),
    ("TEXCOORD_", &[2]),
    ("COLOR_", &[3, 4]),
    ("JOINTS_", &[4]),
    ("WEIGHTS_", &[4]),
];

/// For each accessor that holds finite positions, their least and greatest stored numbers.
pub type Boxes = Vec<Option<[[f64; 3]; 2]>>;

/// A document whose accessors have all been read.
pub struct Meshes<'a> {
    pub document: &'a Document<'a>,
    pub accessors: Vec<Accessor<'a>>,
}

impl<'a> Meshes<'a> {
    pub fn accessor(&self, index: &Value) -> Option<&Accessor<'a>> {
        self.accessors.get(as_whole(index)?)
    }

    pub fn check(&self, at: &At<'_>, report: &mut Report) -> Boxes {
        let mut boxes = vec![None; self.accessors.len()];
        // Many primitives may share an accessor, which is gone through once.
        let (mut has_been_position, mut last_indices) =
            (vec![false; self.accessors.len()], vec![None; self.accessors.len()]);
        for (mesh, number, primitive) in primitives(self.document) {
            if let Some(index) = as_whole(&primitive["attributes"]["POSITION"])
                && !std::mem::replace(&mut has_been_position[index], true)
            {
                boxes[index] = self.check_positions(index, &at.item("accessors", index), report);
            }
            let of_mesh = at.item("meshes", mesh);
            let at = &of_mesh.item("primitives", number);
            let Some(vertices) = self.check_attributes(primitive, at, report) else { continue };
            let mut corners = vertices;
            if let Some(index) = as_whole(&primitive["indices"]) {
                let indices = &self.accessors[index];
                let last = *last_indices[index].get_or_insert_with(|| indices.last_index());
                check_indices(indices, last, vertices, &at.field("indices"), report);
                corners = indices.count();
            }
            if Mode::of(primitive).is_ok_and(|mode| mode == Mode::Triangles) && corners % 3 != 0 {
                report.warn(
                    "gltf-primitive",
                    at,
                    format_args!("its {corners} corners are not whole triangles"),
                );
            }
            self.check_material(primitive, at, report);
        }
        self.check_nodes(at, report);
        boxes
    }

    /// Gives the number of vertices.
    fn check_attributes(&self, primitive: &Value, at: &At<'_>, report: &mut Report) -> Option<usize> {
        let attributes = &primitive["attributes"];
        let first = attributes.get("POSITION").or_else(|| fields(attributes).next().map(|(_, index)| index));
        let vertices = self.accessor(first?)?.count();
        let mut check = |name: &str, index, widths: &[usize], at: &At<'_>| {
            let Some(accessor) = self.accessor(index) else { return };
            if accessor.count() != vertices {
                let message = format_args!("it has {} elements for {vertices} vertices", accessor.count());
                report.error("gltf-primitive", at, message);
            }
            if !widths.is_empty() && !widths.contains(&accessor.shape().width()) {
                report.error(
                    "gltf-primitive",
                    at,
                    format_args!("{name} cannot be a {}", accessor.shape().name()),
                );
            }
        };
        for (name, index) in fields(attributes) {
            let widths = WIDTHS.iter().find(|(start, _)| name.starts_with(start)).map_or(&[][..], |it| it.1);
            check(name, index, widths, &at.member("attributes", name));
        }
        for (number, target) in list(primitive, "targets").iter().enumerate() {
            fields(target).for_each(|(name, index)| {
                check(name, index, &[], &at.item("targets", number).member("", name))
            });
        }
        Some(vertices)
    }

    fn check_positions(&self, index: usize, at: &At<'_>, report: &mut Report) -> Option<[[f64; 3]; 2]> {
        let (json, positions) = (&self.document.list("accessors")[index], &self.accessors[index]);
        // With no view, its data is in an extension, as that of splats is.
        if positions.shape().width() != 3
            || positions.count() == 0
            || (json["bufferView"].is_null() && json["sparse"].is_null())
        {
            return None;
        }
        let Some(found) = positions.finite_box() else {
            report.error("value-not-finite", at, "a position is NaN or infinite; export it again");
            return None;
        };
        let size = (0..3).map(|axis| found[1][axis] - found[0][axis]).fold(0.0, f64::max);
        for (field, sign, found) in [("min", -1.0, found[0]), ("max", 1.0, found[1])] {
            let is_past = |stated: [f64; 3]| {
                (0..3).any(|it| (found[it] - stated[it]) * sign > size / 1000.0 + found[it].abs() * 1e-6)
            };
            match numbers(json, field) {
                Ok(Some(stated)) if is_past(stated) => {
                    let message =
                        format_args!("the positions reach {found:?}, so clients may cull them; correct it");
                    report.warn("gltf-bounds", &at.field(field), message);
                }
                _ => {}
            }
        }
        Some(found)
    }

    /// A texture cannot be drawn without its coordinates.
    fn check_material(&self, primitive: &Value, at: &At<'_>, report: &mut Report) {
        let Some(material) = as_whole(&primitive["material"]).map(|it| &self.document.list("materials")[it])
        else {
            return;
        };
        let maps = [material, &material["pbrMetallicRoughness"]].into_iter().flat_map(fields);
        for (name, map) in maps.filter(|(name, map)| name.ends_with("Texture") && map.is_object()) {
            let transform = extension(map, "KHR_texture_transform").filter(|it| it.get("texCoord").is_some());
            let needed = format!("TEXCOORD_{}", amount(transform.unwrap_or(map), "texCoord"));
            if primitive["attributes"].get(&needed).is_none() {
                report.error(
                    "gltf-primitive",
                    &at.field("attributes"),
                    format_args!("its {name} needs {needed}"),
                );
            }
        }
    }

    fn check_nodes(&self, at: &At<'_>, report: &mut Report) {
        let document = self.document;
        let are_sound = report.passes(|report| {
            for (index, node) in document.list("nodes").iter().enumerate() {
                let at = &at.item("nodes", index);
                if report
                    .catch("gltf-node", at, scene::transform(node))
                    .is_some_and(|it| !it.linear().is_finite())
                {
                    report.error("gltf-node", at, "its rotation or scale gives no finite transform");
                }
                let Some(instances) = extension(node, INSTANCING) else { continue };
                let at = &at.member("extensions", INSTANCING);
                let each = || {
                    fields(&instances["attributes"]).filter_map(|(name, it)| Some((name, self.accessor(it)?)))
                };
                if !report.afford(each().map(|(_, it)| it.count() * it.element_size()).sum(), at) {
                    return;
                }
                report.catch("gltf-node", at, document.instances(node));
                for (name, _) in each().filter(|(name, it)| !name.starts_with('_') && !is_finite(it)) {
                    report.error(
                        "value-not-finite",
                        &at.member("attributes", name),
                        "a value is NaN or infinite",
                    );
                }
            }
        });
        if are_sound {
            report.catch(
                "gltf-node",
                &at.field("nodes"),
                document.roots().and_then(|roots| document.placed(&roots)),
            );
        }
        for (index, animation) in document.list("animations").iter().enumerate() {
            for (number, channel) in list(animation, "channels").iter().enumerate() {
                if amount(channel, "sampler") >= list(animation, "samplers").len() {
                    let message = "its animation has no such sampler";
                    report.error(
                        "field-target",
                        &at.item("animations", index).item("channels", number).field("sampler"),
                        message,
                    );
                }
            }
        }
    }
}

/// It comes before decoding, which would give Draco's positions their bounds.
pub fn require_bounds(document: &Document<'_>, at: &At<'_>, report: &mut Report) {
    for index in primitives(document).filter_map(|(.., it)| as_whole(&it["attributes"]["POSITION"])) {
        for field in
            ["min", "max"].into_iter().filter(|it| list(&document.list("accessors")[index], it).len() != 3)
        {
            report.error(
                "gltf-bounds",
                &at.item("accessors", index).field(field),
                "positions need three numbers here; add them",
            );
        }
    }
}

fn is_finite(accessor: &Accessor<'_>) -> bool {
    (0..accessor.count())
        .all(|at| (0..accessor.shape().width()).all(|part| accessor.stored(at, part).is_finite()))
}

fn check_indices(
    indices: &Accessor<'_>,
    last: Option<u32>,
    vertices: usize,
    at: &At<'_>,
    report: &mut Report,
) {
    let restart = match indices.component() {
        Component::U8 => 0xff,
        Component::U16 => 0xffff,
        _ => u32::MAX,
    };
    match last {
        None => report.error("gltf-indices", at, "they must be unsigned integer scalars"),
        Some(last) if last as usize >= vertices && indices.count() > 0 => {
            report.error(
                "gltf-indices",
                at,
                format_args!("index {last} is out of range for {vertices} vertices"),
            );
        }
        Some(last) if last == restart => {
            report.error(
                "gltf-indices",
                at,
                format_args!("WebGL takes index {last} as a break; use a wider type"),
            );
        }
        Some(_) => {}
    }
}
