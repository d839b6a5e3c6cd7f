//! What the JSON of a tileset and of a subtree must look like, with the extensions that the specification has.

use super::super::metadata::shapes::{ENTITY, PROPERTY_TABLE, SCHEMA_HOLDER, STATISTICS};
use super::super::rule::Field::{self, *};
use super::super::rule::Rule::{self, *};
use super::super::volume::S2;

pub const CONTENT_GLTF: &str = "3DTILES_content_gltf";
pub const ELLIPSOID: &str = "3DTILES_ellipsoid";
pub const IMPLICIT: &str = "3DTILES_implicit_tiling";
pub const METADATA: &str = "3DTILES_metadata";
pub const MULTIPLE: &str = "3DTILES_multiple_contents";

const CELL: Rule =
    Object(&[Must("token", Text), Must("minimumHeight", Number), Must("maximumHeight", Number)]);
const VOLUME: Rule = Object(&[
    May("box", Numbers(12)),
    May("region", Numbers(6)),
    May("sphere", Numbers(4)),
    Extension(S2, CELL),
]);

/// `uri` is needed too, unless it has its name from before 1.0.
const CONTENT: Rule = Object(&[
    May("uri", Text),
    May("url", Text),
    May("boundingVolume", VOLUME),
    May("metadata", ENTITY),
    May("group", AtLeast(0)),
    Extension(
        METADATA,
        Object(&[May("class", Text), May("properties", Entries(&Any, &Any)), May("group", AtLeast(0))]),
    ),
]);
const TILING: Rule = Object(&[
    Must("subdivisionScheme", OneOf(&["QUADTREE", "OCTREE"])),
    Must("subtreeLevels", AtLeast(1)),
    Must("availableLevels", AtLeast(1)),
    Must("subtrees", Object(&[Must("uri", Name)])),
]);
pub const TILE: Rule = Object(&[
    Must("boundingVolume", VOLUME),
    Must("geometricError", NotNegative),
    May("content", CONTENT),
    May("contents", List(&CONTENT)),
    May("children", Array(&Any)),
    May("refine", Text),
    May("transform", Numbers(16)),
    May("viewerRequestVolume", VOLUME),
    May("metadata", ENTITY),
    May("implicitTiling", TILING),
    Extension(IMPLICIT, TILING),
    Extension(METADATA, ENTITY),
    Extension(MULTIPLE, Object(&[May("contents", List(&CONTENT)), May("content", List(&CONTENT))])),
]);

const DECLARATIONS: Field = Also(&[May("extensionsUsed", Set(&Text)), May("extensionsRequired", Set(&Text))]);
const DESCRIBED: Field = Also(&[SCHEMA_HOLDER, May("statistics", STATISTICS), May("groups", List(&ENTITY))]);
pub const TILESET: Rule = Object(&[
    Must("asset", Object(&[Must("version", Text), May("tilesetVersion", Text), May("gltfUpAxis", Text)])),
    Must("geometricError", NotNegative),
    Must("root", Dictionary(&Any)),
    May("properties", Dictionary(&Object(&[Must("minimum", Number), Must("maximum", Number)]))),
    May("metadata", ENTITY),
    DESCRIBED,
    DECLARATIONS,
    Extension(METADATA, Object(&[DESCRIBED, May("tileset", ENTITY)])),
    Extension(CONTENT_GLTF, Object(&[DECLARATIONS])),
    Extension(ELLIPSOID, Object(&[Must("body", Text), May("radii", Numbers(3))])),
]);

const BUFFER: Rule = Object(&[May("uri", Text), Must("byteLength", AtLeast(1)), May("name", Name)]);
const VIEW: Rule = Object(&[
    Must("buffer", Index("/buffers")),
    Must("byteOffset", AtLeast(0)),
    Must("byteLength", AtLeast(1)),
    May("name", Name),
]);
const AVAILABILITY: Rule = Object(&[
    May("bitstream", Index("/bufferViews")),
    May("constant", Code(&[0, 1])),
    May("availableCount", AtLeast(0)),
]);
pub const SUBTREE: Rule = Object(&[
    May("buffers", List(&BUFFER)),
    May("bufferViews", List(&VIEW)),
    Must("tileAvailability", AVAILABILITY),
    May("contentAvailability", List(&AVAILABILITY)),
    Must("childSubtreeAvailability", AVAILABILITY),
    May("propertyTables", List(&PROPERTY_TABLE)),
    May("tileMetadata", Index("/propertyTables")),
    May("contentMetadata", List(&Index("/propertyTables"))),
    May("subtreeMetadata", ENTITY),
]);
