//! Drawing the scene of a glTF.

use std::collections::BTreeMap;

use glam::{DVec3, Vec2, Vec3, Vec4};
use image::RgbaImage;
use serde_json::Value;

use super::canvas::{Canvas, to_srgb};
use super::cloud;
use super::paint::{self, Paint};
use super::view::{self, Span};
use crate::base::limits::THUMBNAIL_CORNERS;
use crate::base::text::count;
use crate::base::{Error, Finding, Job, Result};
use crate::formats::gltf::scene::Placed;
use crate::formats::gltf::{Accessor, Document, Fetch, Mode, json};
use crate::formats::scan::Points;
use crate::geometry::Matrix;

/// Towards the main light, in the picture's axes: from above, the left and the front.
const LIGHT: Vec3 = Vec3::new(-0.36, -0.48, 0.8);

/// A primitive, and the nodes that draw it.
struct Part<'a> {
    document: &'a Document<'a>,
    json: &'a Value,
    nodes: &'a [Placed],
    mode: Mode,
    positions: Accessor<'a>,
    paint: Paint,
}

/// A JPEG of its triangles or, if it has none, of its points. Its buffers are loaded and decompressed.
///
/// `fetch` gives the bytes at an image's URI.
pub fn of_gltf(document: &Document<'_>, fetch: Fetch<'_>, job: &Job) -> Result<Vec<u8>> {
    let mut users = BTreeMap::<usize, Vec<Placed>>::new();
    document
        .placed(&document.roots()?)?
        .into_iter()
        .for_each(|it| users.entry(it.mesh).or_default().push(it));
    let mut parts = Vec::new();
    for (&mesh, nodes) in &users {
        for json in json::list(document.item("meshes", mesh)?, "primitives") {
            let Some(positions) = document.attribute(json, "POSITION", 3)? else { continue };
            let (mode, paint) = (Mode::of(json)?, Paint::of(document, json)?);
            parts.push(Part { document, json, nodes, mode, positions, paint });
        }
    }
    let has_triangles = parts.iter().any(|part| part.mode.has_triangles());
    parts.retain(|part| part.mode.has_triangles() == has_triangles);
    let drawn = parts.iter().try_fold(0u64, |sum, part| part.drawn().map(|it| sum.saturating_add(it)))?;
    if drawn > THUMBNAIL_CORNERS {
        return Err(Error::limit(format!(
            "it draws over {THUMBNAIL_CORNERS} vertices, too many for a thumbnail"
        )));
    }
    if !has_triangles {
        return cloud::draw(points(&parts, drawn, job)?, 0.005, job);
    }
    let turn = Matrix::new(view::turn(span(&parts, &Matrix::IDENTITY, job)?), DVec3::ZERO);
    let to_pixels = view::fit(span(&parts, &turn, job)?)?.after(&turn);
    // So that one image is held at a time.
    parts.sort_by_key(|part| part.paint.image);
    let (mut canvas, mut unread) = (Canvas::new(), 0);
    for alike in parts.chunk_by(|a, b| a.paint.image == b.paint.image) {
        let image = alike[0].paint.image.map(|at| paint::decode(document, at, fetch)).transpose()?;
        unread += u64::from(matches!(image, Some(None)));
        let image = image.flatten();
        alike.iter().try_for_each(|part| part.draw(&mut canvas, &to_pixels, image.as_ref(), job))?;
    }
    if unread > 0 {
        let message =
            format!("the thumbnail lacks {} that cannot be read", count(unread, "texture", "textures"));
        job.note(Finding::warning("lost-textures", message));
    }
    canvas.into_jpeg()
}

fn span(parts: &[Part<'_>], outer: &Matrix, job: &Job) -> Result<Span> {
    let mut span = Span::EMPTY;
    for part in parts {
        // Primitives often share one large accessor, and each uses a little of it.
        let mut used = part.corners()?;
        let mut is_seen = vec![false; part.positions.count()];
        used.retain(|&it| !std::mem::replace(&mut is_seen[it as usize], true));
        part.each_use(outer, job, |matrix| {
            span = used.iter().map(|&it| matrix.point(part.position(it))).fold(span, Span::with);
            Ok(())
        })?;
    }
    Ok(span)
}

fn points(parts: &[Part<'_>], drawn: u64, job: &Job) -> Result<Points> {
    let (mut points, mut batch) = (Points::default(), 0);
    for part in parts {
        let (corners, colors) = (part.corners()?, part.attribute("COLOR_0", 3)?);
        part.each_use(&Matrix::IDENTITY, job, |matrix| {
            batch += 1;
            for (_, &vertex) in
                corners.iter().enumerate().filter(|(at, _)| cloud::is_sampled(batch, *at, drawn))
            {
                let position = matrix.point(part.position(vertex));
                if position.is_finite() {
                    points.positions.push(position);
                    points
                        .colors
                        .push(to_srgb((color(colors.as_ref(), vertex) * part.paint.factor).truncate()));
                }
            }
            Ok(())
        })?;
    }
    Ok(points)
}

fn floats<const N: usize>(accessor: &Accessor<'_>, vertex: u32) -> [f32; N] {
    accessor.get::<N>(vertex as usize).map(|it| it as f32)
}

fn color(colors: Option<&Accessor<'_>>, vertex: u32) -> Vec4 {
    match colors {
        Some(colors) if colors.shape().width() >= 4 => floats::<4>(colors, vertex).into(),
        Some(colors) => Vec3::from(floats::<3>(colors, vertex)).extend(1.0),
        None => Vec4::ONE,
    }
}

/// How much light a face gets, on whichever side is seen.
fn light(normal: Vec3) -> f32 {
    let normal = normal.normalize_or(Vec3::Z) * normal.z.signum();
    0.14 + 0.2 * normal.z + 0.62 * normal.dot(LIGHT).max(0.0)
}

impl<'a> Part<'a> {
    fn position(&self, vertex: u32) -> DVec3 {
        self.positions.get::<3>(vertex as usize).into()
    }

    fn corners(&self) -> Result<Vec<u32>> {
        self.document.corners(json::whole(self.json, "indices")?, self.positions.count())
    }

    /// If it has an element of at least `width` components for each vertex.
    fn attribute(&self, name: &str, width: usize) -> Result<Option<Accessor<'a>>> {
        let accessor = json::whole(&self.json["attributes"], name)?.map(|at| self.document.accessor(at));
        let fits = |it: &Accessor<'_>| it.count() >= self.positions.count() && it.shape().width() >= width;
        Ok(accessor.transpose()?.filter(fits))
    }

    /// How many corners it draws in all.
    fn drawn(&self) -> Result<u64> {
        let indices = json::whole(self.json, "indices")?.map(|at| self.document.accessor(at)).transpose()?;
        let mut uses = 0u64;
        for placed in self.nodes {
            let instances = self.document.instances(self.document.item("nodes", placed.node)?)?;
            uses += instances.map_or(1, |it| it.count as u64);
        }
        Ok(uses.saturating_mul(indices.as_ref().unwrap_or(&self.positions).count().max(1) as u64))
    }

    fn each_use(
        &self,
        outer: &Matrix,
        job: &Job,
        mut visit: impl FnMut(&Matrix) -> Result<()>,
    ) -> Result<()> {
        for placed in self.nodes {
            let world = outer.after(&placed.world);
            let instances = self.document.instances(self.document.item("nodes", placed.node)?)?;
            for at in 0..instances.as_ref().map_or(1, |it| it.count) {
                job.check()?;
                visit(&instances.as_ref().map_or(world, |it| world.after(&it.matrix(at))))?;
            }
        }
        Ok(())
    }

    fn draw(
        &self,
        canvas: &mut Canvas,
        to_pixels: &Matrix,
        image: Option<&RgbaImage>,
        job: &Job,
    ) -> Result<()> {
        let (corners, paint) = (self.mode.triangles(self.corners()?)?, &self.paint);
        let (normals, colors) = (self.attribute("NORMAL", 3)?, self.attribute("COLOR_0", 3)?);
        let texture = image.zip(self.attribute(&paint.coordinates, 2)?);
        self.each_use(to_pixels, job, |matrix| {
            let [x, y, z] = matrix.axes().map(|axis| (axis / matrix.largest_scale()).as_vec3());
            let for_normals = glam::Mat3::from_cols(y.cross(z), z.cross(x), x.cross(y));
            for vertices in corners.as_chunks::<3>().0 {
                job.check()?;
                let pixels @ [a, b, c] = vertices.map(|it| matrix.point(self.position(it)).as_vec3());
                // Most triangles of a dense mesh cover no sample, so their attributes are read only when asked for.
                let attributes = std::cell::LazyCell::new(|| {
                    let face = (b - a).cross(c - a);
                    vertices.map(|vertex| {
                        let normal =
                            normals.as_ref().map(|it| for_normals * Vec3::from(floats::<3>(it, vertex)));
                        let place =
                            texture.as_ref().map_or(Vec2::ZERO, |it| floats::<2>(&it.1, vertex).into());
                        (color(colors.as_ref(), vertex) * paint.factor, light(normal.unwrap_or(face)), place)
                    })
                });
                canvas.triangle(pixels, |weights| {
                    let ([a, b, c], [of_a, of_b, of_c]) = (&*attributes, weights.to_array());
                    let mut color = a.0 * of_a + b.0 * of_b + c.0 * of_c;
                    if let Some((image, _)) = &texture {
                        color *= paint.sample(image, a.2 * of_a + b.2 * of_b + c.2 * of_c);
                    }
                    let lit = color.truncate() * (a.1 * of_a + b.1 * of_b + c.1 * of_c);
                    (lit + paint.emission).extend(paint.opacity(color.w))
                });
            }
            Ok(())
        })
    }
}
