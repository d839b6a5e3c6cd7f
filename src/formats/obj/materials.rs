//! The MTL files of an OBJ.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::base::json::decode_text;
use crate::base::text::{printable, some_of};
use crate::base::{Context, Error, Finding, Key, Result};
use crate::formats::mesh::cursor::{self, first_word, number, words};
use crate::formats::mesh::side_files::{Fetch, SideFiles, add_once, missing};
use crate::formats::mesh::{Material, Mesh};

/// The statements that name a texture, beside those that start with `map_`.
const OTHER_MAPS: [&str; 4] = ["bump", "disp", "decal", "refl"];

/// The `-s` and `-o` of a texture.
#[derive(Clone, Copy)]
pub struct Mapping {
    scale: [f32; 2],
    offset: [f32; 2],
}

impl Default for Mapping {
    fn default() -> Self {
        Self { scale: [1.0; 2], offset: [0.0; 2] }
    }
}

impl Mapping {
    /// From a face's texture coordinates to glTF's.
    pub fn apply(self, [u, v]: [f32; 2]) -> [f32; 2] {
        [u * self.scale[0] + self.offset[0], 1.0 - (v * self.scale[1] + self.offset[1])]
    }
}

/// The statements of one material, by their keywords in lower case.
struct Definition {
    library: Key,
    statements: HashMap<String, String>,
}

/// Gives `mesh` a material for each name in `used`, under its number there.
pub fn read(
    libraries: &[String],
    used: &HashMap<String, usize>,
    fetch: Fetch<'_>,
    mesh: &mut Mesh,
) -> Result<Vec<Mapping>> {
    let (mut files, mut definitions, mut seen) = (SideFiles::new(fetch), HashMap::new(), HashSet::new());
    for line in libraries {
        // The line is one name with spaces in it, or else several names.
        let is_one = line.to_lowercase().matches(".mtl").count() < 2 || files.find("", line)?.is_some();
        for name in if is_one { vec![&line[..]] } else { line.split_whitespace().collect() } {
            match files.find("", name)? {
                Some((key, bytes)) if seen.insert(key.clone()) => define(&key, &bytes, &mut definitions),
                Some(_) => {}
                None => add_once(&mut mesh.faults, missing(name)),
            }
        }
    }
    let has_all_libraries = !libraries.is_empty() && mesh.faults.is_empty();
    let mut names = Vec::from_iter(used.keys());
    names.sort_by_key(|name| used[*name]);
    let (mut mappings, mut undefined, mut lost) = (Vec::new(), Vec::new(), BTreeSet::new());
    for name in names {
        let (material, mapping) = match definitions.get(name) {
            Some(it) => {
                lost.extend(it.lost_maps());
                let in_material = |error: Error| error.during(format_args!("material '{}'", printable(name)));
                it.material(&mut files, mesh).map_err(in_material).in_entry(&it.library)?
            }
            None => {
                undefined.push(printable(name));
                Default::default()
            }
        };
        mesh.materials.push(Material { name: Some(name.clone()), ..material });
        mappings.push(mapping);
    }
    // Blender writes these for faces with no material.
    undefined.retain(|name| !["None", "(null)"].contains(&&**name));
    if has_all_libraries && !undefined.is_empty() {
        let message = format!("no MTL file defines {}, so those faces are white", some_of(undefined));
        mesh.faults.push(Finding::warning("material-undefined", message));
    }
    if !lost.is_empty() {
        let message = format!("left out the textures of {}", some_of(lost.into_iter().map(printable)));
        mesh.losses.push(Finding::warning("lost-textures", message));
    }
    Ok(mappings)
}

/// The first definition of a name stays.
fn define(library: &Key, bytes: &[u8], definitions: &mut HashMap<String, Definition>) {
    let text = decode_text(bytes).unwrap_or_else(|_| cursor::text(bytes));
    let mut all: Vec<(String, Definition)> = Vec::new();
    for (keyword, rest) in text.split(['\n', '\r']).map(|line| first_word(line.as_bytes())) {
        let (keyword, rest) = (cursor::text(keyword).to_ascii_lowercase(), cursor::text(rest).into_owned());
        if keyword == "newmtl" {
            all.push((rest, Definition { library: library.clone(), statements: HashMap::new() }));
        } else if let Some((_, definition)) = all.last_mut().filter(|_| !rest.is_empty()) {
            definition.statements.insert(keyword, rest);
        }
    }
    all.into_iter().for_each(|(name, definition)| _ = definitions.entry(name).or_insert(definition));
}

impl Definition {
    fn numbers(&self, keyword: &str) -> Result<Vec<f32>> {
        let rest = self.statements.get(keyword).map_or(&b""[..], |rest| rest.as_bytes());
        if rest.starts_with(b"spectral") {
            return Ok(Vec::new());
        }
        let all = words(rest).take_while(|it| !it.starts_with(b"#"));
        let all = all.filter(|it| !matches!(*it, b"-halo" | b"xyz"));
        all.map(|word| number(word).map(|it| if it.is_nan() { 0.0 } else { it as f32 })).collect()
    }

    fn share(&self, keyword: &str) -> Result<Option<f32>> {
        Ok(self.numbers(keyword)?.first().map(|it| it.clamp(0.0, 1.0)))
    }

    /// One number is a grey.
    fn color(&self, keyword: &str) -> Result<Option<[f32; 3]>> {
        let all = self.numbers(keyword)?;
        let color = all.first_chunk().copied().or(all.first().map(|&grey| [grey; 3]));
        Ok(color.map(|color| color.map(|it| it.clamp(0.0, 1.0))))
    }

    fn map(&self, keyword: &str) -> Option<(&str, Mapping)> {
        self.statements.get(keyword).map(|rest| split_options(rest))
    }

    /// Whether a statement names the same file as `map_Kd`.
    fn repeats_color_map(&self, keyword: &str) -> bool {
        self.map(keyword).zip(self.map("map_kd")).is_some_and(|(own, color)| own.0 == color.0)
    }

    fn lost_maps(&self) -> impl Iterator<Item = &str> {
        self.statements.keys().map(String::as_str).filter(|&keyword| match keyword {
            "map_kd" | "map_aat" => false,
            "map_ka" | "map_d" => !self.repeats_color_map(keyword),
            _ => keyword.starts_with("map_") || OTHER_MAPS.contains(&keyword),
        })
    }

    fn material(&self, files: &mut SideFiles<'_>, mesh: &mut Mesh) -> Result<(Material, Mapping)> {
        let mut image = |keyword| match self.map(keyword) {
            Some((name, _)) => files.texture(self.library.folder(), name, mesh),
            None => Ok(None),
        };
        let (texture, normal_texture) = (image("map_kd")?, image("norm")?);
        // Black would hide the texture, and exporters write it to mean that the texture alone counts.
        let [r, g, b] =
            self.color("kd")?.filter(|it| texture.is_none() || *it != [0.0; 3]).unwrap_or([1.0; 3]);
        // Programs disagree on which way `Tr` runs, and none means a material to be invisible.
        let opacity = self.share("d")?.or(self.share("tr")?.map(|it| 1.0 - it).filter(|&it| it > 0.0));
        let shines = self.color("ks")?.is_some_and(|it| it != [0.0; 3]);
        let exponent = self.numbers("ns")?.first().copied().filter(|_| shines).unwrap_or(0.0).max(0.0);
        let material = Material {
            name: None,
            color: [r, g, b, opacity.unwrap_or(1.0)],
            has_clear_texture: texture.is_some() && self.repeats_color_map("map_d"),
            texture,
            normal_texture,
            // With a map, it is only that map's factor.
            emission: self.color("ke")?.filter(|_| self.map("map_ke").is_none()).unwrap_or_default(),
            metalness: self.share("pm")?.unwrap_or(0.0),
            roughness: self.share("pr")?.unwrap_or((2.0 / (exponent + 2.0)).sqrt().sqrt()),
        };
        Ok((material, self.map("map_kd").or(self.map("norm")).unwrap_or_default().1))
    }
}

/// The file's name in a texture statement. It can hold spaces, and have options before or after it.
fn split_options(statement: &str) -> (&str, Mapping) {
    // How many values each option takes, at the least and at the most.
    let arity = |option: &str| match option {
        "-s" | "-o" | "-t" => Some((1, 3)),
        "-mm" => Some((1, 2)),
        "-blendu" | "-blendv" | "-bm" | "-boost" | "-cc" | "-clamp" | "-imfchan" | "-texres" | "-type" => {
            Some((1, 1))
        }
        _ => None,
    };
    fn split(text: &str) -> (&str, &str) {
        text.split_once([' ', '\t']).map_or((text, ""), |(word, rest)| (word, rest.trim_start()))
    }
    let (mut rest, mut mapping, mut name) = (statement, Mapping::default(), None::<(usize, usize)>);
    while !rest.is_empty() {
        let (word, start) = (split(rest).0, statement.len() - rest.len());
        rest = split(rest).1;
        let Some((least, most)) = arity(word) else {
            name = Some((name.map_or(start, |it| it.0), start + word.len()));
            continue;
        };
        for at in 0..most {
            let value = split(rest).0.parse::<f32>().ok().filter(|it| it.is_finite());
            match (word, value) {
                (_, None) if at >= least => break,
                ("-s", Some(value)) if at < 2 => mapping.scale[at] = value,
                ("-o", Some(value)) if at < 2 => mapping.offset[at] = value,
                _ => {}
            }
            rest = split(rest).1;
        }
    }
    (name.map_or("", |(start, end)| &statement[start..end]), mapping)
}
