//! Making an implicit tree explicit, with its availability, volumes, errors and metadata.

use serde_json::{Value, json};

use super::editing::Editing;
use super::forest::TilesetFile;
use super::implicit::{FoundSubtree, ImplicitTree, may_be_tileset};
use super::json_text::{S2, push_volume};
use super::rows::{Row, Rows};
use super::tree::{Content, DRAFT_TILING, ERROR, Node, Object, Span, TILING, Tree, VOLUME};
use crate::base::{Context, Error, Finding, Result};
use crate::formats::gltf::json::{self as gltf_json, fields, list};
use crate::formats::metadata::Schema;
use crate::geometry::Volume;
use crate::geometry::s2::S2Id;
use crate::tileset::subset::parts::Parts;
use crate::tileset::subtree::{Cell, tiles_above};
use crate::tileset::top_fields::DRAFT_METADATA;

const VOXELS: &str = "3DTILES_content_voxels";

/// Whether the templates of an implicit root leave it open that contents are tilesets.
pub fn may_have_tilesets(tree: &Tree, root: usize) -> bool {
    let may_be = |it: &Content| tree.uri(it.fields).is_some_and(|(_, text)| may_be_tileset(&text));
    !has_voxels(tree, root) && tree.contents_of(root).iter().any(may_be)
}

fn has_voxels(tree: &Tree, root: usize) -> bool {
    tree.contents_of(root)
        .iter()
        .any(|it| tree.get(it.fields, "extensions").is_some_and(|it| it.contains(VOXELS)))
}

/// Replaces the implicit tree at the tile `root`. `reason` is set if the user has not asked for that.
pub fn make_explicit(
    editing: &Editing<'_>,
    file: &mut TilesetFile,
    (root, implicit): (usize, &ImplicitTree),
    reason: Option<&str>,
) -> Result<()> {
    let tree = &mut file.tree;
    if has_voxels(tree, root) {
        return Err(Error::unsupported(format!("it has {VOXELS}, which only an implicit tree can hold")));
    }
    editing.admit_tiles(implicit.tiles)?;
    let mut template = tree.tiles[root].clone();
    let is_draft = tree.span(template.fields, TILING).is_none();
    template.fields = tree.with(template.fields, TILING, None);
    template.extensions = tree.with(template.extensions, DRAFT_TILING, None);
    let mut expansion = Expansion {
        editing,
        implicit,
        schema: Schema::parse(&file.schema),
        bounds: Bounds::of(tree, root)?,
        error: tree
            .error(template.fields)
            .ok_or_else(|| Error::invalid("an implicit root has no geometricError"))?,
        is_draft: is_draft && tree.value(tree.head, "asset")?["version"] != "1.1",
        template,
        tree,
    };
    if let Some(new) = expansion.subtree(Cell::default())? {
        let old = std::mem::take(&mut tree.tiles[root].children);
        tree.tiles[root] = new;
        tree.tiles[root].children.extend(old);
    }
    file.implicit.retain(|&tile| tile != root);
    file.is_changed = true;
    editing.remove(implicit.files.iter().cloned());
    if let Some(reason) = reason {
        let message = format!("an implicit tree is made explicit, since {reason}");
        editing.tell(Finding::note("made-explicit", message).at(&file.key));
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Bounds {
    Shape(Volume),
    /// An id, and the least and greatest height.
    S2Cell(S2Id, [f64; 2]),
}

impl Bounds {
    fn of(tree: &Tree, root: usize) -> Result<Self> {
        let stated = tree.value(tree.tiles[root].fields, VOLUME)?;
        let cell = &stated["extensions"][S2];
        let heights = cell["minimumHeight"].as_f64().zip(cell["maximumHeight"].as_f64());
        match (tree.volume(root), cell["token"].as_str().and_then(S2Id::from_token).zip(heights)) {
            (_, Some((id, heights))) => Ok(Self::S2Cell(id, heights.into())),
            (shape @ (Volume::Box(_) | Volume::Region(_)), _) => Ok(Self::Shape(shape)),
            _ => {
                let name = fields(&stated["extensions"]).next().map_or("volume", |(name, _)| name);
                Err(Error::unsupported(format!(
                    "the {name} of an implicit root is no box, region or sound S2 cell, so it cannot be divided"
                )))
            }
        }
    }

    fn cell(self, cell: Cell, axes: usize) -> Result<Self> {
        Ok(match self {
            Self::Shape(volume) => Self::Shape(volume.cell(cell.level, cell.at, axes)),
            Self::S2Cell(root, [low, high]) => {
                let id = root
                    .descendant(cell.level, cell.at)
                    .ok_or_else(|| Error::invalid("its tiles lie past level 30 of S2"))?;
                let step = (high - low) * if axes == 3 { 0.5f64.powi(cell.level as i32) } else { 1.0 };
                Self::S2Cell(id, [0.0, 1.0].map(|side| low + step * (cell.at[2] as f64 + side)))
            }
        })
    }

    /// With what a row states. `None` if that changes nothing.
    fn stated_in(self, row: &Row) -> Option<Self> {
        let has_heights = row.heights != [None; 2];
        let with_heights = |own: [f64; 2]| [0, 1].map(|side| row.heights[side].unwrap_or(own[side]));
        match row.volume.map_or(self, Self::Shape) {
            Self::S2Cell(id, heights) if has_heights || row.s2_cell.is_some() => {
                Some(Self::S2Cell(row.s2_cell.map_or(id, S2Id), with_heights(heights)))
            }
            Self::Shape(Volume::Region([west, south, east, north, low, high])) if has_heights => {
                let [low, high] = with_heights([low, high]);
                Some(Self::Shape(Volume::Region([west, south, east, north, low, high])))
            }
            other => row.volume.map(|_| other),
        }
    }

    fn add_to(self, tree: &mut Tree) -> Span {
        match self {
            Self::Shape(volume) => tree.add(|text| push_volume(text, &volume)),
            Self::S2Cell(id, [low, high]) => {
                let cell = json!({"token": id.token(), "minimumHeight": low, "maximumHeight": high});
                tree.add_text(&json!({"extensions": {S2: cell}}).to_string())
            }
        }
    }
}

struct Expansion<'a> {
    editing: &'a Editing<'a>,
    tree: &'a mut Tree,
    implicit: &'a ImplicitTree,
    schema: Schema,
    /// The root, without its tiling.
    template: Node,
    bounds: Bounds,
    error: f64,
    /// Whether metadata goes into the extension of 3D Tiles 1.0.
    is_draft: bool,
}

struct OpenSubtree<'a> {
    found: &'a FoundSubtree,
    tiles: Option<Rows>,
    contents: Vec<Rows>,
}

impl<'a> Expansion<'a> {
    /// The tile at the root of a subtree, if there is one at that cell.
    fn subtree(&mut self, cell: Cell) -> Result<Option<Node>> {
        let Some(found) = self.implicit.subtrees.get(&cell) else { return Ok(None) };
        self.open(found).and_then(|open| self.tile(&open, cell, (0, 0))).map(Some).in_entry(&found.key)
    }

    fn open(&self, found: &'a FoundSubtree) -> Result<OpenSubtree<'a>> {
        let entry = self.editing.source.entry(&found.key)?;
        let mut parts = Parts::read(self.editing.source, &entry)?;
        let json = parts.json.clone();
        if !json["extensions"][DRAFT_METADATA].is_null() {
            return Err(Error::unsupported(format!("its metadata follows a draft of {DRAFT_METADATA}")));
        }
        let own = ["subtreeMetadata", "extras"].into_iter().filter(|name| !json[name].is_null());
        let extensions =
            fields(&json["extensions"]).map(|(name, _)| &**name).filter(|it| !it.starts_with("3DTILES_"));
        for name in own.chain(extensions) {
            let message =
                format!("a subtree's {name} is left out, since an explicit tree has no place for it");
            self.editing.tell(Finding::warning("explicit-loss", message).at(&found.key));
        }
        let mut rows = |index, available| Rows::read(&mut parts, index, available, &self.schema);
        let tiles = json.get("tileMetadata").map(|index| rows(index, &found.subtree.tiles)).transpose()?;
        let contents = list(&json, "contentMetadata").iter().zip(&found.subtree.contents);
        Ok(OpenSubtree {
            found,
            tiles,
            contents: contents.map(|(index, bits)| rows(index, bits)).collect::<Result<_>>()?,
        })
    }

    /// `level` and `morton` are within the subtree.
    fn tile(&mut self, open: &OpenSubtree<'_>, cell: Cell, (level, morton): (u32, u64)) -> Result<Node> {
        self.editing.job.check().and_then(|()| self.tree.require_room())?;
        let (axes, subtree) = (self.implicit.tiling.axes(), &open.found.subtree);
        let index = tiles_above(level, axes) + morton;
        let row = self.row(open, open.tiles.as_ref(), index)?;
        let (mut fields, of_cell) = (Object::default(), self.bounds.cell(cell, axes)?);
        let stated = of_cell.stated_in(&row);
        let bounds = stated.unwrap_or(of_cell);
        if cell.level == 0 {
            fields = self.template.fields;
        }
        if cell.level > 0 || stated.is_some() {
            let volume = bounds.add_to(self.tree);
            fields = self.tree.with(fields, VOLUME, Some(volume));
        }
        let error = self.tree.add_number(row.error.unwrap_or(self.error * 0.5f64.powi(cell.level as i32)));
        fields = self.tree.with(fields, ERROR, Some(error));
        let mut extensions = self.filled(self.template.extensions, cell, cell.level == 0);
        match row.entity {
            Value::Null => {}
            entity if self.is_draft => extensions = self.tree.with_value(extensions, DRAFT_METADATA, &entity),
            entity => fields = self.tree.with_value(fields, "metadata", &entity),
        }

        let first = self.tree.contents.len();
        for (number, (template, bits)) in self.template.contents.range().zip(&subtree.contents).enumerate() {
            if bits.get(index) {
                let row = self.row(open, open.contents.get(number), index)?;
                let content = self.content(self.tree.contents[template], cell, bounds, row)?;
                self.tree.contents.push(content);
            }
        }
        let contents = Span::new(first..self.tree.contents.len());

        let mut children = Vec::new();
        for child in (0..1 << axes).filter(|_| cell.level + 1 < u64::BITS) {
            let (below, place) = (cell.child(child), (level + 1, morton << axes | child));
            let tile = if u64::from(level + 1) == self.implicit.tiling.subtree_levels.0 {
                self.subtree(below)?
            } else if below.level <= open.found.last_level
                && subtree.tiles.get(tiles_above(place.0, axes) + place.1)
            {
                Some(self.tile(open, below, place)?)
            } else {
                None
            };
            children.extend(tile.map(|tile| self.tree.add_tile(tile)));
        }
        Ok(Node { fields, extensions, contents, listing: self.template.listing, children })
    }

    fn row(&self, open: &OpenSubtree<'_>, rows: Option<&Rows>, index: u64) -> Result<Row> {
        let row = rows.map_or(Ok(Row::default()), |rows| rows.get(index))?;
        for _ in 0..row.left_out {
            let message = "a metadata value is left out, since JSON has no NaN or infinity";
            self.editing.tell(Finding::warning("explicit-loss", message).at(&open.found.key));
        }
        Ok(row)
    }

    fn content(&mut self, template: Content, cell: Cell, of_tile: Bounds, row: Row) -> Result<Content> {
        let mut fields = self.filled(template.fields, cell, true);
        if let Some(bounds) = of_tile.stated_in(&row) {
            let volume = bounds.add_to(self.tree);
            fields = self.tree.with(fields, VOLUME, Some(volume));
        } else if cell.level > 0 && self.tree.span(fields, VOLUME).is_some() {
            fields = self.tree.with(fields, VOLUME, None);
        }
        if !row.entity.is_null() && self.is_draft {
            let mut extensions = self.tree.value(fields, "extensions")?;
            let own = gltf_json::field(&mut extensions, DRAFT_METADATA);
            let pairs = gltf_json::fields(&row.entity).map(|(name, it)| (name.clone(), it.clone()));
            gltf_json::object(own).extend(pairs);
            fields = self.tree.with_value(fields, "extensions", &extensions);
        } else if !row.entity.is_null() {
            fields = self.tree.with_value(fields, "metadata", &row.entity);
        }
        Ok(Content { fields, ..template })
    }

    /// With the templates in it filled. A member that has none stays only if `keeps_all`.
    fn filled(&mut self, object: Object, cell: Cell, keeps_all: bool) -> Object {
        let mut new = object;
        for at in 0..self.tree.members(object).len() {
            let member = self.tree.members(object)[at];
            let (name, text) = (self.tree.text(member.name), self.tree.text(member.value));
            let is_template = matches!(name, "uri" | "url")
                || (name != "extras" && (text.contains("{level}") || text.contains("%7Blevel%7D")));
            if is_template || !keeps_all {
                let (name, filled) = (name.to_owned(), is_template.then(|| cell.fill(text)));
                let filled = filled.map(|text| self.tree.add_text(&text));
                new = self.tree.with(new, &name, filled);
            }
        }
        new
    }
}
