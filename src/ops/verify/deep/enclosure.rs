//! Whether every vertex of a content lies in its own volume, its tile's, and those of the tiles above.

use std::fmt::Write;

use super::content::Content;
use super::drawn::{Drawn, Search};
use super::report::{At, Report};
use super::volume::tolerance;
use crate::geometry::{Bounds, Volume};
use crate::model::UpAxis;
use crate::tileset::stated_tiles::StatedTiles;
use crate::tileset::walk::Anchor;

/// How many vertices and copies may be looked at for one file: so many, and `STEPS_FOR_A_BYTE` for each of its bytes.
const ALWAYS_STEPS: i64 = 1 << 25;
const STEPS_FOR_A_BYTE: i64 = 8;
/// The most volumes that one finding names.
const NAMED: usize = 3;
/// A volume is loose if it is so many times the size of what it holds, and over so many metres.
const LOOSE: (f64, f64) = (20.0, 50.0);

/// A tile that has a file as a content.
pub struct User {
    pub tile: Anchor,
    /// That of the content, in the tile's frame.
    pub volume: Option<Box<Volume>>,
}

/// What the whole tileset says.
pub struct Setting<'a> {
    pub up: UpAxis,
    /// False if regions lie on another body than the Earth.
    pub is_on_earth: bool,
    pub stated: &'a StatedTiles<'a>,
}

/// A volume that a vertex lies outside, by so many metres. It is a tile's, or else the content's.
type Breach = (f64, Option<Anchor>);

/// Gives a box in the world around the content in all its places, unless it could not be read.
pub fn check(
    (content, bytes): (&Content<'_>, usize),
    users: &[User],
    setting: &Setting<'_>,
    report: &mut Report,
) -> Option<Bounds> {
    let drawn = Drawn::of(content, setting.up)?;
    let (mut steps, mut world) = (ALWAYS_STEPS + STEPS_FOR_A_BYTE * bytes as i64, Bounds::EMPTY);
    for user in users.iter().filter(|_| drawn.bounds.is_finite()) {
        let breaches = setting.breaches(&drawn, user, usize::MAX, &mut steps);
        if steps < 0 {
            report.skip(&At::TOP, "it has too many copies or tiles to compare each vertex with each volume");
            return None;
        }
        let bounds = drawn.bounds.transformed(&user.tile.transform);
        world = world.with(bounds);
        if breaches.is_empty() {
            setting.check_tightness(&bounds, &user.tile, report);
            continue;
        }
        let mut fits = |(up, _): &(UpAxis, &str)| {
            let turned = Drawn::of(content, *up);
            turned.is_some_and(|it| setting.breaches(&it, user, 1, &mut steps).is_empty() && steps >= 0)
        };
        let others = [(UpAxis::Y, "Y"), (UpAxis::Z, "Z"), (UpAxis::X, "X")].into_iter();
        let has_model = content.parts.iter().any(|part| part.model.is_some());
        let remedy = match others.filter(|(up, _)| has_model && *up != setting.up).find(&mut fits) {
            Some((_, name)) => format!(
                "it would fit with {name} up, so make asset.gltfUpAxis \"{name}\" in the top tileset, and run \
                 `tilecask upgrade` for the clients that ignore that"
            ),
            None => "enlarge the volume, or correct the transform".into(),
        };
        let message = format_args!("{}, so clients may cull it; {remedy}", describe(&breaches, &user.tile));
        report.warn("vertex-outside", &At::TOP, message);
    }
    Some(world)
}

impl Setting<'_> {
    /// In the world.
    fn volume_of(&self, tile: &Anchor) -> Volume {
        // Its subtree has a finding if its metadata cannot be read.
        self.stated.of(tile).map_or(Volume::Unknown, |(volume, _)| volume.transformed(&tile.transform))
    }

    /// Up to `most` of them, from the content's volume up to the root's.
    fn breaches(&self, drawn: &Drawn<'_>, user: &User, most: usize, steps: &mut i64) -> Vec<Breach> {
        let own = user.volume.iter().map(|volume| (volume.transformed(&user.tile.transform), None));
        let of_tiles = user.tile.ancestry().map(|tile| (self.volume_of(&tile), Some(tile)));
        let (mut breaches, mut holder) = (Vec::new(), Volume::Unknown);
        for (volume, tile) in own.chain(of_tiles) {
            let allowed = tolerance(&volume);
            // Most volumes lie in the next. For a sphere, that is known only roughly.
            let is_implied = !matches!(volume, Volume::Sphere(_))
                && volume
                    .reach_of(&holder)
                    .is_some_and(|[_, most]| most + tolerance(&holder) <= allowed + 1e-6);
            if is_implied || !self.is_on_earth && matches!(volume, Volume::Region(_)) {
                continue;
            }
            let mut search = Search { volume: &volume, farthest: allowed, steps };
            drawn.search(&user.tile.transform, &mut search);
            if search.farthest <= allowed {
                holder = volume;
                continue;
            }
            breaches.push((search.farthest, tile));
            if breaches.len() == most {
                break;
            }
        }
        breaches
    }

    /// Only of a tile whose volume has nothing else to hold. That of an implicit tile is not chosen.
    fn check_tightness(&self, bounds: &Bounds, tile: &Anchor, report: &mut Report) {
        if tile.tiling().is_none()
            && !tile.has_children()
            && tile.content_count() == 1
            && let Some(message) = looseness(&self.volume_of(tile), bounds)
        {
            report.warn("volume-loose", &At::TOP, format_args!("the volume of {}: {message}", name(tile)));
        }
    }
}

/// What to say if a volume is far larger than what it holds.
pub fn looseness(volume: &Volume, held: &Bounds) -> Option<String> {
    let (size, needed) = (volume.size(), held.low.distance(held.high));
    (size > LOOSE.0 * needed && size > LOOSE.1).then(|| {
        format!(
            "it is {size:.0} m across and holds about {needed:.1} m, so clients load it too early and frame it \
             as a speck; shrink it"
        )
    })
}

fn name(tile: &Anchor) -> String {
    let place = format!("{} of '{}'", tile.pointer(), tile.tileset());
    match tile.tile().cell.zip(tile.tiling()) {
        Some((cell, tiling)) => {
            let at: Vec<_> = cell.at[..tiling.axes()].iter().map(u64::to_string).collect();
            format!("the tile {}/{} under {place}", cell.level, at.join("/"))
        }
        None => format!("the tile {place}"),
    }
}

fn describe(breaches: &[Breach], user: &Anchor) -> String {
    let mut text = String::from("a vertex lies");
    for (number, (metres, tile)) in breaches.iter().take(NAMED).enumerate() {
        let (and, volume) = if number == 0 { ("", "the volume") } else { (", and", "that") };
        let of_content = if tile.is_none() { "its content in " } else { "" };
        let tile = name(tile.as_ref().unwrap_or(user));
        write!(text, "{and} {metres:.2} m outside {volume} of {of_content}{tile}").ok();
    }
    if breaches.len() > NAMED {
        write!(text, ", and outside {} more", breaches.len() - NAMED).ok();
    }
    text
}
