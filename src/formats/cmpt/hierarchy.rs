//! `3DTILES_batch_table_hierarchy`: instances of classes, which inherit the properties of their parents.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;

use super::allowance::Allowance;
use super::cell::Cell;
use super::column::{Column, Stated, StatedColumns, in_property};
use super::numbers::{NumberType, Numbers};
use crate::base::{Error, Result};
use crate::formats::gltf::Shape;
use crate::formats::gltf::json::{self, as_whole, required, whole};

pub(super) const HIERARCHY: &str = "3DTILES_batch_table_hierarchy";

#[derive(Deserialize)]
struct StatedClasses<'a> {
    #[serde(borrow)]
    classes: Vec<StatedClass<'a>>,
}

#[derive(Deserialize)]
struct StatedClass<'a> {
    #[serde(borrow, default)]
    instances: StatedColumns<'a, false>,
}

pub(super) struct Hierarchy<'a> {
    /// As it was stated, but with the values in place of each reference to the binary body.
    pub json: Value,
    names: Vec<String>,
    /// The columns of each class, each with the number of its name.
    classes: Vec<Vec<(usize, Column<'a>)>>,
    /// For each instance, its class and its row there. The first instances are the tile's features.
    instances: Vec<(usize, usize)>,
    parents: Vec<Vec<usize>>,
}

impl<'a> Hierarchy<'a> {
    pub fn read(text: &'a str, body: &'a [u8], allowance: &mut Allowance) -> Result<Self> {
        let invalid = |error: serde_json::Error| Error::invalid(error.to_string());
        let mut json: Value = serde_json::from_str(text).map_err(invalid)?;
        let stated: StatedClasses<'a> = serde_json::from_str(text).map_err(invalid)?;
        let count = required(&json, "instancesLength")?;
        let class_ids = indices(&mut json, "classIds", count, body)?;
        let (mut instances, mut rows) = (Vec::new(), vec![0; stated.classes.len()]);
        for class in class_ids.ok_or_else(|| Error::invalid("it has no classIds"))? {
            let row =
                rows.get_mut(class).ok_or_else(|| Error::invalid(format!("there is no class {class}")))?;
            instances.push((class, std::mem::replace(row, *row + 1)));
        }
        let parents = parents(&mut json, count, body)?;

        let (mut names, mut numbers, mut classes) = (Vec::new(), HashMap::new(), Vec::new());
        for ((class, json), used) in
            stated.classes.into_iter().zip(json::list_mut(&mut json, "classes")).zip(rows)
        {
            let (length, mut columns) = (whole(json, "length")?.unwrap_or(used), Vec::new());
            for (name, stated) in class.instances.columns {
                let column = match stated {
                    Stated::Listed(cells) => Column::Cells(cells),
                    Stated::Reference(reference) => {
                        let column = Column::binary(&reference, body, length).map_err(in_property(&name))?;
                        allowance.spend(length, 4 * column.get(0).size())?;
                        *json::field(json::field(json, "instances"), &name) = values(&column);
                        column
                    }
                };
                let number = *numbers.entry(name).or_insert_with_key(|name| {
                    names.push(name.clone());
                    names.len() - 1
                });
                columns.push((number, column));
            }
            classes.push(columns);
        }
        Ok(Self { json, names, classes, instances, parents })
    }

    /// Each feature's own values and those that it inherits.
    ///
    /// Where several ancestors have one, it is the one that CesiumJS shows: the nearest, through the last parent.
    pub fn flatten(&self, features: usize, allowance: &mut Allowance) -> Result<Vec<(String, Column<'a>)>> {
        if features > self.instances.len() {
            return Err(Error::invalid(format!(
                "it has {} instances for {features} features",
                self.instances.len()
            )));
        }
        allowance.spend(features, self.names.len() * Cell::Null.size())?;
        let mut flat = vec![vec![Cell::Null; features]; self.names.len()];
        let (mut seen_by, mut waiting) = (vec![usize::MAX; self.instances.len()], Vec::new());
        for (feature, _) in self.instances[..features].iter().enumerate() {
            waiting.push(feature);
            while let Some(instance) = waiting.pop() {
                if std::mem::replace(&mut seen_by[instance], feature) == feature {
                    continue;
                }
                let ((class, row), parents) = (self.instances[instance], &self.parents[instance]);
                allowance.spend(1 + parents.len() + self.classes[class].len(), 1)?;
                for (name, column) in &self.classes[class] {
                    if let slot @ Cell::Null = &mut flat[*name][feature] {
                        *slot = column.get(row);
                        allowance.spend(1, slot.size() - Cell::Null.size())?;
                    }
                }
                waiting.extend(parents);
            }
        }
        Ok(self.names.iter().cloned().zip(flat.into_iter().map(Column::Cells)).collect())
    }
}

fn values(column: &Column<'_>) -> Value {
    let value = |row| column.get(row).to_string();
    (0..column.count()).map(value).map(|text| text.parse().unwrap_or(Value::String(text))).collect()
}

/// The first `count` numbers of a field. If they lie in the binary body, they take the reference's place.
fn indices(json: &mut Value, name: &str, count: usize, body: &[u8]) -> Result<Option<Vec<usize>>> {
    if let reference @ Value::Object(_) = &json[name] {
        let numbers = NumberType::stated(reference, Some(NumberType::U16))
            .and_then(|kind| Numbers::at(reference, body, count, kind, Shape::Scalar));
        *json::field(json, name) = values(&Column::Binary(numbers.map_err(|error| error.during(name))?));
    }
    if json[name].is_null() {
        return Ok(None);
    }
    let all = json::list(json, name).get(..count).and_then(|all| all.iter().map(as_whole).collect());
    all.map(Some).ok_or_else(|| Error::invalid(format!("its {name} are not {count} indices")))
}

/// The parents of each instance. One that is its own parent has none.
fn parents(json: &mut Value, count: usize, body: &[u8]) -> Result<Vec<Vec<usize>>> {
    let counts = indices(json, "parentCounts", count, body)?.unwrap_or_else(|| vec![1; count]);
    let total = counts.iter().fold(0, |total: usize, count| total.saturating_add(*count));
    let Some(ids) = indices(json, "parentIds", total, body)? else { return Ok(vec![Vec::new(); count]) };
    if let Some(id) = ids.iter().find(|&&id| id >= count) {
        return Err(Error::invalid(format!("there is no instance {id} to be a parent")));
    }
    let mut ids = ids.into_iter();
    let own = |(instance, count)| ids.by_ref().take(count).filter(|&id| id != instance).collect();
    let parents: Vec<Vec<usize>> = counts.into_iter().enumerate().map(own).collect();

    // Taking away instances that have no child left takes them all, unless some form a circle.
    let mut children = vec![0usize; count];
    parents.iter().flatten().for_each(|&parent| children[parent] += 1);
    let mut childless: Vec<_> = (0..count).filter(|&instance| children[instance] == 0).collect();
    while let Some(instance) = childless.pop() {
        for &parent in &parents[instance] {
            children[parent] -= 1;
            childless.extend((children[parent] == 0).then_some(parent));
        }
    }
    if children.iter().any(|&left| left > 0) {
        return Err(Error::invalid("an instance is its own ancestor"));
    }
    Ok(parents)
}
