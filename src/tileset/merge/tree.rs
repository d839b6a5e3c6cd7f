//! The tiles of a new root: one for each input and, above many of them, groups of neighbours.

use glam::DVec3;
use serde_json::{Value, json};

use crate::base::{Error, Result};
use crate::geometry::Volume;
use crate::geometry::enclose::{centre, enclose, enclose_upright, radius};
use crate::tileset::tiles::Refine;

pub const MOST_CHILDREN: usize = 16;
/// A group's error is at least so many times the radius of an input in it. At a client's usual threshold of 16
/// pixels, the input is then loaded as long as it is a sixteenth of a pixel wide.
const ERROR_PER_RADIUS: f64 = 512.0;

/// The tile that refers to a tileset, or to a lone tile.
pub struct Leaf {
    pub uri: String,
    /// In the world.
    pub volume: Volume,
    pub error: f64,
    pub refine: Refine,
    pub is_placed: bool,
    /// Whether a client would draw it as a tileset of its own, since its top error is above 0.
    pub shows_alone: bool,
}

/// A leaf or a group.
pub struct Node {
    pub volume: Volume,
    /// The least error with which a tile above lets all of it show.
    error: f64,
    is_placed: bool,
    pub json: Value,
}

/// The children of the root, whose error no group passes. A few leaves keep their order.
pub fn children(leaves: &[&Leaf], root_error: f64) -> Result<Vec<Node>> {
    nodes(&mut Vec::from_iter(leaves.iter().map(|&leaf| (centre(&leaf.volume), leaf))), root_error)
}

fn nodes(leaves: &mut [(DVec3, &Leaf)], root_error: f64) -> Result<Vec<Node>> {
    if leaves.len() <= MOST_CHILDREN {
        return leaves.iter().map(|(_, leaf)| leaf.node()).collect();
    }
    let quarters = halves(leaves).into_iter().flat_map(|half| match half.len() > MOST_CHILDREN {
        true => Vec::from(halves(half)),
        false => vec![half],
    });
    quarters.map(|quarter| group(nodes(quarter, root_error)?, root_error)).collect()
}

/// Cuts across the axis along which the centres spread most.
fn halves<'a, 'l>(leaves: &'a mut [(DVec3, &'l Leaf)]) -> [&'a mut [(DVec3, &'l Leaf)]; 2] {
    let centres = leaves.iter().map(|(centre, _)| *centre);
    let (low, high) = centres.fold((DVec3::MAX, DVec3::MIN), |(low, high), it| (low.min(it), high.max(it)));
    let axis = (high - low).max_position();
    leaves.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
    leaves.split_at_mut(leaves.len() / 2).into()
}

fn group(children: Vec<Node>, root_error: f64) -> Result<Node> {
    let volume = around(&children);
    let error =
        children.iter().map(|child| child.error).fold(2.0 * radius(&volume), f64::max).min(root_error);
    let is_placed = children.iter().any(|child| child.is_placed);
    Ok(Node { volume, error, is_placed, json: parent(&volume, error, children)? })
}

pub fn around(nodes: &[Node]) -> Volume {
    let volumes: Vec<_> = nodes.iter().map(|node| node.volume).collect();
    if nodes.iter().any(|node| node.is_placed) { enclose(&volumes) } else { enclose_upright(&volumes) }
}

/// A tile with no content, which refines by adding.
pub fn parent(volume: &Volume, error: f64, children: Vec<Node>) -> Result<Value> {
    let mut tile = json!({"boundingVolume": stated(volume)?, "geometricError": error, "refine": "ADD"});
    tile["children"] = children.into_iter().map(|child| child.json).collect();
    Ok(tile)
}

impl Leaf {
    fn node(&self) -> Result<Node> {
        let json = json!({
            "boundingVolume": stated(&self.volume)?,
            "geometricError": self.error,
            "refine": self.refine.name(),
            "content": {"uri": self.uri},
        });
        let error = self.error.max(ERROR_PER_RADIUS * radius(&self.volume));
        Ok(Node { volume: self.volume, error, is_placed: self.is_placed, json })
    }
}

/// A `boundingVolume`. Fails unless the volume is known and its numbers are finite.
pub fn stated(volume: &Volume) -> Result<Value> {
    let (name, numbers) = match volume {
        Volume::Region(numbers) => ("region", &numbers[..]),
        Volume::Box(numbers) => ("box", &numbers[..]),
        Volume::Sphere(numbers) => ("sphere", &numbers[..]),
        Volume::Unknown => {
            return Err(Error::unsupported(
                "its root tile has no region, box or sphere, nor a valid S2 cell, so no volume can be made to enclose it",
            ));
        }
    };
    let is_finite = numbers.iter().all(|number| number.is_finite());
    is_finite
        .then(|| json!({name: numbers}))
        .ok_or_else(|| Error::invalid("the inputs' volumes are too large"))
}
