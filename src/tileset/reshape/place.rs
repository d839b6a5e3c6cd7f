//! Putting a tileset on the Earth, or moving, turning and scaling one that is there.

use glam::{DMat3, DVec3};
use serde_json::Value;

use super::editing::{Editing, FileChanges};
use super::explicit::{make_explicit, may_have_tilesets};
use super::forest::{Forest, TilesetFile, externals};
use super::implicit::survey;
use super::json_text::S2;
use super::move_metadata::{FixedProperties, s2_refusal};
use super::move_tiles::move_tiles;
use super::other_roots::spare_other_roots;
use super::tree::{DRAFT_TILING, External, Tree, VOLUME};
use crate::base::{Context, Error, Finding, Job, Key, Result};
use crate::container::Source;
use crate::formats::gltf::json::{self, fields};
use crate::geometry::motion::{RegionMotion, base_of};
use crate::geometry::{Matrix, Position, Volume, is_placed};

/// In the `extras` of the root's volume: the centre of the base in the root's frame, where the volume would give another.
const BASE: &str = "tilecaskBase";
const ELLIPSOID: &str = "3DTILES_ellipsoid";
/// In metres. A local tileset that lies farther from its origin is probably in projected coordinates.
const FAR: f64 = 100_000.0;

/// It scales and turns about the tileset's origin or base, puts that `at` a place, and moves it from there.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub at: Option<Position>,
    /// East, north and up, in metres.
    pub offset: DVec3,
    /// In degrees, clockwise from north.
    pub heading: f64,
    pub scale: f64,
}

/// `alias` is another key of the top tileset.
pub fn place(
    source: &dyn Source,
    alias: Option<&Key>,
    placement: &Placement,
    job: &Job,
) -> Result<FileChanges> {
    let (editing, top) = (Editing::new(source, job), TilesetFile::top(source)?);
    let base = base_on_earth(&top).in_entry(Key::TILESET)?;
    let motion = motion_of(placement, base, &top.tree, job).in_entry(Key::TILESET)?;
    let mut forest =
        Forest::load(&editing, top, false, &|file| move_implicit_trees(&editing, file, &motion))?;
    forest.keep_shared_subtrees(&editing)?;
    let elsewhere = forest.files.iter().find_map(|file| Some((&file.key, file.elsewhere.first()?)));
    if let Some((key, name)) = elsewhere.filter(|_| base.is_some()) {
        let cause = format!(
            "it refers to the tileset '{name}', which is not among the input's own files, so any regions in that cannot be moved"
        );
        return Err(Error::unsupported(cause).in_entry(key));
    }
    if forest.files.iter().any(|file| file.is_changed) && forest.is_all_explicit() {
        forest.files.iter_mut().try_for_each(|file| file.unlist(DRAFT_TILING))?;
    }
    let (frames, reached) = (frames_of(&forest)?, forest.files.iter().map(|file| file.key.clone()).collect());
    editing.each(forest.files.into_iter().zip(frames).collect(), |(mut file, frame)| {
        move_tiles(&editing, &mut file, frame, &motion).in_entry(&file.key)?;
        if file.key == Key::TILESET {
            move_root(&mut file.tree, &motion, base).in_entry(Key::TILESET)?;
            file.is_changed = true;
        }
        file.save(&editing)
    })?;
    spare_other_roots(&editing, reached, alias, true)?;
    Ok(editing.finish())
}

/// The centre of its base. `None` if the tileset is local.
fn base_on_earth(top: &TilesetFile) -> Result<Option<DVec3>> {
    let (tree, root) = (&top.tree, top.tree.tiles[top.tree.root].fields);
    let (stated, transform) =
        (tree.value(root, VOLUME)?, tree.transform(tree.root)?.unwrap_or(Matrix::IDENTITY));
    let volume = tree.volume(tree.root);
    let metadata = tree.value(root, "metadata")?;
    let class = &top.schema["classes"][metadata["class"].as_str().unwrap_or_default()];
    if fields(&metadata["properties"]).any(|(id, _)| class["properties"][id]["semantic"] == "TILE_TRANSFORM")
    {
        return Err(Error::unsupported(
            "its root's metadata has TILE_TRANSFORM, which would override the new transform",
        ));
    }
    if tree.value(tree.head, "extensions")?[ELLIPSOID]["body"]
        .as_str()
        .is_some_and(|it| !it.eq_ignore_ascii_case("earth"))
    {
        return Err(Error::unsupported(format!("its {ELLIPSOID} says that it is not on the Earth")));
    }
    if !transform.is_invertible() {
        return Err(Error::invalid("its root has a transform that cannot be inverted; correct its scale"));
    }
    let Some(own) = base_of(&volume.transformed(&transform)) else {
        return Err(match fields(&stated["extensions"]).next() {
            _ if !stated["extensions"][S2].is_null() => s2_refusal(),
            Some((name, _)) => {
                Error::unsupported(format!("its root's volume is a {name}, and not a box, region or sphere"))
            }
            None => Error::invalid("its root has no box, region or sphere"),
        });
    };
    // One that lies outside the volume is left from before some other edit.
    let noted = json::numbers(&stated["extras"], BASE).ok().flatten().map(|it| transform.point(it.into()));
    let noted = noted.filter(|&point| volume.transformed(&transform).overhang([point].into_iter()) < 1.0);
    Ok(is_placed(&volume, &transform).then_some(noted.unwrap_or(own)))
}

/// From where the tileset is to where it is to be.
fn motion_of(placement: &Placement, base: Option<DVec3>, tree: &Tree, job: &Job) -> Result<Matrix> {
    let linear = DMat3::from_rotation_z(-placement.heading.to_radians()) * placement.scale;
    let (local, from) = (Matrix::new(linear, placement.offset), base.map(Position::of));
    let to = placement.at.or(from).map_or(Matrix::IDENTITY, |it| it.east_north_up());
    let Some(from) = from else {
        let volume = tree
            .volume(tree.root)
            .transformed(&local.times(&tree.transform(tree.root)?.unwrap_or(Matrix::IDENTITY)));
        if let Volume::Box([x, y, ..]) | Volume::Sphere([x, y, ..]) = volume
            && placement.at.is_some()
            && x.hypot(y) > FAR + volume.size()
        {
            let message = format!(
                "the tileset lies far from its origin, as in projected coordinates, and so far from --at; adding {:.0},{:.0},0 to --move centres it there",
                -x, -y
            );
            job.note(Finding::warning("far-from-origin", message));
        }
        return Ok(to.after(&local));
    };
    if placement.at.is_some() {
        let (longitude, latitude) = (from.longitude.to_degrees(), from.latitude.to_degrees());
        let message =
            format!("the centre of its base was at {longitude:.10},{latitude:.10},{:.5}", from.height);
        job.note(Finding::note("placed-from", message));
    }
    let from = from.east_north_up();
    if placement.at.is_none() && linear == DMat3::IDENTITY {
        // Going there and back would leave rounding in what is a plain translation.
        return Ok(Matrix::new(linear, from.vector(placement.offset)));
    }
    let back = from.linear().transpose();
    Ok(to.after(&local).after(&Matrix::new(back, -(back * from.translation()))))
}

/// Moves the metadata in a file's subtrees, and makes explicit each implicit tree that cannot move as it is.
fn move_implicit_trees(editing: &Editing<'_>, file: &mut TilesetFile, motion: &Matrix) -> Result<()> {
    let schema = file.schema.clone();
    let fixed = FixedProperties::of(&schema);
    if schema.is_null() && file.tree.get(file.tree.head, "schemaUri").is_some() {
        let message = "its schema is not in the input, so any regions and heights in metadata are not moved";
        editing.tell(Finding::warning("metadata-unmoved", message).at(&file.key));
    }
    // `Some` for a tree on a region.
    let fit_of = |tree: &Tree, root| match tree.volume(root) {
        Volume::Region(region) => Some(RegionMotion::fit(&region, motion)),
        _ => None,
    };
    let is_concerned = |root: &usize| {
        matches!(fit_of(&file.tree, *root), Some(None))
            || !fixed.is_empty()
            || may_have_tilesets(&file.tree, *root)
    };
    let roots: Vec<_> = file.implicit.iter().copied().filter(is_concerned).collect();
    for (root, tree) in survey(editing, &file.key, &roots)? {
        let reason = match fit_of(&file.tree, root) {
            Some(None) => "its region is no longer a region",
            _ if tree.has_tilesets => "its contents are external tilesets",
            fit if fixed.move_subtrees(editing, &tree, motion, fit.flatten().as_ref())? => continue,
            _ => "its subtrees cannot hold their moved metadata",
        };
        make_explicit(editing, file, (root, &tree), Some(reason))?;
    }
    Ok(())
}

/// For each file, the transform above its root. `None` if it is placed in several ways.
fn frames_of(forest: &Forest) -> Result<Vec<Option<Matrix>>> {
    let mut frames = vec![None; forest.files.len()];
    frames[0] = Some(Some(Matrix::IDENTITY));
    for (number, TilesetFile { tree, key, .. }) in forest.files.iter().enumerate() {
        let mut waiting =
            Vec::from_iter(externals(tree).next().map(|_| (tree.root, frames[number].flatten())));
        while let Some((tile, outer)) = waiting.pop() {
            let frame = tree
                .transform(tile)
                .in_entry(key)?
                .map_or(outer, |own| outer.map(|it: Matrix| it.times(&own)));
            for content in tree.contents_of(tile) {
                if let External::File(inner) = content.external {
                    let known = &mut frames[inner as usize];
                    *known = Some(frame.filter(|_| known.is_none_or(|known| known == frame)));
                }
            }
            waiting.extend(tree.tiles[tile].children.iter().map(|&child| (child, frame)));
        }
    }
    Ok(frames.into_iter().map(Option::flatten).collect())
}

/// Gives the top root its new transform. The base of a box around a region is not that region's, so the old base is
/// noted then. Moving the tileset back needs it.
fn move_root(tree: &mut Tree, motion: &Matrix, base: Option<DVec3>) -> Result<()> {
    let (root, old) = (tree.root, tree.transform(tree.root)?.unwrap_or(Matrix::IDENTITY));
    let new = motion.times(&old);
    if !new.columns().iter().all(|it| it.is_finite()) || !new.is_invertible() {
        return Err(Error::unsupported("its root's transform would be too large or too small for a number"));
    }
    tree.set_transform(root, &new);
    let own = base_of(&tree.volume(root).transformed(&new));
    let base = base.filter(|&base| own.is_some_and(|own| own.distance(motion.point(base)) > 1e-4));
    let mut volume = tree.value(tree.tiles[root].fields, VOLUME)?;
    match (base.zip(old.inverted()), &mut volume["extras"]) {
        (Some((base, inverse)), extras @ (Value::Null | Value::Object(_))) => {
            extras[BASE] = inverse.point(base).to_array()[..].into();
        }
        (None, Value::Object(extras)) if extras.contains_key(BASE) => {
            extras.shift_remove(BASE);
            if extras.is_empty() {
                json::remove(&mut volume, "extras");
            }
        }
        _ => return Ok(()),
    }
    tree.tiles[root].fields = tree.with_value(tree.tiles[root].fields, VOLUME, &volume);
    Ok(())
}
