//! Reading the polygons of a GeoJSON file, as GIS programs save it.

use std::borrow::Cow;

use glam::DVec2;
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::base::json::{TextEncoding, decode_text, explain_syntax};
use crate::base::{Error, Finding, Result, text};
use crate::geometry::area::Polygon;

/// A ring that goes once around the Earth, all of it past this latitude, encloses the pole.
const POLAR: f64 = 45.0;

#[derive(Default)]
pub struct Polygons {
    pub polygons: Vec<Polygon>,
    /// Points, lines, and features without a geometry.
    others: u64,
    /// Edges that were taken to cross the antimeridian.
    crossings: u64,
}

/// A geometry, a feature or a collection.
#[derive(Deserialize)]
#[serde(expecting = "a GeoJSON object")]
struct Object<'a> {
    r#type: Option<String>,
    #[serde(borrow)]
    coordinates: Option<&'a RawValue>,
    geometry: Option<Box<Object<'a>>>,
    geometries: Option<Vec<Object<'a>>>,
    features: Option<Vec<Object<'a>>>,
    /// Only the GeoJSON of 2008 has it, but GDAL still writes it.
    crs: Option<Value>,
}

/// A height or a measure may follow the two numbers.
#[derive(Deserialize)]
#[serde(try_from = "Vec<Option<f64>>")]
struct Position(DVec2);

impl TryFrom<Vec<Option<f64>>> for Position {
    type Error = &'static str;

    fn try_from(numbers: Vec<Option<f64>>) -> Result<Self, Self::Error> {
        let [Some(x), Some(y), ..] = numbers[..] else { return Err("a position needs two numbers") };
        Ok(Self(DVec2::new(x, y)))
    }
}

impl Polygons {
    /// `file` holds one object, or a sequence of them.
    pub fn parse(file: &[u8]) -> Result<Self> {
        let text = match TextEncoding::of(file) {
            // Properties may be in a local code page, and are not used.
            TextEncoding::Utf8 => String::from_utf8_lossy(file),
            _ => decode_text(file)?,
        };
        let text = if text.contains('\x1e') { Cow::Owned(text.replace('\x1e', " ")) } else { text };
        if text.trim().is_empty() {
            return Err(Error::invalid("it is empty"));
        }
        if !text.trim_start().starts_with('{') {
            return Err(Error::invalid(
                "it is not GeoJSON, which starts with '{'; export the area as GeoJSON, in WGS 84",
            ));
        }
        let mut found = Self::default();
        for object in serde_json::Deserializer::from_str(&text).into_iter::<Object<'_>>() {
            let object = object.map_err(|error| match error.is_data() {
                true => Error::invalid(format!("it is not GeoJSON: {error}")),
                false => explain_syntax(&text, &error),
            })?;
            found.add(&object, None)?;
        }
        if found.polygons.is_empty() {
            return Err(Error::invalid(
                "it has no Polygon or MultiPolygon, and points and lines enclose no area",
            ));
        }
        Ok(found)
    }

    /// What the user should hear of how it was read.
    pub fn notes(&self) -> Vec<Finding> {
        let others = (self.others > 0).then(|| {
            let what =
                text::count(self.others, "geometry that is no polygon", "geometries that are no polygons");
            Finding::warning("area-not-polygon", format!("the area goes without {what}"))
        });
        let crossings = (self.crossings > 0).then(|| {
            let what = text::count(self.crossings, "edge", "edges");
            let message = format!(
                "the area crosses the antimeridian on {what} of over 180 degrees; add a point to an edge that is to go the long way"
            );
            Finding::note("area-antimeridian", message)
        });
        others.into_iter().chain(crossings).collect()
    }

    fn add(&mut self, object: &Object<'_>, outer_crs: Option<&Value>) -> Result<()> {
        let crs = object.crs.as_ref().or(outer_crs);
        let mut add_all = |list: &Option<Vec<Object<'_>>>, name: &str| {
            list.iter().flatten().enumerate().try_for_each(|(number, inner)| {
                self.add(inner, crs).map_err(|error| error.during(format_args!("{name}[{number}]")))
            })
        };
        match (object.r#type.as_deref().unwrap_or_default(), &object.geometry) {
            ("FeatureCollection", _) => return add_all(&object.features, "features"),
            ("GeometryCollection", _) => return add_all(&object.geometries, "geometries"),
            ("Feature", Some(geometry)) => return self.add(geometry, crs),
            ("Polygon", _) => return self.add_polygon(coordinates(object)?, crs),
            ("MultiPolygon", _) => {
                return coordinates(object)?.into_iter().try_for_each(|rings| self.add_polygon(rings, crs));
            }
            ("Feature" | "Point" | "MultiPoint" | "LineString" | "MultiLineString", _) => self.others += 1,
            ("", _) => return Err(Error::invalid("it is not GeoJSON: it has no \"type\"")),
            (other, _) => return Err(Error::invalid(format!("'{other:.40}' is not a type of GeoJSON"))),
        }
        Ok(())
    }

    fn add_polygon(&mut self, rings: Vec<Vec<Position>>, crs: Option<&Value>) -> Result<()> {
        let mut polygon = Polygon::new();
        // An empty polygon is written with no ring, or with an empty one.
        for ring in rings.into_iter().filter(|ring| !ring.is_empty()) {
            let mut ring: Vec<_> = ring.into_iter().map(|position| position.0).collect();
            ring.iter().try_for_each(|&point| require_degrees(point, crs))?;
            ring.push(ring[0]);
            ring.dedup();
            if ring.len() < 4 {
                return Err(Error::invalid("a ring has fewer than three points, so it encloses nothing"));
            }
            polygon.push(self.unwrapped(ring)?);
        }
        self.polygons.extend((!polygon.is_empty()).then_some(polygon));
        Ok(())
    }

    /// A closed ring with longitudes that run on across the antimeridian, where they had jumped.
    fn unwrapped(&mut self, ring: Vec<DVec2>) -> Result<Vec<DVec2>> {
        for hops in [true, false] {
            let (mut points, jumps) = the_short_way(&ring, hops);
            let (first, last) = (points[0], points[points.len() - 1]);
            if points.iter().any(|point| (point.x - first.x).abs() > 720.0) {
                return Err(Error::invalid("a ring goes around the Earth more than twice"));
            }
            if first != last {
                if hops || ring.iter().any(|point| point.y * first.y.signum() < POLAR) {
                    continue;
                }
                let pole = 90f64.copysign(first.y);
                points.extend([last.with_y(pole), first.with_y(pole), first]);
            }
            self.crossings += jumps;
            return Ok(points);
        }
        Ok(ring)
    }
}

/// Makes each edge of over 180 degrees go the other way round, and counts those.
///
/// An edge from 180 to -180 spans the map. With `hops`, it is taken as no step if the ring only passes by there.
fn the_short_way(ring: &[DVec2], hops: bool) -> (Vec<DVec2>, u64) {
    let (edges, mut turn, mut jumps) = (ring.len() - 1, 0.0, 0);
    let is_on_seam = |at: usize| (ring[at % edges].x.abs() - 180.0).abs() < 1e-6;
    let mut points = vec![ring[0]];
    for at in 0..edges {
        let step = ring[at + 1].x - ring[at].x;
        let is_hop = hops && !is_on_seam(at + edges - 1) && !is_on_seam(at + 2);
        if step.abs() > 180.0 && (step.abs() < 360.0 - 2e-6 || is_hop && is_on_seam(at)) {
            turn -= 360f64.copysign(step);
            jumps += 1;
        }
        points.push(ring[at + 1] + DVec2::X * turn);
    }
    (points, jumps)
}

fn coordinates<'a, T: Deserialize<'a>>(geometry: &Object<'a>) -> Result<Vec<T>> {
    let text = geometry.coordinates.ok_or_else(|| Error::invalid("a polygon has no coordinates"))?.get();
    serde_json::from_str(text).map_err(|error| {
        let (kind, cause) = (geometry.r#type.as_deref().unwrap_or_default(), error.to_string());
        let cause = cause.split(" at line ").next().unwrap_or_default();
        Error::invalid(format!("its coordinates are not those of a {kind}: {cause}"))
    })
}

fn require_degrees(DVec2 { x, y }: DVec2, crs: Option<&Value>) -> Result<()> {
    let cause = match (x.abs(), y.abs()) {
        (..=360.0, ..=90.000_001) => return Ok(()),
        (..=90.0, ..=180.0) => "has no latitude second; GeoJSON lists the longitude first".into(),
        _ => {
            let name = crs.and_then(|crs| crs["properties"]["name"].as_str());
            let name = name.map(|name| format!(" ({name:.80})")).unwrap_or_default();
            format!("is in projected coordinates{name}, not in degrees; save the area in WGS 84 (EPSG:4326)")
        }
    };
    Err(Error::invalid(format!("the position {x}, {y} {cause}")))
}
