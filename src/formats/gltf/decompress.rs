//! Replacing a document's Draco and meshopt data with plain buffer views.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::accessor::Accessor;
use super::data::{Usage, element_type};
use super::document::Document;
use super::extensions::{DRACO, KHR_MESHOPT, MESHOPT};
use super::json::{self, as_whole, field, required, whole};
use super::primitive::Mode;
use super::{draco, meshopt};
use crate::base::{Error, Result};

/// The accessors that one Draco stream has filled: each by its attribute's id and its old number.
type Filled = HashMap<(usize, Option<usize>, Option<usize>), usize>;

impl Document<'_> {
    /// Whether it holds Draco or meshopt data, whatever it declares.
    pub fn is_compressed(&self) -> bool {
        let mut primitives = self.list("meshes").iter().flat_map(|mesh| json::list(mesh, "primitives"));
        let has_meshopt =
            |view| [MESHOPT, KHR_MESHOPT].iter().any(|name| json::extension(view, name).is_some());
        primitives.any(|it| json::extension(it, DRACO).is_some())
            || self.list("bufferViews").iter().any(has_meshopt)
    }

    /// Decodes all Draco and meshopt data, so that every accessor can be read. Quantised numbers stay as they are.
    ///
    /// Accessors and views keep their numbers. `prune` then drops the compressed bytes.
    pub fn decompress(&mut self) -> Result<()> {
        self.decompress_at().map_err(|(_, error)| error)
    }

    /// `decompress`, whose error comes with the path of what did not decode, such as `bufferViews/2`.
    pub fn decompress_at(&mut self) -> Result<(), (String, Error)> {
        let is_filtered =
            |view: &Value| json::fields(&view["extensions"]).any(|(_, it)| it["filter"] == "EXPONENTIAL");
        let filtered: Vec<_> = self.list("bufferViews").iter().map(is_filtered).collect();
        for view in 0..self.list("bufferViews").len() {
            self.decode_view(view).map_err(|error| {
                (format!("bufferViews/{view}"), error.during(format_args!("buffer view {view}")))
            })?;
        }
        self.restate_bounds(&filtered);
        let (mut filled, mut taken) = (Filled::new(), HashSet::new());
        for mesh in 0..self.list("meshes").len() {
            for at in 0..json::list(&self.list("meshes")[mesh], "primitives").len() {
                let primitive = &self.list("meshes")[mesh]["primitives"][at];
                if json::extension(primitive, DRACO).is_some() {
                    let plain = self.decode_primitive(primitive.clone(), &mut filled, &mut taken);
                    self.json["meshes"][mesh]["primitives"][at] = plain.map_err(|error| {
                        (format!("meshes/{mesh}/primitives/{at}"), error.during(format_args!("mesh {mesh}")))
                    })?;
                }
            }
        }
        [DRACO, MESHOPT, KHR_MESHOPT].iter().for_each(|name| self.undeclare(name));
        Ok(())
    }

    /// Gives positions the `min` and `max` that clients need, and says whether any lacked them.
    ///
    /// `plain` is this document, decompressed.
    pub fn add_position_bounds(&mut self, plain: &Document<'_>) -> Result<bool> {
        let primitives = self.list("meshes").iter().flat_map(|mesh| json::list(mesh, "primitives"));
        let positions = primitives.filter_map(|primitive| as_whole(&primitive["attributes"]["POSITION"]));
        let mut is_changed = false;
        for at in positions.collect::<Vec<_>>() {
            let accessor = self.item("accessors", at)?;
            if accessor.is_object() && ["min", "max"].iter().any(|name| json::list(accessor, name).len() != 3)
            {
                let mut stated = Value::Null;
                plain.accessor(at)?.describe(&mut stated, true);
                is_changed |= self.set_bounds(at, &stated);
            }
        }
        Ok(is_changed)
    }

    /// gltfpack states the bounds that floats had before its filter rounded them, which is wrong of plain data.
    fn restate_bounds(&mut self, is_filtered: &[bool]) {
        // Any number of accessors may share one view.
        let mut room = self.held_bytes();
        for at in 0..self.list("accessors").len() {
            let json = &self.list("accessors")[at];
            let view = as_whole(&json["bufferView"]).filter(|_| room > 0 && !json["min"].is_null());
            if view.is_some_and(|view| is_filtered.get(view) == Some(&true))
                && let Ok(elements) = self.accessor(at)
            {
                let mut stated = Value::Null;
                elements.describe(&mut stated, true);
                room = room.saturating_sub(elements.count());
                self.set_bounds(at, &stated);
            }
        }
    }

    /// Gives an accessor the `min` and `max` of `stated`, and says whether that has any.
    fn set_bounds(&mut self, accessor: usize, stated: &Value) -> bool {
        let names = Vec::from_iter(["min", "max"].into_iter().filter(|name| !stated[name].is_null()));
        names.iter().for_each(|name| self.json["accessors"][accessor][name] = stated[name].clone());
        !names.is_empty()
    }

    fn decode_view(&mut self, index: usize) -> Result<()> {
        for name in [MESHOPT, KHR_MESHOPT] {
            let Some(extension) = json::extension(&self.list("bufferViews")[index], name) else { continue };
            let plain = self.add_bytes(meshopt::decode(extension, self.range(extension)?)?);
            let view = &mut json::list_mut(&mut self.json, "bufferViews")[index];
            json::remove_extension(view, name);
            json::remove(view, "byteOffset");
            json::fields(&plain).for_each(|(name, value)| view[name] = value.clone());
        }
        Ok(())
    }

    /// `taken` are the accessors that have been filled. Two streams may name one, since it only states a type.
    fn decode_primitive(
        &mut self,
        mut primitive: Value,
        filled: &mut Filled,
        taken: &mut HashSet<usize>,
    ) -> Result<Value> {
        let extension = json::remove_extension(&mut primitive, DRACO).unwrap_or_default();
        let view = required(&extension, "bufferView")?;
        let decoded = draco::decode(self.view(view)?)?;
        let mut fill = |this: &mut Self, id, old: Option<usize>, elements: &Accessor<'_>, usage| {
            if let Some(&done) = filled.get(&(view, id, old)) {
                return Ok::<_, Error>(done);
            }
            let new = match old {
                Some(old) if taken.insert(old) => this.set_accessor(old, elements, usage).map(|()| old)?,
                _ => this.add_accessor(elements, usage),
            };
            filled.insert((view, id, old), new);
            Ok(new)
        };
        for (name, id) in json::fields(&extension["attributes"]) {
            // Clients ignore what the primitive does not list.
            let Some(old) = whole(&primitive["attributes"], name)? else { continue };
            let id =
                as_whole(id).ok_or_else(|| Error::invalid(format!("the Draco id of {name} is no index")))?;
            let stated = self.item("accessors", old)?;
            let (component, shape) = element_type(stated)?;
            let elements = decoded.values(id)?.into_accessor(component, shape)?;
            let elements = elements.normalized(stated["normalized"] == true);
            let usage = if name == "POSITION" { Usage::Position } else { Usage::Vertex };
            primitive["attributes"][name] = fill(self, Some(id), Some(old), &elements, usage)?.into();
        }
        let indices = decoded.indices();
        if !indices.is_empty() {
            let (old, elements) = (whole(&primitive, "indices")?, Accessor::of_indices(&indices));
            *field(&mut primitive, "indices") = fill(self, None, old, &elements, Usage::Index)?.into();
            // Draco holds separate triangles, whatever they were made from.
            if Mode::of(&primitive)? == Mode::TriangleStrip {
                json::remove(&mut primitive, "mode");
            }
        }
        Ok(primitive)
    }
}
