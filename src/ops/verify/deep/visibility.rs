//! What breaks no rule, and still keeps a client from showing a tree: its geometric errors and its height.

use std::collections::BTreeMap;

use crate::base::Finding;
use crate::geometry::{Volume, earth, enclose};
use crate::tileset::walk::Anchor;

/// A client refines a tile from about 60 times its error away, and frames it from about half its size away.
/// So an error under this share of the size shows nothing new from an overview.
const OVERVIEW: f64 = 1.0 / 200.0;
/// At this share, a tile is some ten screens wide before its children are loaded.
const CLOSE_UP: f64 = 1.0 / 10_000.0;
/// In metres above the ellipsoid. Only the sea floor lies lower.
const GROUND: [f64; 2] = [-1000.0, 9000.0];
/// A tileset whose centre is nearer than so many metres to the origin is a local one.
const LOCAL: f64 = 100_000.0;

/// For each tileset JSON and code: the first finding, and how many more there are.
#[derive(Default)]
pub struct Visibility(BTreeMap<(String, &'static str), (Finding, u64)>);

impl Visibility {
    /// `error` is the top tileset's own. `is_on_earth` is false if it names another body.
    pub fn top(&mut self, root: &Anchor, error: Option<f64>, is_on_earth: bool) {
        let volume = in_world(root);
        let error = error.unwrap_or_default() * root.transform.largest_scale();
        if let Some(message) = too_small(error, &volume, OVERVIEW, "nothing is drawn") {
            self.add(root, "geometric-error-small", || ("/geometricError".into(), message));
        }
        if let Some(message) = odd_height(&volume).filter(|_| is_on_earth) {
            self.add(root, "height-odd", || ("/root/boundingVolume".into(), message));
        }
    }

    /// `is_empty` says that it has no content.
    pub fn tile(&mut self, tile: &Anchor, is_empty: bool) {
        let at_error = || tile.pointer() + "/geometricError";
        let Some(error) = error_of(tile) else { return };
        let is_implicit_root = tile.tiling().is_some_and(|it| it.available_levels() > 1)
            && tile.tile().cell.is_some_and(|cell| cell.level == 0);
        if tile.has_children() || is_implicit_root {
            let is_first_view = is_empty && tile.tile().depth == 0;
            let (share, result) = match is_first_view {
                true => (OVERVIEW, "nothing is drawn"),
                false => (CLOSE_UP, "its children are not loaded"),
            };
            if let Some(message) = too_small(error, &in_world(tile), share, result) {
                self.add(tile, "geometric-error-small", || (at_error(), message));
            }
        }
        // Clients pass through the tile that refers to an external tileset, whatever its error.
        if tile.tile().index == 0
            && tile.tile().cell.is_none_or(|cell| cell.level == 0)
            && let Some(above) = tile.ancestry().nth(2).as_ref().and_then(error_of)
            && error > above * (1.0 + 1e-6)
        {
            let message = format!(
                "{error} is above the {above} of the tile over this tileset, so it loads too late; lower it"
            );
            self.add(tile, "geometric-error-grows", || (at_error(), message));
        }
    }

    /// `finding` gives the path and the message.
    fn add(&mut self, tile: &Anchor, code: &'static str, finding: impl FnOnce() -> (String, String)) {
        let first = || {
            let (path, message) = finding();
            (Finding::warning(code, message).at(tile.tileset()).in_json(path), 0)
        };
        self.0
            .entry((tile.tileset().to_string(), code))
            .and_modify(|(_, more)| *more += 1)
            .or_insert_with(first);
    }

    pub fn findings(self) -> impl Iterator<Item = Finding> {
        self.0.into_values().map(|(first, more)| match more {
            0 => first,
            _ => Finding { message: format!("{} (and {more} more in this file)", first.message), ..first },
        })
    }
}

pub fn in_world(tile: &Anchor) -> Volume {
    tile.tile().volume.transformed(&tile.transform)
}

/// In metres.
fn error_of(tile: &Anchor) -> Option<f64> {
    Some(tile.geometric_error()? * tile.transform.largest_scale())
}

/// Plain `verify` reports an error of 0.
fn too_small(error: f64, volume: &Volume, share: f64, result: &str) -> Option<String> {
    let size = volume.size().min(2.0 * earth::RADIUS);
    (error > 0.0 && error < size * share).then(|| {
        format!(
            "it is {error:.3} m for a volume {size:.0} m across, so {result} until the camera is within about \
             {:.0} m; raise it",
            60.0 * error
        )
    })
}

fn odd_height(volume: &Volume) -> Option<String> {
    let [low, high] = match *volume {
        Volume::Region([.., low, high]) => [low, high],
        Volume::Box([x, y, z, ..]) | Volume::Sphere([x, y, z, _]) => {
            let (centre, radius) = (glam::DVec3::new(x, y, z), enclose::radius(volume));
            let height = (centre.length() > LOCAL.max(2.0 * radius)).then(|| earth::geodetic(centre)[2])?;
            [height - radius, height + radius]
        }
        Volume::Unknown => return None,
    };
    let (metres, side) = match () {
        () if low > GROUND[1] => (low, "above"),
        () if high < GROUND[0] => (-high, "below"),
        () => return None,
    };
    Some(format!(
        "all of it lies {metres:.0} m or more {side} the ellipsoid, far from any land; if its coordinates are \
         projected or its heights are in feet, convert them, and otherwise move it with `tilecask place`"
    ))
}
