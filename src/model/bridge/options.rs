//! What the user asks of import and export.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::model::UpAxis;

/// The point that a model's stored coordinates count from, so that float32 is enough for a survey's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Origin {
    /// The middle of the model, in whole metres.
    Auto,
    /// With Z up.
    At([f64; 3]),
}

impl FromStr for Origin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.trim().eq_ignore_ascii_case("auto") {
            return Ok(Self::Auto);
        }
        let number = |part: &str| part.trim().parse().ok().filter(|number: &f64| number.is_finite());
        let numbers: Option<Vec<_>> = text.split(',').map(number).collect();
        let point = numbers.and_then(|numbers| numbers.try_into().ok());
        point.map(Self::At).ok_or("an origin is auto, or three finite numbers: X,Y,Z")
    }
}

impl TryFrom<String> for Origin {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Origin> for String {
    fn from(origin: Origin) -> Self {
        match origin {
            Origin::Auto => "auto".into(),
            Origin::At([x, y, z]) => format!("{x},{y},{z}"),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ImportOptions {
    /// Whether float32 may move a coordinate over 1 mm.
    pub lossy: bool,
    /// Which axis of the glTF points up.
    pub up: UpAxis,
    /// `None` is the origin that our export recorded, or else zero.
    pub origin: Option<Origin>,
    /// Whether a glTF that has geometry may give a model that has none.
    pub may_lose_all: bool,
}

impl ImportOptions {
    /// For a model that is only looked at, so that no loss is a reason to refuse it.
    pub const LENIENT: Self = Self { lossy: true, up: UpAxis::Y, origin: None, may_lose_all: true };
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ExportOptions {
    pub normals: bool,
    /// Whether each instance is a node, for readers that lack `EXT_mesh_gpu_instancing`.
    pub plain_nodes: bool,
}
