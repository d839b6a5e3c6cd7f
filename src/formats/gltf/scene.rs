//! Where a document's scene puts its meshes, in glTF's own axes and in double precision.

use serde_json::Value;

use super::accessor::Accessor;
use super::document::Document;
use super::extensions::{INSTANCING, RTC};
use super::json::{self, numbers, whole};
use crate::base::{Error, Result};
use crate::geometry::Matrix;

const NO_ROTATION: [f64; 4] = [0.0, 0.0, 0.0, 1.0];

/// A node that draws a mesh.
#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub node: usize,
    pub mesh: usize,
    /// The node's transform and all above it. Its instances, if it has any, apply before this.
    pub world: Matrix,
}

/// A node's own transform.
pub fn transform(node: &Value) -> Result<Matrix> {
    let Some(matrix) = numbers::<16>(node, "matrix")? else {
        let (translation, scale) = (numbers(node, "translation")?, numbers(node, "scale")?);
        let rotation = numbers(node, "rotation")?.unwrap_or(NO_ROTATION);
        return Ok(Matrix::from_trs(translation.unwrap_or_default(), rotation, scale.unwrap_or([1.0; 3])));
    };
    if [matrix[3], matrix[7], matrix[11], matrix[15] - 1.0].iter().any(|off| off.abs() >= 1e-4) {
        return Err(Error::invalid(
            "the last row of its matrix is not 0, 0, 0, 1; glTF lists a matrix column by column",
        ));
    }
    let given = Matrix::from_columns(&matrix);
    Ok(Matrix::new(given.linear(), given.translation()))
}

/// The transforms of `EXT_mesh_gpu_instancing`.
pub struct Instances<'a> {
    pub count: usize,
    translations: Option<Accessor<'a>>,
    rotations: Option<Accessor<'a>>,
    scales: Option<Accessor<'a>>,
}

impl<'a> Instances<'a> {
    /// The same instances, with other values for the attributes for which `replace` has some.
    pub fn with(&self, replace: impl Fn(&str) -> Option<Accessor<'a>>) -> Self {
        Self {
            count: self.count,
            translations: replace("TRANSLATION").or_else(|| self.translations.clone()),
            rotations: replace("ROTATION").or_else(|| self.rotations.clone()),
            scales: replace("SCALE").or_else(|| self.scales.clone()),
        }
    }

    /// The translation, rotation and scale of one.
    pub fn parts(&self, at: usize) -> ([f64; 3], [f64; 4], [f64; 3]) {
        (
            self.translations.as_ref().map_or([0.0; 3], |accessor| accessor.get(at)),
            self.rotations.as_ref().map_or(NO_ROTATION, |accessor| accessor.get(at)),
            self.scales.as_ref().map_or([1.0; 3], |accessor| accessor.get(at)),
        )
    }

    pub fn matrix(&self, at: usize) -> Matrix {
        let (translation, rotation, scale) = self.parts(at);
        Matrix::from_trs(translation, rotation, scale)
    }
}

impl Document<'_> {
    /// The top nodes of the scene that is shown or, if there is no scene, of the whole document.
    pub fn roots(&self) -> Result<Vec<usize>> {
        if !self.list("scenes").is_empty() {
            return json::indices(self.item("scenes", whole(&self.json, "scene")?.unwrap_or(0))?, "nodes");
        }
        let mut is_root = vec![true; self.list("nodes").len()];
        for node in self.list("nodes") {
            for child in json::indices(node, "children")? {
                is_root.get_mut(child).into_iter().for_each(|is_root| *is_root = false);
            }
        }
        Ok((0..is_root.len()).filter(|&node| is_root[node]).collect())
    }

    /// Each node from `roots` down that draws a mesh, parents first.
    pub fn placed(&self, roots: &[usize]) -> Result<Vec<Placed>> {
        let mut waiting: Vec<_> = roots.iter().rev().map(|&node| (node, Matrix::IDENTITY)).collect();
        let (mut seen, mut placed) = (vec![false; self.list("nodes").len()], Vec::new());
        while let Some((node, parent)) = waiting.pop() {
            let json = self.item("nodes", node)?;
            if std::mem::replace(&mut seen[node], true) {
                return Err(Error::invalid(format!("node {node} has two parents, or is its own ancestor")));
            }
            let in_node = |error: Error| error.during(format_args!("node {node}"));
            let world = parent.after(&transform(json).map_err(in_node)?);
            placed.extend(whole(json, "mesh").map_err(in_node)?.map(|mesh| Placed { node, mesh, world }));
            let children = json::indices(json, "children").map_err(in_node)?;
            waiting.extend(children.into_iter().rev().map(|child| (child, world)));
        }
        Ok(placed)
    }

    /// `None` for a node that is drawn once.
    pub fn instances(&self, node: &Value) -> Result<Option<Instances<'_>>> {
        let Some(extension) = json::extension(node, INSTANCING) else { return Ok(None) };
        let mut count = None;
        for (name, _) in json::fields(&extension["attributes"]) {
            let own = self.accessor(json::required(&extension["attributes"], name)?)?.count();
            if *count.get_or_insert(own) != own {
                return Err(Error::invalid("its instance attributes differ in count"));
            }
        }
        Ok(Some(Instances {
            count: count.ok_or_else(|| Error::invalid("it has no instance attributes"))?,
            translations: self.attribute(extension, "TRANSLATION", 3)?,
            rotations: self.attribute(extension, "ROTATION", 4)?,
            scales: self.attribute(extension, "SCALE", 3)?,
        }))
    }

    /// The centre of `CESIUM_RTC`, which is added last, with Z already up.
    pub fn rtc_center(&self) -> Result<Option<[f64; 3]>> {
        json::extension(&self.json, RTC).map_or(Ok(None), |rtc| numbers(rtc, "center"))
    }
}
