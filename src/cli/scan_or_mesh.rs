//! The lines that `info` prints for a point cloud or a mesh.

use std::io::{self, Write};

use super::table::row;
use crate::formats::a3d::Bounds;
use crate::ops::info::{MeshInfo, ScanInfo};

pub fn describe_scan(out: &mut dyn Write, scan: &ScanInfo) -> io::Result<()> {
    row(out, if scan.splats { "splats" } else { "points" }, scan.points)?;
    describe_extent(out, &scan.attributes, scan.bounds)?;
    // WKT runs to a page, and starts with a name in quotes.
    row(out, "CRS", scan.crs.as_deref().map_or("none stated", |crs| crs.split('"').nth(1).unwrap_or(crs)))
}

pub fn describe_mesh(out: &mut dyn Write, mesh: &MeshInfo) -> io::Result<()> {
    row(out, "vertices", mesh.vertices)?;
    row(out, "faces", mesh.faces)?;
    row(out, "triangles", mesh.triangles)?;
    row(out, "materials", mesh.materials)?;
    row(out, "textures", mesh.textures)?;
    describe_extent(out, &mesh.attributes, mesh.bounds)
}

fn describe_extent(out: &mut dyn Write, attributes: &[&str], bounds: Option<Bounds>) -> io::Result<()> {
    if !attributes.is_empty() {
        row(out, "attributes", attributes.join(", "))?;
    }
    bounds.iter().try_for_each(|it| row(out, "bounds", format_args!("{:.3?} to {:.3?}", it.min, it.max)))
}
