//! GeoTIFF keys: numbered settings, each a code of its own or a place in a list of doubles.

use super::records::field;

pub const MODEL: u16 = 1024;
pub const GEOGRAPHIC: u16 = 2048;
pub const DATUM: u16 = 2050;
pub const PRIME_MERIDIAN: u16 = 2051;
pub const ANGLE_UNIT: u16 = 2054;
pub const ELLIPSOID: u16 = 2056;
pub const SEMI_MAJOR_AXIS: u16 = 2057;
pub const SEMI_MINOR_AXIS: u16 = 2058;
pub const INVERSE_FLATTENING: u16 = 2059;
pub const PRIME_MERIDIAN_LONGITUDE: u16 = 2061;
pub const PROJECTED: u16 = 3072;
pub const PROJECTION: u16 = 3074;
pub const METHOD: u16 = 3075;
pub const UNIT: u16 = 3076;
pub const UNIT_SIZE: u16 = 3077;
pub const VERTICAL: u16 = 4096;
pub const VERTICAL_UNIT: u16 = 4099;

pub const USER_DEFINED: u16 = 32767;
/// The id of the record that holds the doubles.
pub const DOUBLES: u16 = 34736;

pub struct GeoKeys<'a> {
    pub directory: &'a [u8],
    pub doubles: &'a [u8],
}

impl GeoKeys<'_> {
    /// The value of a key, if it is kept in `place`.
    fn value(&self, key: u16, place: u16) -> Option<u16> {
        let entries = self.directory.as_chunks::<8>().0.iter().skip(1);
        let mut entries = entries.map(|entry| [0, 2, 6].map(|at| u16::from_le_bytes(field(entry, at))));
        entries.find(|entry| entry[..2] == [key, place]).map(|entry| entry[2])
    }

    /// Zero means that it is not defined.
    pub fn code(&self, key: u16) -> Option<u16> {
        self.value(key, 0).filter(|&code| code != 0)
    }

    pub fn epsg(&self, key: u16) -> Option<u16> {
        self.code(key).filter(|code| (1024..USER_DEFINED).contains(code))
    }

    pub fn number(&self, key: u16) -> Option<f64> {
        let bytes = self.doubles.as_chunks().0.get(usize::from(self.value(key, DOUBLES)?))?;
        Some(f64::from_le_bytes(*bytes)).filter(|number| number.is_finite())
    }

    /// A unit of length, in metres.
    pub fn unit(&self, key: u16) -> Option<f64> {
        match self.code(key)? {
            9001 => Some(1.0),
            9002 => Some(0.3048),
            9003 => Some(1200.0 / 3937.0),
            9005 => Some(0.304_797_265_4),
            9036 => Some(1000.0),
            9096 => Some(0.9144),
            1033 => Some(0.01),
            1025 => Some(0.001),
            USER_DEFINED if key == UNIT => self.number(UNIT_SIZE).filter(|&size| size > 0.0),
            _ => None,
        }
    }
}
