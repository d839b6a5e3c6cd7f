//! What the user asks of `optimize`.

use serde::{Deserialize, Deserializer, Serialize};

use crate::base::{Error, Result};

/// What `--geometry` takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Codec {
    Meshopt,
    Draco,
    Plain,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// `None` leaves geometry as it is.
    pub geometry: Option<Codec>,
    /// The most that a vertex may move in the world, in metres.
    #[serde(deserialize_with = "number")]
    pub precision: Option<f64>,
    /// The longest side of a texture, in pixels.
    pub max_texture: Option<i64>,
    /// Of JPEG textures, from 1 to 100.
    pub quality: Option<i64>,
}

/// serde_json keeps each number's text, which a flattened struct can read only as a `Number`.
fn number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    Ok(Option::<serde_json::Number>::deserialize(deserializer)?.map(|it| it.as_f64().unwrap_or(f64::NAN)))
}

impl Settings {
    pub fn changes_textures(&self) -> bool {
        self.max_texture.is_some() || self.quality.is_some()
    }

    /// Refuses values that make no sense. A precision alone asks for meshopt.
    pub fn checked(&self) -> Result<Self> {
        let fault = match *self {
            Self { precision: Some(metres), .. } if !(metres > 0.0 && metres.is_finite()) => {
                "--precision is a distance in metres, above 0"
            }
            Self { precision: Some(_), geometry: Some(Codec::Plain), .. } => {
                "--precision is for meshopt and Draco; --geometry plain moves no vertex"
            }
            Self { max_texture: Some(..1), .. } => "--max-texture is a number of pixels, at least 1",
            Self { quality: Some(..1 | 101..), .. } => "--quality is from 1 to 100",
            _ => {
                let geometry = self.geometry.or(self.precision.map(|_| Codec::Meshopt));
                return Ok(Self { geometry, ..self.clone() });
            }
        };
        Err(Error::usage(fault))
    }
}
