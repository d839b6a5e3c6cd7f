//! The top tileset JSON, and every one in the container that it leads to.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use serde_json::Value;

use super::editing::Editing;
use super::implicit::{is_named_as_tileset, may_be_tileset, survey};
use super::read::read;
use super::rebase::inherited_query;
use super::tree::{External, Tree};
use super::write::whole_json;
use crate::base::{Context, Error, Finding, Key, Result, limits, lock};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::formats::gltf::json::list;
use crate::tileset::size_limits::{parse_limit, require_parsable};
use crate::tileset::tileset_header::value;
use crate::tileset::top_fields::DRAFT_METADATA;
use crate::tileset::uri::{self, Target};
use crate::tileset::{Kind, read_kind};

pub const EXTENSION_LISTS: [&str; 2] = ["extensionsUsed", "extensionsRequired"];

pub struct TilesetFile {
    pub key: Key,
    /// What a client adds to the URIs in it, from the references that led there.
    pub query: String,
    pub tree: Tree,
    /// Its own, or else the top tileset's. Null if there is none in the container.
    pub schema: Arc<Value>,
    pub is_gzipped: bool,
    pub is_changed: bool,
    /// The roots of the implicit trees that stay so.
    pub implicit: Vec<usize>,
    /// The URI of each external tileset that is not in the container.
    pub elsewhere: Vec<String>,
}

impl TilesetFile {
    pub fn top(source: &dyn Source) -> Result<Self> {
        let file = Self::read(source, &source.entry(&Key::TILESET)?, &Arc::default());
        let cause = "it is not a tileset, which is a JSON object with a root tile";
        file.and_then(|file| file.ok_or_else(|| Error::invalid(cause))).in_entry(Key::TILESET)
    }

    /// `None` if it is some other kind of content.
    fn read(source: &dyn Source, entry: &Entry, top_schema: &Arc<Value>) -> Result<Option<Self>> {
        if !entry.key.has_suffix(".json") && read_kind(source, entry)? != Kind::Json {
            return Ok(None);
        }
        require_parsable(entry)?;
        let stored = source.read(entry)?;
        let is_gzipped = gzip::is_gzip(&stored);
        let Some(tree) = read(gzip::remove_layer(stored, parse_limit(entry))?)? else { return Ok(None) };
        let schema = own_schema(source, &entry.key, &tree)?.map_or_else(|| top_schema.clone(), Arc::new);
        Ok(Some(Self {
            key: entry.key.clone(),
            query: String::new(),
            implicit: (0..tree.tiles.len()).filter(|&tile| tree.is_implicit(tile)).collect(),
            tree,
            schema,
            is_gzipped,
            is_changed: false,
            elsewhere: Vec::new(),
        }))
    }

    /// The contents that may be tilesets of the container, each with its number, its file and its query.
    fn candidates(&mut self, editing: &Editing<'_>) -> Result<Vec<(usize, Entry, String)>> {
        let (source, mut found) = (editing.source, Vec::new());
        for tile in 0..self.tree.tiles.len() {
            for at in self.tree.tiles[tile].contents.range() {
                let text = self.tree.uri(self.tree.contents[at].fields).map(|(_, text)| text);
                let Some(text) = text.filter(|text| may_be_tileset(text) && !self.tree.is_implicit(tile))
                else {
                    continue;
                };
                match uri::locate(&self.key, &text, |key| source.find(key))? {
                    (_, Some(entry)) => found.push((at, entry, inherited_query(&text, &self.query))),
                    (target, None) if !is_named_as_tileset(&text, &target) => {}
                    (Target::Inside(key), None) if !source.doubts().may_lack_files => {
                        let cause = format!("it is missing (referred to by '{}')", self.key);
                        return Err(Error::invalid(cause).in_entry(key));
                    }
                    (target, None) => {
                        // A query may hold a token.
                        let shown = if target == Target::Inline { "data:" } else { uri::path_of(&text) };
                        self.elsewhere.push(crate::storage::without_secrets(shown));
                        self.tree.contents[at].external = External::Elsewhere;
                    }
                }
            }
        }
        Ok(found)
    }

    /// Takes a name out of `extensionsUsed` and `extensionsRequired`.
    pub fn unlist(&mut self, extension: &str) -> Result<()> {
        for field in EXTENSION_LISTS {
            let Value::Array(mut names) = self.tree.value(self.tree.head, field)? else { continue };
            if names.iter().any(|name| name == extension) {
                names.retain(|name| name != extension);
                let names = if names.is_empty() { Value::Null } else { names.into() };
                self.tree.head = self.tree.with_value(self.tree.head, field, &names);
                self.is_changed = true;
            }
        }
        Ok(())
    }

    pub fn save(self, editing: &Editing<'_>) -> Result<()> {
        match self.is_changed {
            true => editing.write(&self.key, whole_json(&self.tree).in_entry(&self.key)?, self.is_gzipped),
            false => Ok(()),
        }
    }
}

/// `None` if it names no schema. Null if that is not in the container.
fn own_schema(source: &dyn Source, key: &Key, tree: &Tree) -> Result<Option<Value>> {
    let draft = tree.value(tree.head, "extensions")?[DRAFT_METADATA].clone();
    let either =
        |name| tree.value(tree.head, name).map(|own| if own.is_null() { draft[name].clone() } else { own });
    match (either("schema")?, either("schemaUri")?) {
        (Value::Null, Value::String(text)) => match uri::locate(key, &text, |key| source.find(key))? {
            (_, Some(entry)) => value(&source.read_document(&entry)?).in_entry(&entry.key).map(Some),
            (_, None) => Ok(Some(Value::Null)),
        },
        (Value::Null, _) => Ok(None),
        (schema, _) => Ok(Some(schema)),
    }
}

/// The names in one of the `EXTENSION_LISTS`.
pub fn listed(tree: &Tree, field: &str) -> Result<Vec<String>> {
    let holder = serde_json::json!({field: tree.value(tree.head, field)?});
    Ok(list(&holder, field).iter().filter_map(|name| Some(name.as_str()?.into())).collect())
}

pub struct Forest {
    /// Each comes after all that refer to it, so the top one is first.
    pub files: Vec<TilesetFile>,
}

/// What a verb does to each file before its references are followed.
pub type Prepare<'a> = &'a (dyn Fn(&mut TilesetFile) -> Result<()> + Sync);

impl Forest {
    /// With `by_query`, a file is read once for each query that it is asked for with.
    pub fn load(
        editing: &Editing<'_>,
        mut top: TilesetFile,
        by_query: bool,
        prepare: Prepare<'_>,
    ) -> Result<Self> {
        let open = |file: &mut TilesetFile| {
            prepare(file).and_then(|()| file.candidates(editing)).in_entry(&file.key)
        };
        let (schema, mut links) = (top.schema.clone(), vec![(0, open(&mut top)?)]);
        let mut numbers = HashMap::from([((Key::TILESET, String::new()), 0)]);
        let (mut files, mut keys, mut reread) = (vec![Some(top)], HashSet::new(), 0);
        while !links.is_empty() {
            let mut wanted = Vec::new();
            for (from, (at, entry, query)) in
                links.drain(..).flat_map(|(from, all)| all.into_iter().map(move |it| (from, it)))
            {
                let (query, next) = (if by_query { query } else { String::new() }, numbers.len());
                let number = *numbers.entry((entry.key.clone(), query.clone())).or_insert(next);
                if let Some(file) = &mut files[from] {
                    file.tree.contents[at].external = External::File(number as u32);
                }
                if number == next {
                    reread += if keys.insert(entry.key.clone()) { 0 } else { entry.size + 16 * limits::KIB };
                    wanted.push((entry, query));
                }
            }
            if reread > limits::DOCUMENT {
                return Err(too_many_repeats());
            }
            let loaded = editing.each(wanted, |(entry, query)| {
                let file = TilesetFile::read(editing.source, &entry, &schema).in_entry(&entry.key)?;
                let file = file.map(|file| TilesetFile { query, ..file });
                file.map(|mut file| open(&mut file).map(|links| (file, links))).transpose()
            })?;
            for (file, found) in loaded.into_iter().map(Option::unzip) {
                links.extend(found.map(|found| (files.len(), found)));
                files.push(file);
            }
        }
        Self::ordered(files)
    }

    /// Leaves out what has turned out to be no tileset, and fails for a cycle.
    fn ordered(mut found: Vec<Option<TilesetFile>>) -> Result<Self> {
        let (mut referrers, mut order) = (vec![0usize; found.len()], vec![0]);
        let targets: Vec<Vec<usize>> =
            found.iter().map(|it| it.iter().flat_map(|it| externals(&it.tree)).collect()).collect();
        targets.iter().flatten().for_each(|&target| referrers[target] += 1);
        let mut next = usize::from(referrers[0] > 0);
        while let Some(&number) = order.get(next) {
            for &target in &targets[number] {
                referrers[target] -= 1;
                order.extend((referrers[target] == 0 && found[target].is_some()).then_some(target));
            }
            next += 1;
        }
        if let Some(file) =
            found.iter().zip(&referrers).find_map(|(file, &left)| file.as_ref().filter(|_| left > 0))
        {
            return Err(
                Error::invalid("external tilesets refer to each other in a cycle").in_entry(&file.key)
            );
        }
        let mut renumbered = vec![External::No; found.len()];
        order.iter().zip(0..).for_each(|(&old, new)| renumbered[old] = External::File(new));
        let mut files: Vec<_> = order.iter().filter_map(|&number| found[number].take()).collect();
        for content in files.iter_mut().flat_map(|file| &mut file.tree.contents) {
            if let External::File(old) = content.external {
                content.external = renumbered[old as usize];
            }
        }
        Ok(Self { files })
    }

    /// Whether all of the tileset has been read, and no implicit tree is left in it.
    pub fn is_all_explicit(&self) -> bool {
        self.files.iter().all(|file| file.implicit.is_empty() && file.elsewhere.is_empty())
    }

    /// Keeps the subtrees that a tree which stays implicit shares with one that does not.
    pub fn keep_shared_subtrees(&self, editing: &Editing<'_>) -> Result<()> {
        if !lock(&editing.changes).removed.is_empty() {
            let trees =
                editing.each(self.files.iter().collect(), |it| survey(editing, &it.key, &it.implicit))?;
            let needed: HashSet<_> = trees.iter().flatten().flat_map(|(_, tree)| &tree.files).collect();
            lock(&editing.changes).removed.retain(|key| !needed.contains(key));
        }
        Ok(())
    }

    /// Warns that the external tilesets which are not in the container stay as they are.
    pub fn warn_of_elsewhere(&self, editing: &Editing<'_>) {
        for name in self.files.iter().flat_map(|file| &file.elsewhere) {
            let message = "an external tileset that is not among the input's own files stays as it is";
            editing.tell(Finding::warning("external-unchanged", message).at(name));
        }
    }
}

/// The number of the file that each reference to an external tileset leads to.
pub fn externals(tree: &Tree) -> impl Iterator<Item = usize> {
    tree.contents.iter().filter_map(|content| match content.external {
        External::File(number) => Some(number as usize),
        _ => None,
    })
}

pub fn too_many_repeats() -> Error {
    Error::limit("its external tilesets are used so often that their copies would pass the limit of 1 GiB")
}
