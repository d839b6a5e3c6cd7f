//! What the top tileset takes over from the external ones that are inlined, and what is lost with them.

use std::sync::Arc;

use serde_json::{Value, json};

use super::editing::Editing;
use super::forest::{EXTENSION_LISTS, TilesetFile, listed};
use super::tree::{ERROR, Tree};
use crate::base::{Context, Error, Finding, Result};
use crate::formats::gltf::json::{as_whole, field, fields};
use crate::tileset::top_fields::DRAFT_METADATA;

pub const CONTENT_GLTF: &str = "3DTILES_content_gltf";

pub fn merge_heads(editing: &Editing<'_>, top: &mut TilesetFile, others: &mut [TilesetFile]) -> Result<()> {
    let (old, old_schema) = (head_of(&top.tree)?, top.schema.clone());
    let mut head = old.clone();
    for file in others {
        editing.job.check()?;
        merge_schema(&mut top.schema, file)
            .and_then(|()| merge_head(editing, &mut head, file))
            .in_entry(&file.key)?;
    }
    if top.schema != old_schema {
        if old_schema.is_null() && !head["schemaUri"].is_null()
            || !head["extensions"][DRAFT_METADATA].is_null()
        {
            let cause =
                "its schema lacks classes of its external tilesets, and is not one that they can be added to";
            return Err(Error::unsupported(cause).in_entry(&top.key));
        }
        (head["schema"], head["schemaUri"]) = ((*top.schema).clone(), Value::Null);
    }
    if head["asset"]["version"] != old["asset"]["version"]
        && let Some(Value::Array(names)) = head.get_mut("extensionsRequired")
    {
        // 3D Tiles 1.1 must not require it.
        names.retain(|name| name != CONTENT_GLTF);
    }
    for (name, value) in fields(&head).filter(|(name, value)| old[name] != **value) {
        let value = if *value == json!([]) { &Value::Null } else { value };
        top.tree.head = top.tree.with_value(top.tree.head, name, value);
    }
    Ok(())
}

fn head_of(tree: &Tree) -> Result<Value> {
    tree.names(tree.head).map(|name| Ok((name, tree.value(tree.head, name)?))).collect()
}

fn merge_schema(schema: &mut Arc<Value>, file: &TilesetFile) -> Result<()> {
    let properties = fields(&file.schema["classes"]).flat_map(|(_, class)| fields(&class["properties"]));
    if let Some(semantic) = properties
        .filter_map(|(_, it)| it["semantic"].as_str())
        .find(|it| matches!(*it, "TILE_TRANSFORM" | "CONTENT_URI"))
    {
        return Err(Error::unsupported(format!(
            "its metadata may have {semantic}, which inlining would make wrong"
        )));
    }
    if schema.is_null() {
        *schema = file.schema.clone();
    }
    for kind in ["classes", "enums"] {
        for (id, definition) in fields(&file.schema[kind]) {
            match schema[kind].get(id) {
                None => *field(field(Arc::make_mut(schema), kind), id) = definition.clone(),
                Some(known) if known == definition => {}
                Some(_) => {
                    let cause =
                        format!("its schema differs from another on '{id}', and one tileset has one schema");
                    return Err(Error::unsupported(cause));
                }
            }
        }
    }
    Ok(())
}

fn merge_head(editing: &Editing<'_>, head: &mut Value, file: &mut TilesetFile) -> Result<()> {
    let lose = |name: &str| {
        let message = format!("an external tileset's {name} is left out, since it is not the top one's");
        editing.tell(Finding::warning("inline-loss", message).at(&file.key));
    };
    let own = head_of(&file.tree)?;
    for (name, value) in fields(&own).filter(|(_, value)| !value.is_null()) {
        match &**name {
            "schemaUri" if file.schema.is_null() && head[name] != *value => {
                return Err(Error::unsupported(
                    "its schema is not in the input, and is not the top tileset's",
                ));
            }
            ERROR | "schema" | "schemaUri" => {}
            "groups" => merge_groups(head, value, &mut file.tree)?,
            "properties" => fields(value).for_each(|(id, range)| widen(field(field(head, name), id), range)),
            "asset" | "extensions" => {
                for (inner, value) in
                    fields(value).filter(|(inner, value)| head[name][inner] != **value).collect::<Vec<_>>()
                {
                    match &**inner {
                        "version" if value == "1.1" => *field(field(head, name), inner) = value.clone(),
                        "version" => {}
                        "gltfUpAxis" if value == "Y" && head[name][inner].is_null() => {}
                        DRAFT_METADATA => {
                            return Err(Error::unsupported(format!(
                                "its {DRAFT_METADATA} differs from the top tileset's"
                            )));
                        }
                        _ => lose(&format!("{name}.{inner}")),
                    }
                }
            }
            list if EXTENSION_LISTS.contains(&list) => {
                let is_old = head["asset"]["version"] != "1.1";
                for extension in
                    listed(&file.tree, list)?.into_iter().filter(|it| is_old || it != CONTENT_GLTF)
                {
                    position_in(field(head, list), &extension.into());
                }
            }
            _ if head[name] != *value => lose(name),
            _ => {}
        }
    }
    Ok(())
}

/// Adds an item to a list that lacks it.
fn position_in(list: &mut Value, item: &Value) -> usize {
    let mut items = if let Value::Array(items) = list.take() { items } else { Vec::new() };
    let position = items.iter().position(|known| known == item).unwrap_or(items.len());
    items.extend((position == items.len()).then(|| item.clone()));
    *list = items.into();
    position
}

/// Adds the groups that the top tileset lacks, and gives the tree's contents their new indices.
fn merge_groups(head: &mut Value, groups: &Value, tree: &mut Tree) -> Result<()> {
    if head["groups"] == *groups {
        return Ok(());
    }
    let all = field(head, "groups");
    let indices: Vec<_> =
        groups.as_array().into_iter().flatten().map(|group| position_in(all, group)).collect();
    for at in 0..tree.contents.len() {
        let fields = tree.contents[at].fields;
        if let Some(&new) = as_whole(&tree.value(fields, "group")?).and_then(|old| indices.get(old)) {
            tree.contents[at].fields = tree.with_value(fields, "group", &new.into());
        }
    }
    Ok(())
}

/// Makes the range of a property hold another.
fn widen(range: &mut Value, other: &Value) {
    for (end, sign) in [("minimum", -1.0), ("maximum", 1.0)] {
        if other[end]
            .as_f64()
            .is_some_and(|new| range[end].as_f64().is_none_or(|old| sign * new > sign * old))
        {
            *field(range, end) = other[end].clone();
        }
    }
}
