//! The WGS 84 ellipsoid, and vectors in its Earth-centred frame.

use glam::{DMat3, DVec2, DVec3};

pub const RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_317;

/// The length of the normal from the surface to the polar axis.
fn normal_length(latitude: f64) -> f64 {
    RADIUS / (1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2)).sqrt()
}

/// Where on the polar axis the normals of a latitude meet.
pub fn polar_offset(latitude: f64) -> f64 {
    -normal_length(latitude) * ECCENTRICITY_SQUARED * latitude.sin()
}

/// The Earth-centred position of a longitude and latitude in radians, and a height in metres.
pub fn position(longitude: f64, latitude: f64, height: f64) -> DVec3 {
    let along = normal_length(latitude) + height;
    let out = along * latitude.cos();
    DVec3::new(out * longitude.cos(), out * longitude.sin(), along * latitude.sin() + polar_offset(latitude))
}

/// The inverse of `position`, by Bowring's formula. Within 100 km of the surface it is good to 0.1 mm.
pub fn geodetic(DVec3 { x, y, z }: DVec3) -> [f64; 3] {
    let (out, flattened) = (x.hypot(y), (1.0 - ECCENTRICITY_SQUARED).sqrt());
    // Each angle is carried as its cosine and sine, which spares most of the trigonometry.
    let DVec2 { x: cos, y: sin } = DVec2::new(out * flattened, z).normalize_or(DVec2::X);
    let reach = RADIUS * ECCENTRICITY_SQUARED;
    let normal = DVec2::new((out - reach * cos.powi(3)).max(0.0), z + reach / flattened * sin.powi(3));
    let DVec2 { x: cos, y: sin } = normal.normalize_or(DVec2::X);
    let height = out * cos + z * sin - RADIUS * (1.0 - ECCENTRICITY_SQUARED * sin * sin).sqrt();
    [y.atan2(x), normal.y.atan2(normal.x), height]
}

/// The columns are east, north and up at a point near the surface. At any point they are right-handed unit axes.
pub fn local_frame(DVec3 { x, y, z }: DVec3) -> DMat3 {
    let (longitude, latitude) = (y.atan2(x), z.atan2(x.hypot(y) * (1.0 - ECCENTRICITY_SQUARED)));
    let east = DVec3::new(-longitude.sin(), longitude.cos(), 0.0);
    let up = DVec3::new(latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin());
    DMat3::from_cols(east, up.cross(east), up)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, PI};

    use super::*;

    #[test]
    fn geodetic_undoes_position_from_pole_to_pole() {
        let mut rng = fastrand::Rng::with_seed(7);
        let mut within = |limit: f64| limit * (2.0 * rng.f64() - 1.0);
        for round in 0..10_000 {
            let latitude = [-FRAC_PI_2, 0.0, FRAC_PI_2].get(round).copied().unwrap_or(within(FRAC_PI_2));
            let point = position(within(PI), latitude, within(1e5));
            let [longitude, latitude, height] = geodetic(point);
            assert!(position(longitude, latitude, height).distance(point) < 1e-4, "{point}");
        }
        assert_eq!(geodetic(DVec3::ZERO), [0.0, 0.0, -RADIUS]);
    }
}
