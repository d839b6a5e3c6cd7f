//! What a worker does with one file of a tileset, once it has the bytes and knows the tiles that use it.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock};

use serde_json::value::RawValue;

use super::content::{Content, Decoder};
use super::enclosure::{self, Setting, User};
use super::files::{File, Leftovers, Memo, Origin};
use super::report::{At, Report};
use super::tileset::declarations::Usage;
use super::tileset::head::Head;
use super::tileset::{subtree, tiles};
use super::{text, weight};
use crate::base::{Result, lock};
use crate::formats::gltf::{data_uri, is_gltf};
use crate::geometry::Bounds;
use crate::model::UpAxis;
use crate::tileset::stated_tiles::StatedTiles;
use crate::tileset::walk::{Address, Anchor};
use crate::tileset::{Kind, sniff};

/// How a file is used. The top tileset has no tile.
#[derive(Default)]
pub struct Uses {
    /// Each tile that has it as a content, in each place where that tile's tileset is used.
    pub tiles: Vec<User>,
    /// The tile at its root, if it is a subtree.
    pub subtree: Option<Box<Anchor>>,
}

/// What the contents that have been read so far hold.
pub struct Held {
    /// In the world.
    pub bounds: Bounds,
    /// Each is counted once for each tile that has it, and so are external tilesets.
    pub contents: usize,
}

type Fields<'a> = BTreeMap<String, &'a RawValue>;

pub struct Examiner<'a> {
    pub origin: Origin<'a>,
    /// `None` for a lone tile.
    top: Option<Address>,
    decoder: Decoder,
    heads: Memo<Arc<Head>, 256>,
    pub leftovers: Leftovers,
    /// By the key of a tileset.
    pub usage: Mutex<BTreeMap<String, Usage>>,
    /// `None` for a lone tile.
    pub stated: Option<StatedTiles<'a>>,
    pub held: Mutex<Held>,
    /// What clients read from the top tileset alone: which axis is up, and whether it is on the Earth.
    from_top: OnceLock<(UpAxis, bool)>,
}

impl<'a> Examiner<'a> {
    pub fn new(origin: Origin<'a>, top: Option<Address>) -> Self {
        let (decoder, heads, leftovers, usage, from_top) = Default::default();
        let stated = match origin {
            Origin::In(source) => Some(StatedTiles::new(source)),
            Origin::Beside(_) => None,
        };
        let held = Mutex::new(Held { bounds: Bounds::EMPTY, contents: 0 });
        Self { origin, top, decoder, heads, leftovers, usage, stated, held, from_top }
    }

    /// `origin` is set if it lies in another archive.
    pub fn file<'b>(&'b self, address: &Address, origin: Option<Origin<'b>>) -> File<'b> {
        File { address: address.clone(), origin: origin.unwrap_or(self.origin), leftovers: &self.leftovers }
    }

    /// `bytes` have no gzip layer. Fails only if the disk or the network does.
    pub fn examine(&self, file: &File<'_>, bytes: &[u8], uses: &Uses) -> Result<Report> {
        let mut report = Report::default();
        if let Some(root) = &uses.subtree {
            subtree::check(bytes, root, file, || self.head_of(root)?.schema.clone(), &mut report);
            self.record(root.tileset(), &report, |_| ());
        } else if let Some(content) = self.decode(file, bytes, uses, &mut report) {
            self.check_use(&content, bytes.len(), &uses.tiles, &mut report);
        }
        lock(&self.leftovers.failure).clone().map_or(Ok(report), Err)
    }

    /// Here a worker has a content's decoded parts together with every tile that uses it.
    fn check_use(&self, content: &Content<'_>, bytes: usize, users: &[User], report: &mut Report) {
        for same in users.chunk_by(|a, b| a.tile.tileset() == b.tile.tileset()) {
            self.record(same[0].tile.tileset(), report, |usage| {
                content.listed.iter().for_each(|it| usage.add_gltf(it))
            });
        }
        weight::check_content(content, bytes, !users.is_empty(), report);
        let Some(stated) = &self.stated else { return };
        let (up, is_on_earth) = self.read_from_top();
        if let Some(bounds) =
            enclosure::check((content, bytes), users, &Setting { up, is_on_earth, stated }, report)
        {
            let mut held = lock(&self.held);
            (held.bounds, held.contents) = (held.bounds.with(bounds), held.contents + users.len());
        }
    }

    /// Which axis of the glTFs is up, and whether the tileset is on the Earth.
    pub fn read_from_top(&self) -> (UpAxis, bool) {
        *self.from_top.get_or_init(|| {
            let head = self.top.as_ref().and_then(|top| self.head(&self.file(top, None)));
            let up = head.as_ref().and_then(|head| UpAxis::named(head.json["asset"]["gltfUpAxis"].as_str()?));
            (up.unwrap_or_default(), head.is_none_or(|head| head.is_on_earth()))
        })
    }

    /// The fields of the tileset JSON that defines a tile.
    fn head_of(&self, tile: &Anchor) -> Option<Arc<Head>> {
        self.head(&self.file(tile.tileset(), tile.container().map(|it| Origin::In(&**it))))
    }

    fn head(&self, file: &File<'_>) -> Option<Arc<Head>> {
        let top = self.top_above(file);
        // Its findings come when it is examined itself.
        self.heads.get(file, |bytes, _| {
            let text = text::unpadded(&bytes).ok()?;
            let (fields, schemas) = (text::raw_fields(&text).ok()?, &self.decoder.side_files.schemas);
            Some(Arc::new(Head::check(&fields, top.as_deref(), file, schemas, &mut Report::default())))
        })
    }

    /// `None` for the top tileset itself.
    fn top_above(&self, file: &File<'_>) -> Option<Arc<Head>> {
        self.head(&self.file(self.top.as_ref().filter(|top| **top != file.address)?, None))
    }

    /// Adds to what is known of a tileset: the extensions that `report` has met, and `more`.
    fn record(&self, tileset: &Address, report: &Report, more: impl FnOnce(&mut Usage)) {
        let (key, mut all) = (tileset.to_string(), lock(&self.usage));
        let usage = all.entry(key).or_default();
        usage.found.extend(report.extensions.keys().cloned());
        more(usage);
    }

    /// Checks a tileset JSON or a content. Plain `verify` reports a file that is neither, or is not valid JSON.
    fn decode<'b>(
        &self,
        file: &File<'_>,
        bytes: &'b [u8],
        uses: &Uses,
        report: &mut Report,
    ) -> Option<Content<'b>> {
        match sniff(bytes) {
            Kind::Json => {
                let text = text::unpadded(bytes).ok()?;
                let fields = text::raw_fields(&text).ok()?;
                let is_top = self.top.as_ref() == Some(&file.address);
                if is_top || fields.contains_key("root") || fields.contains_key("geometricError") {
                    text::check_names(&text, &At::TOP, report);
                    weight::check_tileset(bytes.len(), report);
                    lock(&self.held).contents += uses.tiles.len();
                    self.check_tileset(file, &fields, &uses.tiles, report);
                    return None;
                }
                fields.get("asset")?;
            }
            kind if kind == Kind::Glb || kind.is_tile() => {}
            _ => return None,
        }
        Some(self.decoder.check(bytes, file, &At::TOP, report))
    }

    /// `users` are the tiles that refer to it.
    fn check_tileset(&self, file: &File<'_>, fields: &Fields<'_>, users: &[User], report: &mut Report) {
        let top = self.top_above(file);
        let head = Head::check(fields, top.as_deref(), file, &self.decoder.side_files.schemas, report);
        let inline = |uri: &str, at: &At<'_>, report: &mut Report| {
            let Some(bytes) = data_uri(uri).and_then(|it| report.catch("field-value", at, it)) else {
                return;
            };
            match sniff(&bytes) {
                kind if kind == Kind::Glb || kind.is_tile() || is_gltf(&bytes) => {
                    let listed = self.decoder.check(&bytes, file, at, report).listed;
                    self.record(&file.address, report, |usage| {
                        listed.iter().for_each(|it| usage.add_gltf(it))
                    });
                }
                _ => report.skip(at, "it holds no tile or glTF"),
            }
        };
        if let Some(root) = fields.get("root").map(|it| it.get()).filter(|it| it.starts_with('{')) {
            tiles::check(root, &head, &inline, report);
        }
        let mut unchecked = std::mem::take(&mut report.unchecked);
        self.record(&file.address, report, |usage| {
            usage.declare(&head, &mut unchecked);
            usage.parents.extend(users.iter().map(|user| user.tile.tileset().to_string()));
        });
        report.unchecked = unchecked;

        let fault = |tile: &Anchor| match tile.tiling() {
            Some(_) => Some("is implicit, so its content must not be a tileset"),
            None => {
                tile.has_children().then_some("has children, which it must not beside an external tileset")
            }
        };
        if let Some((tile, fault)) = users.iter().find_map(|User { tile, .. }| Some((tile, fault(tile)?))) {
            let message =
                format_args!("the tile {} of '{}' refers to it and {fault}", tile.pointer(), tile.tileset());
            report.error("external-tileset", &At::TOP, message);
        }
    }
}
