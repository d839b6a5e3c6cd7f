//! A tile's content through all its rules, to its decoded parts.

use std::sync::Arc;

use super::files::{File, Memo};
use super::gltf::feature_ids::check_batch_ids;
use super::gltf::model::{self, Model, SideFiles};
use super::report::{At, Report};
use super::tables::{batch, feature};
use super::tileset::declarations::Listed;
use crate::formats::cmpt::{self, FeatureTable, Gltf, Tile, TileType};
use crate::formats::gltf::data_uri;

/// A glTF, or one b3dm, i3dm or pnts. What has errors that keep it from being read is `None`.
pub struct Part<'a> {
    /// Where it lies in its file, as `At::field` takes it: empty, or `tiles/0/tiles/2` in a Composite.
    pub path: String,
    /// `Glb` for a .gltf too.
    pub kind: TileType,
    /// With the instances of an i3dm, the points of a pnts, and `RTC_CENTER`.
    pub features: Option<FeatureTable<'a>>,
    /// Of an i3dm too, wherever that lies.
    pub model: Option<Arc<Model<'a>>>,
}

#[derive(Default)]
pub struct Content<'a> {
    /// One, or those of a Composite in order.
    pub parts: Vec<Part<'a>>,
    /// The extensions that it lists, if it is a glTF.
    pub(super) listed: Option<Listed>,
}

#[derive(Default)]
pub struct Decoder {
    pub(super) side_files: SideFiles,
    /// Those that an i3dm names.
    models: Memo<Arc<Model<'static>>, 16>,
}

impl Decoder {
    /// `bytes` are a tile, a GLB or a .gltf without a gzip layer, which is or lies in `file`.
    pub(super) fn check<'a>(
        &self,
        bytes: &'a [u8],
        file: &File<'_>,
        at: &At<'_>,
        report: &mut Report,
    ) -> Content<'a> {
        let mut content = Content::default();
        if TileType::of(bytes).is_none_or(|kind| kind == TileType::Glb) {
            let listing = |json: &_| content.listed = Some(Listed::of(json));
            let model = model::check(bytes, (file, &self.side_files), listing, at, report).map(Arc::new);
            content.parts.push(Part { path: String::new(), kind: TileType::Glb, features: None, model });
            return content;
        }
        // Plain `verify` reports a fault in the layout, which ends this early.
        let visit = |places: &[u32], tile: Tile<'a>| {
            if tile.kind != TileType::Cmpt {
                let path = places.iter().map(|place| format!("tiles/{place}")).collect::<Vec<_>>().join("/");
                let (features, model) = self.check_tile(&tile, file, &at.field(&path), report);
                content.parts.push(Part { path, kind: tile.kind, features, model });
            }
            Ok(())
        };
        cmpt::walk(bytes, visit).ok();
        content
    }

    fn check_tile<'a>(
        &self,
        tile: &Tile<'a>,
        file: &File<'_>,
        at: &At<'_>,
        report: &mut Report,
    ) -> (Option<FeatureTable<'a>>, Option<Arc<Model<'a>>>) {
        if matches!(tile.kind, TileType::Vctr | TileType::Geom) {
            report.skip(at, format_args!("no specification defines {}", tile.kind));
        }
        let tables = tile.tables().ok().flatten();
        let features = tables.and_then(|tables| {
            let features = feature::check(tile, &tables, &at.field("featureTable"), report)?;
            batch::check(&features, &tables, &at.field("batchTable"), report);
            Some(features)
        });
        let at = &at.field(if tables.is_some() { "gltf" } else { "" });
        let model = match tile.gltf().ok().flatten() {
            Some(Gltf::Glb(glb)) => {
                model::check(glb, (file, &self.side_files), |_| (), at, report).map(Arc::new)
            }
            Some(Gltf::Uri(uri)) => self.named_model(uri, file, at, report),
            None => None,
        };
        if let Some((features, model)) =
            features.as_ref().zip(model.as_ref()).filter(|_| tile.kind == TileType::B3dm)
        {
            check_batch_ids(&model.document, features.count, at, report);
        }
        (features, model)
    }

    fn named_model(
        &self,
        uri: &str,
        file: &File<'_>,
        at: &At<'_>,
        report: &mut Report,
    ) -> Option<Arc<Model<'static>>> {
        let check = |bytes: Vec<u8>, file: &File<'_>, at: &At<'_>, report: &mut Report| {
            let Model { document, images, boxes } =
                model::check(&bytes, (file, &self.side_files), |_| (), at, report)?;
            Some(Arc::new(Model { document: document.into_owned(), images, boxes }))
        };
        if let Some(bytes) = data_uri(uri) {
            return check(report.catch("gltf-invalid", at, bytes)?, file, at, report);
        }
        let Some(own) = file.neighbour(uri) else {
            report.skip(at, "its glTF cannot be read");
            return None;
        };
        self.models.get(&own, |bytes, report| check(bytes, &own, &At::TOP, report))
    }
}
