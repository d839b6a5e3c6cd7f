//! The JSON of the new root.

use serde_json::json;

use super::member::Member;
use super::tree::{self, Leaf, MOST_CHILDREN};
use crate::base::{Finding, Job, Result, text};
use crate::geometry::enclose::radius;
use crate::tileset::carry::{add_new, carry};

pub fn root(members: &[Member], job: &Job) -> Result<Vec<u8>> {
    let leaves: Vec<_> = members.iter().flat_map(|member| &member.leaves).collect();
    let local: Vec<_> = leaves.iter().filter(|leaf| !leaf.is_placed).map(|leaf| &leaf.uri).collect();
    let is_mixed = !local.is_empty() && local.len() < leaves.len();
    if is_mixed {
        let names = text::some_of(&local);
        let message = format!("unlike the other inputs, these are not placed on the Earth: {names}");
        job.note(Finding::warning("merge-unplaced", message));
    }
    let is_past_1_0 = members.iter().any(|member| member.needs.is_past_1_0);
    let mut top = json!({"asset": {"version": if is_past_1_0 { "1.1" } else { "1.0" }}});
    let (mut used, mut required) = (Vec::new(), Vec::new());
    for member in members {
        add_new(&mut used, &member.needs.used);
        add_new(&mut required, &member.needs.required);
    }
    for (name, list) in [("extensionsUsed", used), ("extensionsRequired", required)] {
        if !list.is_empty() {
            top[name] = list.into();
        }
    }
    carry(&members.iter().map(|member| &member.top).collect::<Vec<_>>(), &mut top, job);

    // The groups' errors depend on the root's, and that on their volumes.
    let around = tree::around(&tree::children(&leaves, f64::MAX)?);
    // Between inputs on the Earth and others, there is no distance that means anything.
    let size = if is_mixed { 0.0 } else { radius(&around) };
    let error = leaves.iter().map(|leaf| error_above(leaf, size)).fold(0.0, f64::max).min(f64::MAX);
    let error = if error > 0.0 { error } else { 1.0 };
    top["geometricError"] = error.into();
    top["root"] = tree::parent(&around, error, tree::children(&leaves, error)?)?;
    Ok(if leaves.len() > MOST_CHILDREN { format!("{top}\n") } else { format!("{top:#}\n") }.into_bytes())
}

/// Clients show nothing until the top error is large on the screen, so it is at least the root's radius.
///
/// Only a root that is no larger than the input leaves it to show just as it did alone.
fn error_above(leaf: &Leaf, root_radius: f64) -> f64 {
    let own_radius = radius(&leaf.volume);
    let is_no_larger = leaf.shows_alone && root_radius < 1.01 * own_radius;
    if is_no_larger { leaf.error } else { leaf.error.max(root_radius).max(own_radius) }
}
