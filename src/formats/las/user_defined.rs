//! WKT for a coordinate system that GeoTIFF keys spell out, since it has no EPSG code.

use super::geo_keys::{self as key, GeoKeys};

/// A parameter's name in WKT, the keys that writers put it in, and its default.
type Parameter = (&'static str, &'static [u16], f64);

const LATITUDE: Parameter = ("latitude_of_origin", &[3081, 3085, 3089], 0.0);
const LONGITUDE: Parameter = ("central_meridian", &[3080, 3084, 3088], 0.0);
const SCALE: Parameter = ("scale_factor", &[3092, 3093], 1.0);
const PARALLEL_1: Parameter = ("standard_parallel_1", &[3078], 0.0);
const PARALLEL_2: Parameter = ("standard_parallel_2", &[3079], 0.0);
const CENTRE_LATITUDE: Parameter = ("latitude_of_center", LATITUDE.1, 0.0);
const CENTRE_LONGITUDE: Parameter = ("longitude_of_center", LONGITUDE.1, 0.0);
const EASTING: Parameter = ("false_easting", &[3082, 3086, 3090], 0.0);
const NORTHING: Parameter = ("false_northing", &[3083, 3087, 3091], 0.0);

const METHODS: [(u16, &str, &[Parameter]); 8] = [
    (1, "Transverse_Mercator", &[LATITUDE, LONGITUDE, SCALE]),
    (8, "Lambert_Conformal_Conic_2SP", &[PARALLEL_1, PARALLEL_2, LATITUDE, LONGITUDE]),
    (9, "Lambert_Conformal_Conic_1SP", &[LATITUDE, LONGITUDE, SCALE]),
    (10, "Lambert_Azimuthal_Equal_Area", &[CENTRE_LATITUDE, CENTRE_LONGITUDE]),
    (11, "Albers_Conic_Equal_Area", &[PARALLEL_1, PARALLEL_2, CENTRE_LATITUDE, CENTRE_LONGITUDE]),
    (16, "Oblique_Stereographic", &[LATITUDE, LONGITUDE, SCALE]),
    (18, "Cassini_Soldner", &[LATITUDE, LONGITUDE]),
    (22, "Polyconic", &[LATITUDE, LONGITUDE]),
];

const WGS_84: (f64, f64) = (6_378_137.0, 298.257_223_563);
const GRS_80: (f64, f64) = (6_378_137.0, 298.257_222_101);
const CLARKE_1866: (f64, f64) = (6_378_206.4, 294.978_698_213_898);
const DEGREE: u16 = 9102;
const GREENWICH: u16 = 8901;
/// EPSG numbers the older datums this far above their geographic systems.
const TO_DATUM: u16 = 2000;

/// `None` if the keys name no system. One that we cannot put into WKT gets a name that PROJ refuses, so that it
/// is reported, and not taken for a local one.
pub fn definition(keys: &GeoKeys<'_>) -> Option<String> {
    let is_projected = keys.code(key::METHOD).is_some() || keys.epsg(key::PROJECTION).is_some();
    let wkt = match keys.code(key::MODEL) {
        _ if is_projected => projected(keys),
        Some(2) => geographic(keys),
        _ => return None,
    };
    Some(wkt.unwrap_or_else(|| "GeoTIFF:user-defined".into()))
}

fn geographic(keys: &GeoKeys<'_>) -> Option<String> {
    let is_usual = keys.code(key::ANGLE_UNIT).is_none_or(|unit| unit == DEGREE)
        && keys.epsg(key::PRIME_MERIDIAN).is_none_or(|meridian| meridian == GREENWICH)
        && keys.number(key::PRIME_MERIDIAN_LONGITUDE).is_none_or(|longitude| longitude == 0.0);
    is_usual.then_some(())?;
    let system = keys.epsg(key::GEOGRAPHIC);
    let datum =
        keys.epsg(key::DATUM).or(system.filter(|it| (4120..4800).contains(it)).map(|it| it + TO_DATUM));
    let (axis, flattening) = ellipsoid(keys, datum)?;
    let authority =
        |code: Option<u16>| code.map(|it| format!(r#",AUTHORITY["EPSG","{it}"]"#)).unwrap_or_default();
    Some(format!(
        r#"GEOGCS["unknown",DATUM["unknown",SPHEROID["unknown",{axis},{flattening}]{}],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]{}]"#,
        authority(datum),
        authority(system)
    ))
}

/// The semi-major axis and the inverse flattening.
fn ellipsoid(keys: &GeoKeys<'_>, datum: Option<u16>) -> Option<(f64, f64)> {
    if let Some(axis) = keys.number(key::SEMI_MAJOR_AXIS) {
        let by_minor = |minor: f64| if minor == axis { 0.0 } else { axis / (axis - minor) };
        let flattening = keys.number(key::INVERSE_FLATTENING);
        return Some((axis, flattening.or(keys.number(key::SEMI_MINOR_AXIS).map(by_minor))?));
    }
    match (keys.epsg(key::ELLIPSOID), datum) {
        (Some(7030), _) | (None, Some(6326)) => Some(WGS_84),
        (Some(7019), _) | (None, Some(6140 | 6152 | 6167 | 6258 | 6269 | 6283 | 6617 | 6759)) => Some(GRS_80),
        (Some(7008), _) | (None, Some(6267)) => Some(CLARKE_1866),
        _ => None,
    }
}

fn projected(keys: &GeoKeys<'_>) -> Option<String> {
    let unit = if keys.code(key::UNIT).is_some() { keys.unit(key::UNIT)? } else { 1.0 };
    let (method, parameters): (_, Vec<_>) = match keys.epsg(key::PROJECTION) {
        // The zones of UTM, north and then south.
        Some(code @ (16001..=16060 | 16101..=16160)) => {
            let northing = if code > 16100 { 10_000_000.0 } else { 0.0 };
            let values =
                [0.0, f64::from(code % 100) * 6.0 - 183.0, 0.9996, 500_000.0 / unit, northing / unit];
            let names = [LATITUDE, LONGITUDE, SCALE, EASTING, NORTHING].map(|it| it.0);
            (METHODS[0].1, names.into_iter().zip(values).collect())
        }
        _ => {
            let (_, method, parameters) = METHODS.iter().find(|it| Some(it.0) == keys.code(key::METHOD))?;
            let value = |&(name, places, default): &Parameter| {
                (name, places.iter().find_map(|&place| keys.number(place)).unwrap_or(default))
            };
            (*method, parameters.iter().chain(&[EASTING, NORTHING]).map(value).collect())
        }
    };
    let parameters: Vec<_> =
        parameters.iter().map(|(name, it)| format!(r#"PARAMETER["{name}",{it}]"#)).collect();
    Some(format!(
        r#"PROJCS["unknown",{},PROJECTION["{method}"],{},UNIT["unknown",{unit}]]"#,
        geographic(keys)?,
        parameters.join(",")
    ))
}
