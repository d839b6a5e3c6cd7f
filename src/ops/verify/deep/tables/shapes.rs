//! The semantics of each kind of tile, and what the JSON of its tables must look like.

use super::super::rule::Field::{self, *};
use super::super::rule::Rule::{self, *};
use crate::formats::cmpt::NumberType::{self, *};
use crate::formats::cmpt::{DRACO, HIERARCHY, TileType};
use crate::formats::gltf::Shape::{self, *};

const COMPONENTS: [&str; 8] =
    ["UNSIGNED_BYTE", "UNSIGNED_SHORT", "UNSIGNED_INT", "BYTE", "SHORT", "INT", "FLOAT", "DOUBLE"];
const OFFSET: Field = Must("byteOffset", AtLeast(0));

pub const REFERENCE: Rule = Object(&[OFFSET, May("componentType", OneOf(&COMPONENTS))]);
pub const IDS: Rule = Object(&[OFFSET, May("componentType", OneOf(COMPONENTS.split_at(3).0))]);
pub const COLUMN: Rule = Object(&[
    OFFSET,
    Must("componentType", OneOf(&COMPONENTS)),
    Must("type", OneOf(&["SCALAR", "VEC2", "VEC3", "VEC4"])),
]);

const COMPRESSED: Field = Must("properties", Entries(&Any, &AtLeast(0)));
pub const FEATURE_TABLE: Rule = Object(&[
    May("EAST_NORTH_UP", Boolean),
    Extension(DRACO, Object(&[COMPRESSED, OFFSET, Must("byteLength", AtLeast(0))])),
]);

const CLASS: Rule =
    Object(&[Must("name", Text), Must("length", AtLeast(0)), Must("instances", Dictionary(&Any))]);
const CLASSES: Rule =
    Object(&[Must("classes", Array(&CLASS)), Must("instancesLength", AtLeast(0)), Must("classIds", Any)]);
pub const BATCH_TABLE: Rule = Object(&[
    May("HIERARCHY", CLASSES),
    Extension(HIERARCHY, CLASSES),
    Extension(DRACO, Object(&[COMPRESSED])),
]);

/// A name, the type of its values, and the semantics that it needs.
pub type Semantic = (&'static str, NumberType, Shape, &'static [&'static str]);

const RTC_CENTER: Semantic = ("RTC_CENTER", F32, Vec3, &[]);
const BATCH_LENGTH: Semantic = ("BATCH_LENGTH", U32, Scalar, &[]);
const VOLUME_OFFSET: Semantic = ("QUANTIZED_VOLUME_OFFSET", F32, Vec3, &[]);
const VOLUME_SCALE: Semantic = ("QUANTIZED_VOLUME_SCALE", F32, Vec3, &[]);
const POSITION: Semantic = ("POSITION", F32, Vec3, &[]);
const QUANTIZED: Semantic = ("POSITION_QUANTIZED", U16, Vec3, &[VOLUME_OFFSET.0, VOLUME_SCALE.0]);

/// Those for the whole tile, of which the first is its count and is needed; and those for each feature.
pub fn semantics(kind: TileType) -> [&'static [Semantic]; 2] {
    match kind {
        TileType::I3dm => [
            &[("INSTANCES_LENGTH", U32, Scalar, &[]), RTC_CENTER, VOLUME_OFFSET, VOLUME_SCALE],
            &[
                POSITION,
                QUANTIZED,
                ("NORMAL_UP", F32, Vec3, &["NORMAL_RIGHT"]),
                ("NORMAL_RIGHT", F32, Vec3, &["NORMAL_UP"]),
                ("NORMAL_UP_OCT32P", U16, Vec2, &["NORMAL_RIGHT_OCT32P"]),
                ("NORMAL_RIGHT_OCT32P", U16, Vec2, &["NORMAL_UP_OCT32P"]),
                ("SCALE", F32, Scalar, &[]),
                ("SCALE_NON_UNIFORM", F32, Vec3, &[]),
                ("BATCH_ID", U16, Scalar, &[]),
            ],
        ],
        TileType::Pnts => [
            &[
                ("POINTS_LENGTH", U32, Scalar, &[]),
                RTC_CENTER,
                VOLUME_OFFSET,
                VOLUME_SCALE,
                ("CONSTANT_RGBA", U8, Vec4, &[]),
                BATCH_LENGTH,
            ],
            &[
                POSITION,
                QUANTIZED,
                ("RGBA", U8, Vec4, &[]),
                ("RGB", U8, Vec3, &[]),
                ("RGB565", U16, Scalar, &[]),
                ("NORMAL", F32, Vec3, &[]),
                ("NORMAL_OCT16P", U8, Vec2, &[]),
                ("BATCH_ID", U16, Scalar, &[BATCH_LENGTH.0]),
            ],
        ],
        _ => [&[BATCH_LENGTH, RTC_CENTER], &[]],
    }
}
