//! A glTF's images, and the textures that hold feature ids or properties in their channels.

use std::borrow::Cow;
use std::collections::HashMap;

use serde_json::Value;

use super::super::files::{File, Memo};
use super::super::report::{At, Report};
use super::data::amount;
use super::image::{self, Texels};
use crate::base::{Error, Result};
use crate::formats::gltf::Document;
use crate::formats::gltf::json::{self, as_whole, fields};

pub const NEAREST: usize = 9728;
pub const LINEAR: usize = 9729;

/// The width and height of each image that is a file of its own.
pub type Images = Memo<[u32; 2], 65536>;

fn bytes_of<'a>(document: &'a Document<'_>, image: &Value, file: &File<'_>) -> Result<Cow<'a, [u8]>> {
    match (as_whole(&image["bufferView"]), image["uri"].as_str()) {
        (Some(view), _) => document.view(view).map(Cow::Borrowed),
        (None, Some(uri)) => file.fetch(uri).map(Cow::Owned),
        (None, None) => Err(Error::invalid("it has neither a uri nor a bufferView")),
    }
}

/// Gives the width and height of each image that decodes.
pub fn check_images(
    document: &Document<'_>,
    file: &File<'_>,
    images: &Images,
    at: &At<'_>,
    report: &mut Report,
) -> Vec<Option<[u32; 2]>> {
    let check = |(index, json): (usize, &Value)| {
        if let Some(own) = json["uri"].as_str().and_then(|uri| file.neighbour(uri)) {
            return images.get(&own, |bytes, report| {
                report.catch("image-invalid", &At::TOP, image::decode(&bytes, None))
            });
        }
        let at = &at.item("images", index);
        let bytes = report.catch("image-invalid", at, bytes_of(document, json, file))?;
        report.afford(bytes.len(), at).then_some(())?;
        report.catch("image-invalid", at, image::decode(&bytes, None))
    };
    document.list("images").iter().enumerate().map(check).collect()
}

/// Reads textures of data.
pub struct Channels<'a> {
    document: &'a Document<'a>,
    file: &'a File<'a>,
    /// What `check_images` gave.
    sizes: &'a [Option<[u32; 2]>],
    texels: HashMap<usize, Option<Texels>>,
}

impl<'a> Channels<'a> {
    pub fn new(document: &'a Document<'a>, file: &'a File<'a>, sizes: &'a [Option<[u32; 2]>]) -> Self {
        Self { document, file, sizes, texels: HashMap::new() }
    }

    /// For each distinct texel of the texture that `stated` names, the bytes in its `channels`.
    ///
    /// `filters` are those that its sampler may have.
    pub fn read(
        &mut self,
        stated: &Value,
        filters: &[usize],
        at: &At<'_>,
        report: &mut Report,
    ) -> Option<impl Iterator<Item = Vec<u8>> + use<'_>> {
        let channels = channels(stated);
        if channels.iter().any(|&channel| channel > 3) || channels.len() > 4 {
            report.error(
                "texture-channels",
                &at.field("channels"),
                "an image has only the four channels 0 to 3",
            );
            return None;
        }
        let (document, file) = (self.document, self.file);
        let texture = document.list("textures").get(amount(stated, "index"))?;
        let sampler = as_whole(&texture["sampler"]).and_then(|index| document.list("samplers").get(index));
        let mut used =
            sampler.into_iter().flat_map(|it| [&it["minFilter"], &it["magFilter"]]).filter_map(as_whole);
        if let Some(filter) = used.find(|filter| !filters.contains(filter)) {
            report.error(
                "texture-filter",
                at,
                format_args!("its sampler has the filter {filter}, not one of {filters:?}"),
            );
        }
        let mut holders = [texture].into_iter().chain(fields(&texture["extensions"]).map(|(_, it)| it));
        let source = holders.find_map(|it| as_whole(&it["source"]));
        // An image that does not decode has a finding already.
        let source = source.filter(|&source| self.sizes.get(source).is_some_and(Option::is_some))?;
        let texels = self.texels.entry(source).or_insert_with(|| {
            let mut texels = Texels::new();
            let bytes = bytes_of(document, &document.list("images")[source], file);
            let decoded = bytes.and_then(|bytes| image::decode(&bytes, Some(&mut texels)));
            report.allow(texels.len() * 4);
            report.catch("image-invalid", at, decoded).map(|_| texels)
        });
        // Sorted, so that a finding names the same value on every run.
        let mut texels: Vec<_> =
            texels.as_ref().filter(|it| report.afford(it.len() * 4, at))?.iter().collect();
        texels.sort_unstable();
        Some(texels.into_iter().map(move |texel| channels.iter().map(|&channel| texel[channel]).collect()))
    }
}

pub fn channels(stated: &Value) -> Vec<usize> {
    json::indices(stated, "channels").ok().filter(|it| !it.is_empty()).unwrap_or_else(|| vec![0])
}

/// A primitive must have the coordinates of a texture that it uses.
pub fn require_coordinates(primitive: &Value, stated: &Value, at: &At<'_>, report: &mut Report) {
    let needed = format!("TEXCOORD_{}", amount(stated, "texCoord"));
    if primitive["attributes"].get(&needed).is_none() {
        report.error(
            "field-target",
            &at.field("texCoord"),
            format_args!("a primitive that uses it has no {needed}"),
        );
    }
}
