//! What the JSON of a glTF must look like: as much of the core as drawing needs, and the extensions for metadata.

use super::super::metadata::shapes::{PROPERTY_TABLE, SCHEMA_HOLDER};
use super::super::rule::Field::{self, *};
use super::super::rule::Rule::{self, *};
use crate::formats::gltf::extensions::*;
use crate::formats::metadata::TYPES;

const ACCESSOR: Rule = Index("/accessors");
const VIEW: Rule = Index("/bufferViews");
const NODE: Rule = Index("/nodes");
const ATTRIBUTES: Rule = Dictionary(&ACCESSOR);
const OFFSET: Field = May("byteOffset", AtLeast(0));
const RANGE: Field = Also(&[Must("buffer", Index("/buffers")), OFFSET, Must("byteLength", AtLeast(0))]);

const SPARSE: Rule = Object(&[
    Must("count", AtLeast(1)),
    Must(
        "indices",
        Object(&[Must("bufferView", VIEW), OFFSET, Must("componentType", Code(&[5121, 5123, 5125]))]),
    ),
    Must("values", Object(&[Must("bufferView", VIEW), OFFSET])),
]);
const ELEMENTS: Rule = Object(&[
    May("bufferView", VIEW),
    OFFSET,
    Must("componentType", Code(&[5120, 5121, 5122, 5123, 5125, 5126])),
    Must("count", AtLeast(0)),
    Must("type", OneOf(TYPES.split_at(7).0)),
    May("min", Array(&Number)),
    May("max", Array(&Number)),
    May("normalized", Boolean),
    May("sparse", SPARSE),
]);
const PACKED: Rule =
    Object(&[RANGE, Must("count", AtLeast(0)), Must("byteStride", AtLeast(1)), Must("mode", Text)]);
const BYTES: Rule = Object(&[
    RANGE,
    May("byteStride", AtLeast(0)),
    Extension(MESHOPT, PACKED),
    Extension(KHR_MESHOPT, PACKED),
]);

const PRIMITIVE: Rule = Object(&[
    Must("attributes", ATTRIBUTES),
    May("indices", ACCESSOR),
    May("material", Index("/materials")),
    May("mode", Code(&[0, 1, 2, 3, 4, 5, 6])),
    May("targets", Array(&ATTRIBUTES)),
    Extension(DRACO, Object(&[Must("bufferView", VIEW), Must("attributes", Dictionary(&AtLeast(0)))])),
    Extension(OUTLINE, Object(&[May("indices", ACCESSOR)])),
]);
const PLACED: Rule = Object(&[
    May("mesh", Index("/meshes")),
    May("children", Array(&NODE)),
    May("matrix", Numbers(16)),
    May("translation", Numbers(3)),
    May("rotation", Numbers(4)),
    May("scale", Numbers(3)),
    May("skin", Index("/skins")),
    Extension(INSTANCING, Object(&[Must("attributes", ATTRIBUTES)])),
]);
const CHANNEL: Rule = Object(&[Must("sampler", AtLeast(0)), Must("target", Object(&[May("node", NODE)]))]);
const ANIMATION: Rule = Object(&[
    Must("channels", Array(&CHANNEL)),
    Must("samplers", Array(&Object(&[Must("input", ACCESSOR), Must("output", ACCESSOR)]))),
]);

const SAMPLED: Field = Also(&[Must("index", Index("/textures")), May("texCoord", AtLeast(0))]);
const TRANSFORM: Rule =
    Object(&[May("offset", Numbers(2)), May("scale", Numbers(2)), May("texCoord", AtLeast(0))]);
const MAP: Rule = Object(&[SAMPLED, Extension("KHR_texture_transform", TRANSFORM)]);
const PBR: Rule = Object(&[
    May("baseColorFactor", Numbers(4)),
    May("baseColorTexture", MAP),
    May("metallicRoughnessTexture", MAP),
]);
const MATERIAL: Rule = Object(&[
    May("pbrMetallicRoughness", PBR),
    May("normalTexture", MAP),
    May("occlusionTexture", MAP),
    May("emissiveTexture", MAP),
    May("emissiveFactor", Numbers(3)),
]);
const SOURCE: Field = May("source", Index("/images"));
const TEXTURE: Rule = Object(&[
    SOURCE,
    May("sampler", Index("/samplers")),
    Extension("EXT_texture_webp", Object(&[SOURCE])),
    Extension("KHR_texture_basisu", Object(&[SOURCE])),
]);

pub const CORE: Rule = Object(&[
    May("accessors", Array(&ELEMENTS)),
    May("bufferViews", Array(&BYTES)),
    May("buffers", Array(&Object(&[May("uri", Text), May("byteLength", AtLeast(0))]))),
    May("meshes", Array(&Object(&[Must("primitives", Array(&PRIMITIVE))]))),
    May("nodes", Array(&PLACED)),
    May("scene", Index("/scenes")),
    May("scenes", Array(&Object(&[May("nodes", Array(&NODE))]))),
    May("materials", Array(&MATERIAL)),
    May("textures", Array(&TEXTURE)),
    May("images", Array(&Object(&[May("uri", Text), May("bufferView", VIEW)]))),
    May("samplers", Array(&Object(&[]))),
    May("skins", Array(&Object(&[Must("joints", Array(&NODE)), May("inverseBindMatrices", ACCESSOR)]))),
    May("animations", Array(&ANIMATION)),
    May("extensionsUsed", Array(&Text)),
    May("extensionsRequired", Array(&Text)),
    Extension(RTC, Object(&[Must("center", Numbers(3))])),
]);

const TABLE: Field = May("propertyTable", Index("/extensions/EXT_structural_metadata/propertyTables"));
const CHANNELS: Rule = Object(&[SAMPLED, May("channels", List(&AtLeast(0)))]);
const IDS: Field = Also(&[
    Must("featureCount", AtLeast(1)),
    May("nullFeatureId", AtLeast(0)),
    May("label", Identifier),
    May("attribute", AtLeast(0)),
    TABLE,
]);
const OF_PRIMITIVE: Rule = Object(&[
    Extension(MESH_FEATURES, Object(&[Must("featureIds", List(&Object(&[IDS, May("texture", CHANNELS)])))])),
    Extension(
        METADATA,
        Object(&[
            May("propertyTextures", List(&Index("/extensions/EXT_structural_metadata/propertyTextures"))),
            May("propertyAttributes", List(&Index("/extensions/EXT_structural_metadata/propertyAttributes"))),
        ]),
    ),
]);
const OF_NODE: Rule = Object(&[
    Extension(INSTANCE_FEATURES, Object(&[Must("featureIds", List(&Object(&[IDS])))])),
    Extension(METADATA, Object(&[TABLE, May("index", AtLeast(0))])),
]);
const OF_CLASS: Field = Also(&[May("name", Name), Must("class", Text)]);
const PROPERTY_TEXTURE: Rule = Object(&[OF_CLASS, May("properties", Entries(&Any, &CHANNELS))]);
const PROPERTY_ATTRIBUTE: Rule =
    Object(&[OF_CLASS, May("properties", Entries(&Any, &Object(&[Must("attribute", Text)])))]);

/// For a glTF that keeps `CORE`.
pub const FEATURES: Rule = Object(&[
    May("meshes", Array(&Object(&[May("primitives", Array(&OF_PRIMITIVE))]))),
    May("nodes", Array(&OF_NODE)),
    Extension(
        METADATA,
        Object(&[
            SCHEMA_HOLDER,
            May("propertyTables", List(&PROPERTY_TABLE)),
            May("propertyTextures", List(&PROPERTY_TEXTURE)),
            May("propertyAttributes", List(&PROPERTY_ATTRIBUTE)),
        ]),
    ),
]);
