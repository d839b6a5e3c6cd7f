//! Batch tables as `EXT_structural_metadata`, and the feature ids that lead to their rows.

mod identifiers;
mod property;
mod rows;

use serde_json::{Map, Value, json};

pub use self::identifiers::attribute_names;
use self::identifiers::{Identifier, identifiers};
use self::property::Property;
pub use self::rows::{MOST_FEATURES, Rows};
use super::conversion::TableUser;
use crate::base::{Error, Result};
use crate::formats::cmpt::BatchTable;
use crate::formats::gltf::extensions::{INSTANCE_FEATURES, MESH_FEATURES, METADATA};
use crate::formats::gltf::json::{self, field};
use crate::formats::gltf::{Accessor, Component, Document, Shape};

/// A property that each point has as a vertex attribute: its name in the batch table, and its type.
pub type AttributeKind = (String, Component, Shape);

/// Floats, since an attribute takes four bytes whatever its type.
pub fn id_accessor(ids: impl Iterator<Item = usize>) -> Accessor<'static> {
    Accessor::packed(
        ids.flat_map(|id| (id as f32).to_le_bytes()).collect::<Vec<_>>(),
        Component::F32,
        Shape::Scalar,
    )
}

/// How many different ids there are.
pub fn distinct(mut ids: Vec<u32>) -> usize {
    ids.sort_unstable();
    ids.dedup();
    ids.len()
}

/// Gives a primitive or a node a first set of feature ids, and returns the name of their attribute.
///
/// A node has its attributes in the extension that `inside` names.
pub fn add_ids(
    owner: &mut Value,
    extension: &str,
    inside: Option<&str>,
    accessor: usize,
    distinct: usize,
) -> String {
    let holder = match inside {
        Some(name) => field(field(owner, "extensions"), name),
        None => &mut *owner,
    };
    let attributes = field(holder, "attributes");
    let name = |set: usize| format!("_FEATURE_ID_{set}");
    let set = (0..).find(|&set| attributes[name(set)].is_null()).unwrap_or(0);
    *field(attributes, &name(set)) = accessor.into();
    let extension = field(field(owner, "extensions"), extension);
    json::push(extension, "featureIds", json!({"featureCount": distinct, "attribute": set}));
    json::list_mut(extension, "featureIds").rotate_right(1);
    name(set)
}

/// With no columns it is still added, since CesiumJS picks and styles only features that are in a table.
pub fn add_table<'a>(document: &mut Document<'a>, table: BatchTable<'a>, users: &[TableUser]) -> Result<()> {
    if table.count == 0 {
        return Ok(());
    }
    let (mut definitions, mut stored) = (Map::new(), Map::new());
    let ids = identifiers(table.columns.iter().map(|(name, _)| name.as_str()), Identifier::OfTable);
    for (id, (name, column)) in ids.into_iter().zip(table.columns) {
        let Property { definition, views } = Property::of(column)?;
        let views = views.into_iter().map(|(role, bytes)| (role.into(), document.add_view(bytes).into()));
        stored.insert(id.clone(), Value::Object(views.collect()));
        define(&mut definitions, id, name, definition);
    }
    let mut json = json!({"class": add_class(document, "feature", definitions)?, "count": table.count});
    if !stored.is_empty() {
        json["properties"] = stored.into();
    }
    let index = json::push(&mut document.json["extensions"][METADATA], "propertyTables", json);
    for user in users {
        let extension = match *user {
            TableUser::Primitive { mesh, primitive } => {
                &mut document.json["meshes"][mesh]["primitives"][primitive]["extensions"][MESH_FEATURES]
            }
            TableUser::Instances { node } => {
                &mut document.json["nodes"][node]["extensions"][INSTANCE_FEATURES]
            }
        };
        extension["featureIds"][0]["propertyTable"] = index.into();
    }
    Ok(())
}

/// Describes the attributes that every primitive has, under the names that `attribute_names` gives.
pub fn add_property_attribute(document: &mut Document<'_>, kinds: &[AttributeKind]) -> Result<()> {
    if kinds.is_empty() {
        return Ok(());
    }
    let names = || kinds.iter().map(|(name, ..)| name.as_str());
    let (mut definitions, mut stored) = (Map::new(), Map::new());
    let labels = identifiers(names(), Identifier::OfAttribute).into_iter().zip(attribute_names(names()));
    for ((id, attribute), (name, component, shape)) in labels.zip(kinds) {
        let component = match component {
            Component::I8 => "INT8",
            Component::U8 => "UINT8",
            Component::I16 => "INT16",
            Component::U16 => "UINT16",
            Component::U32 => "UINT32",
            Component::F32 => "FLOAT32",
        };
        stored.insert(id.clone(), json!({"attribute": attribute}));
        define(&mut definitions, id, name.clone(), json!({"type": shape.name(), "componentType": component}));
    }
    let json = json!({"class": add_class(document, "point", definitions)?, "properties": stored});
    let index = json::push(&mut document.json["extensions"][METADATA], "propertyAttributes", json);
    json::each_mut(&mut document.json, "meshes/*/primitives/*", &mut |primitive| {
        json::set_extension(primitive, METADATA, json!({"propertyAttributes": [index]}));
    });
    Ok(())
}

fn define(definitions: &mut Map<String, Value>, id: String, name: String, mut definition: Value) {
    if name.is_empty() {
        // The schema allows no empty `name`.
        definition["extras"]["name"] = name.into();
    } else if name != id {
        definition["name"] = name.into();
    }
    definitions.insert(id, definition);
}

/// Adds a class to the schema, beside any that the glTF had, and gives its id.
fn add_class(document: &mut Document<'_>, wanted: &str, properties: Map<String, Value>) -> Result<String> {
    document.declare(METADATA, false);
    let extension = field(field(&mut document.json, "extensions"), METADATA);
    if !extension["schemaUri"].is_null() {
        return Err(Error::unsupported("its glTF has a schema in another file"));
    }
    let schema = json::object(field(extension, "schema"));
    schema.entry("id").or_insert_with(|| "batch_table".into());
    let classes = json::object(schema.entry("classes").or_insert(Value::Null));
    let mut id = wanted.to_string();
    while classes.contains_key(&id) {
        id.push('_');
    }
    let class = Map::from_iter((!properties.is_empty()).then(|| ("properties".into(), properties.into())));
    classes.insert(id.clone(), class.into());
    Ok(id)
}
