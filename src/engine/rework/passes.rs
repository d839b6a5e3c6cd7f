//! The transform that upgrades and optimizes a tileset's files, and the order that it takes them in.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use super::file::{Rework, Reworked};
use super::side_files::SideFiles;
use crate::base::{Context, Error, Finding, Job, Key, Result, limits, lock, text};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::engine::transform::{Body, Emit, Transform};
use crate::engine::{Output, Part, Report, Writer};
use crate::formats::gltf;
use crate::model::UpAxis;
use crate::model::optimize::{self, Shared, Surroundings};
use crate::tileset::rework::{self, Changes, GlbNames, Growth, Inventory, Mark, Moved, Wanted};
use crate::tileset::{Kind, is_tileset, kind_within, uri};

/// About how many times its size a file takes while it is changed, and how far a gzip layer expands.
const COPIES_TO_UPGRADE: u64 = 4;
const COPIES_TO_OPTIMIZE: u64 = 10;
const GZIP_RATIO: u64 = 4;

/// Each needs what the workers have learned in those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Tiles,
    /// Contents that are glTF, which an i3dm may instance too.
    GltfContents,
    Models,
    Rest,
}

/// Writes a tileset whose root is `tileset.json`. `every_file` is false if the user has left some out.
pub fn write(
    output: Output,
    source: &Arc<dyn Source>,
    rework: &Rework,
    every_file: bool,
    job: &Job,
) -> Result<Report> {
    let inventory =
        &Inventory::take(&**source, Wanted { placements: rework.moves_vertices(), every_file }, job)?;
    if let Some(outward) =
        inventory.outward.as_ref().filter(|_| rework.upgrades() && inventory.up != UpAxis::Y)
    {
        let cause = format!(
            "3D Tiles 1.1 has no gltfUpAxis, and '{outward}' lies outside the input, where it cannot be turned"
        );
        return Err(Error::unsupported(cause).in_file(source.name()));
    }
    let shared = Reworking {
        rework,
        files: SideFiles { source: &**source, inventory },
        names: rework.upgrades().then(|| GlbNames::choose(inventory)),
        growth: Mutex::default(),
        instancers: Mutex::default(),
        unneeded: Mutex::default(),
        job,
    };
    let stages = [Stage::Tiles, Stage::GltfContents, Stage::Models, Stage::Rest].map(|stage| {
        let entries =
            inventory.entries.iter().enumerate().filter(|(file, _)| shared.stage_of(*file) == stage);
        (Pass { stage, shared: &shared }, entries.map(|(_, entry)| entry.clone()).collect::<Vec<Entry>>())
    });
    let parts = stages.each_ref().map(|(pass, entries)| Part::new(source, entries).through(pass));
    let mut writer = Writer::new(output)?;
    writer.copy(&parts, &[], job)?;
    rework.warn(job);
    job.note_all(shared.notes());
    writer.commit((source.name(), source.format()), job).map(|report| rework.counted(report))
}

/// What the passes share.
struct Reworking<'a> {
    rework: &'a Rework,
    files: SideFiles<'a>,
    names: Option<GlbNames>,
    growth: Mutex<Growth>,
    /// For each glTF that an i3dm names: those tiles, and how much their instances stretch it.
    instancers: Mutex<HashMap<usize, Vec<(usize, f64)>>>,
    unneeded: Mutex<HashSet<usize>>,
    job: &'a Job,
}

struct Pass<'a> {
    stage: Stage,
    shared: &'a Reworking<'a>,
}

impl Transform for Pass<'_> {
    fn begin(&self) -> Result<()> {
        if self.stage >= Stage::Models {
            *lock(&self.shared.unneeded) = self.shared.files.unneeded(self.shared.job)?;
        }
        Ok(())
    }

    fn rename<'k>(&self, key: &'k Key) -> Result<Option<Cow<'k, Key>>> {
        let new = self.shared.names.as_ref().filter(|_| self.stage == Stage::Tiles).and_then(|it| it.of(key));
        Ok(Some(new.map(|name| Key::new(&name)).transpose()?.map_or(Cow::Borrowed(key), Cow::Owned)))
    }

    fn memory(&self, head: &[u8], size: u64) -> u64 {
        let copies = match self.shared.rework.optimizes() {
            _ if kind_within(head) == Kind::Unknown => 0,
            true => COPIES_TO_OPTIMIZE,
            false => COPIES_TO_UPGRADE,
        };
        size.saturating_mul(copies * if gzip::is_gzip(head) { GZIP_RATIO } else { 1 })
    }

    fn apply(&self, key: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        let (shared, inventory) = (self.shared, self.shared.files.inventory);
        let Some(file) = inventory.number(key) else { return emit.keep(body) };
        let is = |mark| inventory.is(file, mark);
        if inventory.is_tile(file) {
            shared.tile(file, body, emit)
        } else if lock(&shared.unneeded).contains(&file) {
            Ok(())
        } else if is(Mark::Tileset) {
            emit.keep(changed(body, |json| shared.tileset(file, json))?)
        } else if lock(&shared.instancers).contains_key(&file) {
            shared.tile(file, body, emit)
        } else if is(Mark::Texture) && !is(Mark::Data) && shared.rework.settings.changes_textures() {
            emit.keep(changed(body, |image| shared.rework.image(image))?)
        } else {
            emit.keep(body)
        }
    }
}

/// Changes a file under its gzip layer, if it has one. `change` gives `None` to leave it.
fn changed<'b>(body: Body<'b>, change: impl FnOnce(&[u8]) -> Result<Option<Vec<u8>>>) -> Result<Body<'b>> {
    let body = body.hold(limits::GUNZIPPED)?;
    let file = body.held().unwrap_or_default();
    Ok(gzip::under_layer(file, change)?.map_or(body, Body::new))
}

impl Reworking<'_> {
    fn stage_of(&self, file: usize) -> Stage {
        let key = &self.files.inventory.entries[file].key;
        match (self.files.inventory.is_tile(file), key.has_suffix(".glb") || key.has_suffix(".gltf")) {
            (true, false) => Stage::Tiles,
            (true, true) => Stage::GltfContents,
            (false, true) => Stage::Models,
            (false, false) => Stage::Rest,
        }
    }

    /// A content, or the glTF of an i3dm.
    fn tile(&self, file: usize, body: Body<'_>, mut emit: Emit<'_, '_>) -> Result<()> {
        let inventory = self.files.inventory;
        let Entry { key, size, .. } = &inventory.entries[file];
        if !self.rework.optimizes() && inventory.up == UpAxis::Y && is_current_glb(&body, *size) {
            self.rework.pass_over(*size);
            return emit.keep(body);
        }
        let buffer_key = self.buffer_key(key)?;
        let body = body.hold(limits::GUNZIPPED)?;
        let original = body.held().filter(|_| inventory.is(file, Mark::Named)).map(<[u8]>::to_vec);
        let mut buffer = None;
        let body = changed(body, |old| {
            let Reworked { bytes, optimized, .. } =
                self.rework_file(file, old, &uri::encode(buffer_key.file_name()))?;
            buffer = optimized.buffer;
            Ok(bytes)
        })?;
        if let Some(buffer) = buffer {
            emit.add(&buffer_key, Body::new(buffer))?;
        }
        // A template names all its files alike, so there a tile that is kept has the new name too.
        let keeps_name = inventory.is(file, Mark::Kept) && !inventory.is(file, Mark::Templated);
        match original {
            _ if emit.key() == key => emit.keep(body),
            _ if keeps_name => emit.add(key, body),
            Some(original) => emit.add(key, Body::new(original)).and_then(|()| emit.keep(body)),
            None => emit.keep(body),
        }
    }

    fn rework_file(&self, file: usize, old: &[u8], buffer_uri: &str) -> Result<Reworked> {
        let inventory = self.files.inventory;
        let key = &inventory.entries[file].key;
        if kind_within(old) == Kind::Json && is_tileset(old) {
            return Err(Error::unsupported(
                "it is a tileset with the name of a tile; give it a name that ends in .json",
            ));
        }
        // The tiles that draw it, each with how much it is stretched within that tile.
        let mut users = lock(&self.instancers).get(&file).cloned().unwrap_or_default();
        users.extend(inventory.is_tile(file).then_some((file, 1.0)));
        let stretches = users.iter().flat_map(|&(user, within)| {
            inventory.placements(user).map(move |anchor| within * anchor.tile().transform.stretch())
        });
        let stretch = stretches.reduce(f64::max).unwrap_or(1.0);
        let around =
            Surroundings { up: inventory.up, stretch, buffer_uri, fetch: &|uri| self.files.fetch(key, uri) };
        let done = match inventory.is_tile(file) {
            true => self.rework.tile(key, old, &around)?,
            false => self.rework.optimize(key, old.into(), &around)?,
        };
        done.obstacle.iter().for_each(|_| inventory.mark(file, Mark::Kept));
        done.bytes.iter().for_each(|new| self.files.changed(file, old, new));
        for (user, within) in users {
            let hull = (user == file).then_some(&done.optimized.hull[..]);
            let growth = Growth::of(inventory, user, Moved { distance: done.optimized.moved * within, hull });
            lock(&self.growth).add(growth);
        }
        if self.rework.optimizes() {
            self.note_shared(file, done.bytes.as_deref().unwrap_or(old))?;
        }
        Ok(done)
    }

    /// Notes the models and images that a file names, which a later pass optimizes.
    fn note_shared(&self, file: usize, bytes: &[u8]) -> Result<()> {
        let inventory = self.files.inventory;
        for shared in optimize::shared_files(bytes)? {
            let (Shared::Model { uri, .. } | Shared::Image { uri, .. }) = &shared;
            let Some(other) = inventory.locate(&inventory.entries[file].key, uri) else { continue };
            match shared {
                Shared::Model { stretch, .. } => {
                    lock(&self.instancers).entry(other).or_default().push((file, stretch))
                }
                Shared::Image { is_data: true, .. } => inventory.mark(other, Mark::Data),
                Shared::Image { .. } => inventory.mark(other, Mark::Texture),
            }
        }
        Ok(())
    }

    /// A free name for the new buffer of a .gltf.
    fn buffer_key(&self, gltf: &Key) -> Result<Key> {
        let mut key = Key::new(&format!("{gltf}.bin"))?;
        while self.files.inventory.number(&key).is_some() {
            key = Key::new(&format!("{key}.bin"))?;
        }
        Ok(key)
    }

    fn tileset(&self, file: usize, json: &[u8]) -> Result<Option<Vec<u8>>> {
        let (inventory, growth) = (self.files.inventory, &lock(&self.growth));
        let changes =
            Changes { inventory, names: self.names.as_ref(), has_old_tiles: self.rework.has_kept(), growth };
        rework::edit(json, file, &changes).in_entry(&inventory.entries[file].key)
    }

    fn notes(&self) -> Vec<Finding> {
        let inventory = self.files.inventory;
        let key = |file: usize| &inventory.entries[file].key;
        let mut unneeded = Vec::from_iter(lock(&self.unneeded).iter().map(|&file| key(file)));
        unneeded.sort_unstable();
        let is_stray = |&file: &usize| {
            !inventory.is(file, Mark::Content) && Kind::by_name(key(file)).is_some_and(Kind::is_tile)
        };
        let strays = Vec::from_iter((0..inventory.entries.len()).filter(is_stray).map(key));
        let listed = [
            ("files-absorbed", "left out, since the tiles no longer need them", unneeded),
            ("tiles-unreferenced", "copied as they are, since no tileset refers to them", strays),
        ];
        let listed = listed.into_iter().filter(|(.., keys)| !keys.is_empty());
        let mut notes = Vec::from_iter(
            listed.map(|(code, what, keys)| Finding::note(code, format!("{what}: {}", text::some_of(keys)))),
        );
        if let (count @ 1.., distance) = lock(&self.growth).implicit {
            let (tiles, distance) =
                (text::count(count, "implicit tile", "implicit tiles"), distance * 1000.0);
            let message =
                format!("vertices may lie up to {distance:.1} mm outside {tiles}, whose volumes cannot grow");
            notes.push(Finding::warning("volume-fixed", message));
        }
        notes
    }
}

/// Whether it is a whole GLB 2 that upgrading would leave as it is, and too large to read just to learn that.
fn is_current_glb(body: &Body<'_>, size: u64) -> bool {
    let head = body.head();
    body.held().is_none()
        && head.starts_with(b"glTF\x02")
        && gltf::declared_length(head) == Some(size)
        && gltf::json_chunk(head).is_ok_and(|json| memchr::memmem::find(json, b"CESIUM_RTC").is_none())
}
