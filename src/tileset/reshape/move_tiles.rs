//! Moving the regions of one tileset JSON. Boxes and spheres follow the top root's transform by themselves.

use serde_json::Value;

use super::editing::Editing;
use super::forest::TilesetFile;
use super::json_text::{self, S2, name_and_numbers, push_volume};
use super::move_metadata::{FixedProperties, s2_refusal};
use super::tree::{Object, REQUEST_VOLUME, Tree, VOLUME, deeper};
use crate::base::{Error, Finding, Result};
use crate::formats::gltf::json;
use crate::geometry::motion::{RegionMotion, base_of, box_around_region, region_around_moved};
use crate::geometry::placement::is_in_radians;
use crate::geometry::{Matrix, Position, Volume};
use crate::tileset::top_fields::DRAFT_METADATA;

/// `frame` led from the file's root to the world before the move. It is `None` if the file is placed in several ways.
pub fn move_tiles(
    editing: &Editing<'_>,
    file: &mut TilesetFile,
    frame: Option<Matrix>,
    motion: &Matrix,
) -> Result<()> {
    let (root, fixed) = (file.tree.root, FixedProperties::of(&file.schema));
    let mut mover =
        Mover { editing, tree: &mut file.tree, fixed, motion, is_changed: false, has_new_boxes: false };
    mover.tile(root, &Frame::new(frame), &Regions::Untried)?;
    if mover.has_new_boxes {
        let message = "regions are now boxes, since a region cannot turn or lean as they must";
        editing.tell(Finding::note("region-to-box", message).at(&file.key));
    }
    file.is_changed |= mover.is_changed;
    Ok(())
}

/// A tile's frame before the move.
struct Frame {
    to_world: Option<Matrix>,
    from_world: Option<Matrix>,
    /// Whether a millionth of its unit is too little to matter.
    is_fine: bool,
}

impl Frame {
    fn new(to_world: Option<Matrix>) -> Self {
        let is_fine = to_world.is_some_and(|it| it.stretch() < 2.0);
        Self { to_world, from_world: to_world.and_then(|it| it.inverted()), is_fine }
    }
}

/// What has become of the nearest region above. Fitting is slow, so those inside it follow suit.
#[derive(Clone, Copy)]
enum Regions {
    Untried,
    Stay(RegionMotion),
    BecomeBoxes,
}

struct Mover<'a> {
    editing: &'a Editing<'a>,
    tree: &'a mut Tree,
    fixed: FixedProperties<'a>,
    motion: &'a Matrix,
    is_changed: bool,
    has_new_boxes: bool,
}

fn rounded(number: f64, steps: f64) -> f64 {
    (number * steps).round_ties_even() / steps + 0.0
}

impl Mover<'_> {
    fn tile(&mut self, tile: usize, outer: &Frame, above: &Regions) -> Result<()> {
        self.editing.job.check()?;
        let own = self.tree.transform(tile)?.map(|own| Frame::new(outer.to_world.map(|it| it.times(&own))));
        let frame = own.as_ref().unwrap_or(outer);
        // An implicit tree that is still there has been found to stay on a region.
        let mut regions = if self.tree.is_implicit(tile) { Regions::Untried } else { *above };
        let old = self.tree.tiles[tile].fields;
        let mut fields = self.volume(old, VOLUME, frame, &mut regions)?;
        fields = self.volume(fields, REQUEST_VOLUME, frame, &mut { regions })?;
        if !self.fixed.is_empty() {
            let place = self.place_of(old, frame);
            fields = self.entity(fields, "metadata", None, place)?;
            self.tree.tiles[tile].extensions =
                self.entity(self.tree.tiles[tile].extensions, DRAFT_METADATA, None, place)?;
        }
        self.tree.tiles[tile].fields = fields;
        for at in self.tree.tiles[tile].contents.range() {
            let mut content = self.tree.contents[at].fields;
            if !self.fixed.is_empty() {
                let place = self.place_of(content, frame).or(self.place_of(old, frame));
                content = self.entity(content, "metadata", None, place)?;
                content = self.entity(content, "extensions", Some(DRAFT_METADATA), place)?;
            }
            self.tree.contents[at].fields = self.volume(content, VOLUME, frame, &mut { regions })?;
        }
        let children = std::mem::take(&mut self.tree.tiles[tile].children);
        if !children.is_empty() {
            deeper(|| children.iter().try_for_each(|&child| self.tile(child, frame, &regions)))?;
            self.tree.tiles[tile].children = children;
        }
        Ok(())
    }

    /// The owner, with the region in one of its volumes moved.
    fn volume(&mut self, owner: Object, name: &str, frame: &Frame, regions: &mut Regions) -> Result<Object> {
        let Some(text) = self.tree.get(owner, name) else { return Ok(owner) };
        match json_text::lone_shape(text) {
            Some(Volume::Region(region)) => {
                let new = self.region(&region, frame, regions)?;
                let text = self.tree.add(|text| push_volume(text, &new));
                return Ok(self.tree.with(owner, name, Some(text)));
            }
            Some(_) => return Ok(owner),
            None => {}
        }
        let mut volume = json_text::value(text)?;
        let region = match json_text::shape(&volume, "region") {
            _ if !volume["extensions"][S2].is_null() => return Err(s2_refusal()),
            Some(Volume::Region(region)) => region,
            _ if volume["region"].is_null() => return Ok(owner),
            _ => return Err(Error::invalid(format!("a {name} has a region that is not 6 numbers"))),
        };
        let new = self.region(&region, frame, regions)?;
        let (shape, numbers) = name_and_numbers(&new);
        json::remove(&mut volume, "region");
        if volume[shape].is_null() {
            volume[shape] = numbers.into();
        }
        Ok(self.tree.with_value(owner, name, &volume))
    }

    fn region(&mut self, region: &[f64; 6], frame: &Frame, regions: &mut Regions) -> Result<Volume> {
        if !is_in_radians(region) {
            return Err(Error::invalid(
                "a region is not on the Earth; give its sides in radians, not degrees or metres",
            ));
        }
        self.is_changed = true;
        let mut moved = if let Regions::Stay(fit) = regions { fit.apply(region) } else { None };
        if moved.is_none() && !matches!(regions, Regions::BecomeBoxes) {
            let fit = RegionMotion::fit(region, self.motion);
            (moved, *regions) =
                (fit.and_then(|it| it.apply(region)), fit.map_or(Regions::BecomeBoxes, Regions::Stay));
        }
        if let (None, Some(from_world)) = (moved, &frame.from_world) {
            // The tile's frame moves with it, so there the box is that of the old region.
            self.has_new_boxes = true;
            return Ok(match box_around_region(region).transformed(from_world) {
                Volume::Box(numbers) if frame.is_fine => Volume::Box(numbers.map(|it| rounded(it, 1e6))),
                exact => exact,
            });
        }
        let [west, south, east, north, low, high] =
            moved.unwrap_or_else(|| region_around_moved(region, self.motion));
        let angle = |it: f64, most: f64| rounded(it, 1e12).clamp(-most, most);
        let [west, east] = [west, east].map(|it| angle(it, std::f64::consts::PI));
        let [south, north] = [south, north].map(|it| angle(it, std::f64::consts::FRAC_PI_2));
        Ok(Volume::Region([west, south, east, north, rounded(low, 1e6), rounded(high, 1e6)]))
    }

    /// The region of a tile or a content before the move, or else the point that it stood on.
    fn place_of(&self, owner: Object, frame: &Frame) -> Option<[f64; 6]> {
        match json_text::volume(self.tree.get(owner, VOLUME)?) {
            Volume::Region(region) => Some(region),
            other => {
                let Position { longitude, latitude, height } =
                    Position::of(base_of(&other.transformed(&frame.to_world?))?);
                Some([longitude, latitude, longitude, latitude, height, height])
            }
        }
    }

    /// The owner, with the metadata in a member moved. It may lie one level further in.
    fn entity(
        &mut self,
        owner: Object,
        name: &str,
        inner: Option<&str>,
        place: Option<[f64; 6]>,
    ) -> Result<Object> {
        let mut value = self.tree.value(owner, name)?;
        let entity: Option<&mut Value> = match inner {
            Some(inner) => value.get_mut(inner),
            None => Some(&mut value),
        };
        if !entity
            .map_or(Ok(false), |it| self.fixed.move_entity(it, place.unwrap_or_default(), self.motion))?
        {
            return Ok(owner);
        }
        self.is_changed = true;
        Ok(self.tree.with_value(owner, name, &value))
    }
}
