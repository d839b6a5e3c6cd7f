//! How a new root above several tilesets takes over what clients read from the top tileset alone.

use serde_json::{Map, Value, json};

use super::top_fields::{DRAFT_METADATA, TopFields};
use crate::base::{Finding, Job, text};

pub const CONTENT_GLTF: &str = "3DTILES_content_gltf";
/// If `3DTILES_content_gltf` has one of these in that list, CesiumJS expects it of every content.
pub const LOADERS: [(&str, &str); 2] =
    [("extensionsRequired", "KHR_gaussian_splatting"), ("extensionsUsed", "CESIUM_mesh_vector")];

/// Adds to a new root's JSON all that it can take over from `inputs`, and warns of the rest.
pub fn carry(inputs: &[&TopFields], top: &mut Value, job: &Job) {
    carry_up_axis(inputs, top, job);
    let mut credits = Vec::new();
    for list in inputs.iter().filter_map(|it| it.asset["extras"]["cesium"]["credits"].as_array()) {
        add_new(&mut credits, list);
    }
    if !credits.is_empty() {
        top["asset"]["extras"] = json!({"cesium": {"credits": credits}});
    }
    carry_extensions(inputs, top, job);
    carry_metadata(inputs, top, job);
    for (name, range) in inputs.iter().filter_map(|it| it.properties.as_object()).flatten() {
        let both = &mut top["properties"][name];
        for (end, sign) in [("minimum", -1.0), ("maximum", 1.0)] {
            if range[end]
                .as_f64()
                .is_some_and(|new| both[end].as_f64().is_none_or(|old| sign * new > sign * old))
            {
                both[end] = range[end].clone();
            }
        }
    }
}

pub fn add_new<T: Clone + PartialEq>(list: &mut Vec<T>, items: &[T]) {
    for item in items {
        if !list.contains(item) {
            list.push(item.clone());
        }
    }
}

fn carry_up_axis(inputs: &[&TopFields], top: &mut Value, job: &Job) {
    // The axis does nothing to a point cloud.
    let any_has_models = inputs.iter().any(|it| it.contents.model);
    let concerned = inputs.iter().filter(|it| it.contents.model || !any_has_models);
    let mut axes = concerned.map(|it| it.asset["gltfUpAxis"].as_str().unwrap_or("Y"));
    let axis = axes.next().unwrap_or("Y");
    if axes.any(|other| other != axis) {
        let message = "the inputs differ in asset.gltfUpAxis, so clients will show those without Y turned";
        job.note(Finding::warning("merge-up-axis", message));
    } else if axis != "Y" {
        top["asset"]["gltfUpAxis"] = axis.into();
    }
}

fn carry_extensions(inputs: &[&TopFields], top: &mut Value, job: &Job) {
    let (mut carried, mut first, mut clashes) = (Map::new(), Map::new(), Vec::new());
    for (input, (name, extension)) in
        inputs.iter().flat_map(|it| it.extensions.iter().map(move |one| (it, one)))
    {
        carried.entry(name).or_insert_with(|| extension.clone());
        let meaning = &input.meanings[name];
        if name != CONTENT_GLTF && first.entry(name).or_insert_with(|| meaning.clone()) != meaning {
            add_new(&mut clashes, &[name]);
        }
    }
    carried.retain(|name, _| !clashes.contains(&name));
    if !clashes.is_empty() {
        let names = text::some_of(clashes);
        let message = format!("the inputs differ in the extension {names}, so the new root goes without");
        job.note(Finding::warning("merge-extension", message));
    }
    let listed = |input: &TopFields, list: &str| {
        input.extensions.get(CONTENT_GLTF).and_then(|it| it[list].as_array()).cloned().unwrap_or_default()
    };
    for (list, loader) in LOADERS {
        let mut all = Vec::new();
        inputs.iter().for_each(|input| add_new(&mut all, &listed(input, list)));
        let loader_name = Value::from(loader);
        let others = inputs.iter().filter(|it| it.contents.any && !listed(it, list).contains(&loader_name));
        let others: Vec<_> = others.map(|it| it.folder.trim_end_matches('/')).collect();
        if all.contains(&loader_name) && !others.is_empty() {
            let names = text::some_of(others);
            let message = format!(
                "CesiumJS takes the whole tileset as {loader}, and fails on the other content in {names}; keep such inputs apart"
            );
            job.note(Finding::warning("merge-extension", message));
        }
        if let Some(Value::Object(lists)) = carried.get_mut(CONTENT_GLTF).filter(|_| !all.is_empty()) {
            lists.insert(list.into(), all.into());
        }
    }
    if !carried.is_empty() {
        top["extensions"] = carried.into();
    }
}

fn carry_metadata(inputs: &[&TopFields], top: &mut Value, job: &Job) {
    let mut carried = Map::new();
    let urls: Vec<_> = inputs.iter().map(|it| &it.schema_url).filter(|url| !url.is_null()).collect();
    let mut left_out = Vec::new();
    if let Some(schema) = merged_schema(inputs, job) {
        carried.insert("schema".into(), schema);
    } else if let Some(&url) = urls.first().filter(|first| urls.iter().all(|url| url == *first)) {
        carried.insert("schemaUri".into(), url.clone());
    }
    // Clients refuse a tileset whose groups or metadata have a class that its schema lacks.
    let is_defined = !carried.is_empty() && (urls.is_empty() || carried.contains_key("schemaUri"));
    if !urls.is_empty() && !is_defined {
        left_out.push("schemaUri");
    }
    let of_each = |field: fn(&TopFields) -> &Value| inputs.iter().map(|it| field(it)).collect::<Vec<_>>();
    let (groups, metadata, statistics) =
        (of_each(|it| &it.groups), of_each(|it| &it.metadata), of_each(|it| &it.statistics));
    for (name, all, merged) in [
        ("groups", &groups, merged_groups(&groups)),
        ("metadata", &metadata, metadata.windows(2).all(|two| two[0] == two[1]).then(|| metadata[0].clone())),
        // They count features, so they hold for one input only.
        ("statistics", &statistics, (inputs.len() == 1).then(|| statistics[0].clone())),
    ] {
        match merged.filter(|_| is_defined) {
            _ if all.iter().all(|it| it.is_null()) => {}
            Some(merged) => drop(carried.insert(name.into(), merged)),
            None => left_out.push(name),
        }
    }
    if !left_out.is_empty() {
        let names = text::some_of(left_out);
        let message =
            format!("clients read {names} from the top tileset alone, and no one value suits every input");
        job.note(Finding::warning("merge-metadata", message + ", so the new root has none"));
    }
    // Only the draft extension has groups by name.
    if carried.get("groups").is_some_and(Value::is_object) {
        top["extensions"][DRAFT_METADATA] = carried.clone().into();
        carried.shift_remove("groups");
    }
    for (name, field) in carried {
        top["asset"]["version"] = "1.1".into();
        top[name] = field;
    }
}

/// Contents refer to a group by its index or name, and are not rewritten, so each group must keep that.
fn merged_groups(of_each: &[&Value]) -> Option<Value> {
    let mut merged = Value::Null;
    for &groups in of_each {
        match (&mut merged, groups) {
            (_, Value::Null) => {}
            (Value::Null, _) => merged = groups.clone(),
            (Value::Array(all), Value::Array(more)) if all.iter().zip(more).all(|(a, b)| a == b) => {
                all.extend(more.iter().skip(all.len()).cloned());
            }
            (Value::Object(all), Value::Object(more))
                if more.iter().all(|(name, group)| all.get(name).is_none_or(|other| other == group)) =>
            {
                all.extend(more.clone());
            }
            _ => return None,
        }
    }
    Some(merged)
}

/// Every class and enum of the inputs' schemas.
fn merged_schema(inputs: &[&TopFields], job: &Job) -> Option<Value> {
    let (mut schema, mut clashes) = (json!({"id": "merged"}), Vec::new());
    for kind in ["classes", "enums"] {
        let mut all = Map::new();
        for (name, definition) in inputs.iter().filter_map(|it| it.schema[kind].as_object()).flatten() {
            if all.entry(name).or_insert_with(|| definition.clone()) != definition {
                add_new(&mut clashes, &[name]);
            }
        }
        if !all.is_empty() {
            schema[kind] = all.into();
        }
    }
    if !clashes.is_empty() {
        let names = text::some_of(clashes);
        let message = format!("the inputs' schemas differ on {names}; the new root has the first of each");
        job.note(Finding::warning("merge-schema", message));
    }
    schema.get("classes").is_some().then_some(schema)
}
