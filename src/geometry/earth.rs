//! The WGS 84 ellipsoid, and vectors in its Earth-centred frame.

pub type Vector = [f64; 3];

pub const RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_317;

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// The length of the normal from the surface to the polar axis.
fn normal_length(latitude: f64) -> f64 {
    RADIUS / (1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2)).sqrt()
}

/// Where on the polar axis the normals of a latitude meet.
pub fn polar_offset(latitude: f64) -> f64 {
    -normal_length(latitude) * ECCENTRICITY_SQUARED * latitude.sin()
}

/// From radians and metres.
pub fn position(longitude: f64, latitude: f64, height: f64) -> Vector {
    let along = normal_length(latitude) + height;
    let out = along * latitude.cos();
    [out * longitude.cos(), out * longitude.sin(), along * latitude.sin() + polar_offset(latitude)]
}

/// East, north and up at a point near the surface. At any point they are a right-handed set of unit axes.
pub fn local_frame([x, y, z]: Vector) -> [Vector; 3] {
    let (longitude, latitude) = (y.atan2(x), z.atan2(x.hypot(y) * (1.0 - ECCENTRICITY_SQUARED)));
    let east = [-longitude.sin(), longitude.cos(), 0.0];
    let up = [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()];
    [east, cross(up, east), up]
}
