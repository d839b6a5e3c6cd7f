//! Finding the files that go into an archive, in folders too, and what each of them is.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::side_files::{SideFiles, side_files};
use crate::base::{Context, Error, Finding, Job, Key, Result, text};
use crate::formats::archive3d::{self, asset, viewer};
use crate::formats::{ReadOptions, detect};
use crate::input::Loose;
use crate::storage::Location;

/// What file managers leave in folders, beside hidden files.
const LITTER: [&str; 3] = ["Thumbs.db", "desktop.ini", "__MACOSX"];
/// The names, without their extension, of the picture that a folder means for its thumbnail.
const PREVIEWS: [&str; 3] = ["preview", "thumbnail", "thumb"];

pub struct Examined {
    pub file: Loose,
    /// Its name; or its path in the folder that was given.
    pub name: String,
    pub role: &'static str,
    pub extension: String,
    pub registry_id: Option<asset::RegistryId>,
    pub sides: SideFiles,
    is_from_folder: bool,
}

/// The files as the user gave them.
#[derive(Default)]
pub struct Given<'a> {
    pub assets: &'a [Location],
    /// They are kept as they are, whatever they hold.
    pub sources: &'a [Location],
    pub thumbnail: Option<&'a Location>,
    /// Whether a thumbnail is given or drawn, so that other pictures are sources.
    pub has_thumbnail: bool,
    /// It is no asset, though it may lie in one of the folders.
    pub output: Option<&'a Location>,
}

impl Examined {
    fn source(location: &Location, name: Option<String>) -> Result<Self> {
        Ok(Self::of(Loose::open(location)?.0, name))
    }

    /// `name` is its path in a folder, if that is where it was found.
    fn of(file: Loose, name: Option<String>) -> Self {
        Self {
            is_from_folder: name.is_some(),
            name: name.unwrap_or_else(|| file.location.file_name()),
            file,
            role: "source",
            extension: String::new(),
            registry_id: None,
            sides: SideFiles::new(),
        }
    }

    fn asset(location: &Location, name: Option<String>, job: &Job) -> Result<Self> {
        job.check()?;
        let (file, blob) = Loose::open(location)?;
        let mut head = blob.read_up_to(0, asset::SHORT_HEAD)?;
        if asset::needs_longer_head(&location.file_name(), &head) {
            head = blob.read_up_to(0, asset::HEAD)?;
        }
        let (role, extension) = asset::classify(&location.file_name(), &head).in_file(location)?;
        if head.is_empty() && role != "source" {
            return Err(Error::invalid("it is empty").in_file(location));
        }
        if role == "thumbnail" && asset::lacks_signature(&extension, &head) {
            let message = format!("{location}: it does not start as a .{extension} file should");
            job.note(Finding::warning("asset-damaged", message));
        }
        let (sides, registry_id) =
            (side_files(&file, &*blob, &extension, job)?, asset::registry_id(&extension, &head, blob.size()));
        Ok(Self { role, extension, registry_id, sides, ..Self::of(file, name) })
    }

    /// Its name in lower case, without its folder and its extension.
    pub fn stem(&self) -> String {
        let name = self.file.location.file_name().to_lowercase();
        name.rsplit_once('.').map_or(&name[..], |(stem, _)| stem).into()
    }

    pub fn is_3d(&self) -> bool {
        !matches!(self.role, "source" | "thumbnail")
    }

    pub fn files(&self) -> impl Iterator<Item = &Loose> {
        [&self.file].into_iter().chain(self.sides.values())
    }
}

/// Every file once, in the order in which they get their keys.
pub fn gather(given: &Given<'_>, job: &Job) -> Result<Vec<Examined>> {
    let mut sources = Vec::new();
    for location in given.sources {
        for (location, name) in files_at(location, given.output, job)? {
            sources.push(Examined::source(&location, name)?);
        }
    }
    let thumbnail = given.thumbnail.map(|location| Examined::asset(location, None, job)).transpose()?;
    if let Some(other) = thumbnail.as_ref().filter(|it| it.role != "thumbnail") {
        return Err(
            Error::invalid("a thumbnail must be a JPEG, a PNG or a WebP").in_file(&other.file.location)
        );
    }
    let placed: HashSet<_> = sources.iter().chain(&thumbnail).map(|it| identity(&it.file.location)).collect();
    let mut assets = Vec::new();
    for location in given.assets {
        let start = assets.len();
        for (location, name) in files_at(location, given.output, job)? {
            if placed.is_empty() || !placed.contains(&identity(&location)) {
                assets.push(Examined::asset(&location, name, job)?);
            }
        }
        // A folder has no order of its own, so it takes the one that the reference viewer needs.
        assets[start..].sort_by_key(|it| (it.extension != "glb", !viewer::can_show(it.role, &it.extension)));
    }
    assets.extend(sources);
    let mut all = distinct(assets, job);
    choose_thumbnail(&mut all, given.has_thumbnail);
    all.extend(thumbnail);
    Ok(all)
}

/// Without what is a side file of another, or was named before. `create out.a3z *` names the textures too.
fn distinct(mut all: Vec<Examined>, job: &Job) -> Vec<Examined> {
    let mut taken: HashSet<_> =
        all.iter().flat_map(|it| it.sides.values()).map(|side| identity(&side.location)).collect();
    // One folder lists each name once, so there is nothing to look up.
    if taken.is_empty() && all.iter().all(|it| it.is_from_folder) {
        let mut names = HashSet::new();
        if all.iter().all(|it| names.insert(&it.name)) {
            return all;
        }
    }
    all.retain(|it| {
        let location = &it.file.location;
        let stays = taken.insert(identity(location)) || !it.sides.is_empty();
        if !stays && !it.is_from_folder {
            let message = format!("{location}: it is a side file, or was named twice, and goes in only once");
            job.note(Finding::note("asset-repeated", message));
        }
        stays
    });
    all
}

/// Of the pictures in a folder, at most one is a thumbnail. The others are sources.
fn choose_thumbnail(all: &mut [Examined], has_thumbnail: bool) {
    let pictures = || all.iter().enumerate().filter(|(_, it)| it.role == "thumbnail");
    let at_top = pictures().filter(|(_, it)| !it.name.contains('/'));
    let chosen = at_top.min_by_key(|(_, it)| (it.is_from_folder, !PREVIEWS.contains(&it.stem().as_str())));
    let chosen = chosen.map(|(index, _)| index);
    for (index, picture) in all.iter_mut().enumerate().filter(|(_, it)| it.role == "thumbnail") {
        if has_thumbnail || picture.is_from_folder && Some(index) != chosen {
            picture.role = "source";
        }
    }
}

/// The same for each spelling of a file's path.
fn identity(location: &Location) -> PathBuf {
    let real = location.as_path().and_then(|path| fs::canonicalize(path).ok());
    real.unwrap_or_else(|| location.full_text().into())
}

/// A file; or what a folder holds at any depth, each with its path in there.
fn files_at(
    location: &Location,
    output: Option<&Location>,
    job: &Job,
) -> Result<Vec<(Location, Option<String>)>> {
    // Most names on S3 with a dot are those of files, and asking about each would be slow.
    let is_asset = asset::is_known(&location.file_name());
    let may_be_folder = location.as_remote_folder().is_some() && !is_asset;
    if !(location.is_named_as_folder() || may_be_folder && location.is_folder()?) {
        return Ok(vec![(location.clone(), None)]);
    }
    let mut walk = Walk { files: Vec::new(), left_out: Vec::new(), above: Vec::new(), output, job };
    walk.enter(location, "")?;
    if walk.files.iter().any(|(_, name)| name.as_deref() == Some(Key::MANIFEST.as_str()))
        && archive3d::is_archive(&*detect::open(location, &ReadOptions::default(), job)?)?
    {
        let cause = "it is an unpacked archive; `tilecask convert` packs it again, with its metadata";
        return Err(Error::usage(cause).in_file(location));
    }
    if !walk.left_out.is_empty() {
        let message = format!("{location}: left out {}", text::some_of(&walk.left_out));
        job.note(Finding::note("litter-left-out", message));
    }
    if walk.files.is_empty() {
        return Err(Error::invalid("the folder holds no files").in_file(location));
    }
    Ok(walk.files)
}

struct Walk<'a> {
    files: Vec<(Location, Option<String>)>,
    left_out: Vec<String>,
    /// The real paths of the folders on the way down, since a link may lead back to one.
    above: Vec<PathBuf>,
    output: Option<&'a Location>,
    job: &'a Job,
}

impl Walk<'_> {
    fn enter(&mut self, folder: &Location, prefix: &str) -> Result<()> {
        self.job.check()?;
        for child in folder.children()? {
            let name = child.file_name();
            let path = format!("{prefix}{name}");
            if name.starts_with('.') || LITTER.iter().any(|litter| litter.eq_ignore_ascii_case(&name)) {
                self.left_out.push(path);
            } else if self.output.is_some_and(|it| it.file_name() == name && identity(it) == identity(&child))
            {
                continue;
            } else if child.is_named_as_folder() {
                let real = child.as_path().map(Path::canonicalize).transpose().in_file(&child)?;
                if real.as_ref().is_some_and(|real| self.above.contains(real)) {
                    return Err(Error::invalid("a link leads back to this folder").in_file(&child));
                }
                self.above.push(real.unwrap_or_default());
                self.enter(&child, &format!("{path}/"))?;
                self.above.pop();
            } else {
                self.files.push((child, Some(path)));
            }
        }
        Ok(())
    }
}
