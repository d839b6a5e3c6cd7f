//! The JSON of a tileset that has been built from scans and models.

use glam::{DMat4, DVec3};
use serde_json::{Value, json};

use crate::base::{Key, Result};
use crate::model::build::{BuiltTile, Tree, box_around, box_corners};

/// A file holds at most about this many tiles, so that a client can start on a very large tree at once.
const TILES_IN_A_FILE: usize = 2048;
/// The most trees under one tile.
const GROUP: usize = 8;
/// The top error, in diagonals. A client then draws the tileset as soon as it covers a few pixels.
const TOP_ERROR: f64 = 4.0;
/// In metres, on each side of a box. It covers rounding, and gives a flat box a volume.
const MARGIN: f64 = 0.0005;

/// One tree of the tileset.
pub struct Branch {
    /// Where its contents lie, with a slash at the end.
    pub folder: String,
    pub tree: Tree,
    /// To the tileset's frame, if it is not in that already.
    pub transform: Option<DMat4>,
}

impl Branch {
    /// In the tileset's frame.
    pub fn bounds(&self) -> [DVec3; 2] {
        let own = self.tree.root.bounds;
        let padded = box_corners([own[0] - MARGIN, own[1] + MARGIN]);
        self.transform.map_or(own, |to| box_around(padded.map(|corner| to.transform_point3(corner))))
    }
}

/// A tile's JSON, with the number of tiles in it.
struct Stated {
    json: Value,
    error: f64,
    count: usize,
}

struct Files<'a> {
    put: &'a mut dyn FnMut(&str, &[u8]) -> Result<()>,
    externals: usize,
}

/// Gives each file to `put`, and `tileset.json` last. There is at least one branch.
pub fn write(
    mut branches: Vec<Branch>,
    transform: Option<DMat4>,
    put: &mut dyn FnMut(&str, &[u8]) -> Result<()>,
) -> Result<()> {
    let [low, high] = box_around(branches.iter().flat_map(Branch::bounds));
    let mut files = Files { put, externals: 0 };
    let mut root = match &mut branches[..] {
        [only] if only.transform.is_none() => files.branch(only)?,
        several => files.group(several)?,
    };
    if let Some(transform) = transform {
        root.json["transform"] = json!(transform.to_cols_array());
    }
    files.save(&Key::TILESET, root.json, (low.distance(high) * TOP_ERROR).max(root.error).max(1.0))
}

impl Files<'_> {
    /// A tile with no content, above trees that lie near each other.
    fn group(&mut self, branches: &mut [Branch]) -> Result<Stated> {
        let bounds @ [low, high] = box_around(branches.iter().flat_map(Branch::bounds));
        let children = if branches.len() <= GROUP {
            branches.iter().map(|branch| self.branch(branch)).collect::<Result<_>>()?
        } else {
            let axis = (high - low).max_position();
            let middle = |branch: &Branch| branch.bounds().iter().map(|end| end[axis]).sum::<f64>();
            branches.sort_by(|a, b| middle(a).total_cmp(&middle(b)));
            let (left, right) = branches.split_at_mut(branches.len() / 2);
            vec![self.group(left)?, self.group(right)?]
        };
        let error = children.iter().map(|it| it.error).fold(low.distance(high) * TOP_ERROR, f64::max);
        self.parent(tile(bounds, error.max(MARGIN), Some("ADD")), children, "ADD")
    }

    fn branch(&mut self, Branch { folder, tree, transform }: &Branch) -> Result<Stated> {
        let refine = if tree.is_additive { "ADD" } else { "REPLACE" };
        let mut root = self.built(&tree.root, folder, refine)?;
        root.json["refine"] = refine.into();
        if let Some(transform) = transform {
            root.json["transform"] = json!(transform.to_cols_array());
        }
        Ok(root)
    }

    fn built(&mut self, built: &BuiltTile, folder: &str, refine: &str) -> Result<Stated> {
        let mut own = tile(built.bounds, built.geometric_error, None);
        if let Some(name) = &built.content {
            own.json["content"] = json!({"uri": format!("{folder}{name}")});
        }
        let children = built.children.iter().map(|child| self.built(child, folder, refine));
        let children = children.collect::<Result<_>>()?;
        self.parent(own, children, refine)
    }

    /// Gives a tile its children. The largest go into files of their own, until the rest fit in one.
    fn parent(&mut self, mut own: Stated, mut children: Vec<Stated>, refine: &str) -> Result<Stated> {
        own.count += children.iter().map(|child| child.count).sum::<usize>();
        while own.count > TILES_IN_A_FILE
            && let Some(largest) = children.iter_mut().max_by_key(|it| it.count).filter(|it| it.count > 1)
        {
            self.externals += 1;
            let (name, mut root) = (format!("tileset-{}.json", self.externals), largest.json.take());
            largest.json = json!({
                "boundingVolume": root["boundingVolume"],
                "geometricError": largest.error,
                "content": {"uri": name},
            });
            if root["refine"].is_null() {
                root["refine"] = refine.into();
            }
            own.count -= std::mem::replace(&mut largest.count, 1) - 1;
            self.save(&name, root, largest.error)?;
        }
        if !children.is_empty() {
            own.json["children"] = children.into_iter().map(|child| child.json).collect();
        }
        Ok(own)
    }

    fn save(&mut self, name: &str, root: Value, error: f64) -> Result<()> {
        let mut top = json!({"asset": {"version": "1.1"}, "geometricError": error});
        top["root"] = root;
        (self.put)(name, top.to_string().as_bytes())
    }
}

fn tile([low, high]: [DVec3; 2], error: f64, refine: Option<&str>) -> Stated {
    let (centre, half) = ((low + high) / 2.0, (high - low) / 2.0 + MARGIN);
    let numbers = [centre.x, centre.y, centre.z, half.x, 0.0, 0.0, 0.0, half.y, 0.0, 0.0, 0.0, half.z];
    let mut json = json!({"boundingVolume": {"box": numbers}, "geometricError": error});
    if let Some(refine) = refine {
        json["refine"] = refine.into();
    }
    Stated { json, error, count: 1 }
}
