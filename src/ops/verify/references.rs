//! The walk that `verify` makes: what is referred to and missing, and what is there and unreferenced.

use std::cell::OnceCell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use unicode_normalization::UnicodeNormalization;

use super::Check;
use super::links::Links;
use super::survey::Survey;
use crate::base::{Finding, Result, Severity};
use crate::container::{Entry, Format, Source, position_near};
use crate::tileset::uri::{self, Target};
use crate::tileset::walk::{Address, Follow, Link, Unresolved, Visitor};
use crate::tileset::{Document, Kind, Role, Scan};

const EXTENSION: &str = "MAXAR_content_3tz";
/// The errors after which a file's references are still followed.
const LEAVE_REFERENCES: [&str; 9] = [
    "asset-invalid",
    "bitstream-length",
    "buffer-short",
    "json-encoding",
    "tile-data-unaligned",
    "tile-table",
    "transform-invalid",
    "volume-invalid",
    "volume-length",
];

pub struct References<'a> {
    check: Check<'a>,
    format: Format,
    entries: &'a [Entry],
    survey: Survey,
    reached: Vec<bool>,
    last_reached: usize,
    /// The files whose scans the walker has been given.
    handed_over: HashSet<usize>,
    /// Each entry by its key without case or Unicode form, once a reference has missed.
    folded: OnceCell<HashMap<String, usize>>,
    links: Links<'a>,
    declares_archives: bool,
    /// Whether some file's references could not be read.
    is_cut_short: bool,
}

impl<'a> References<'a> {
    pub fn new(check: Check<'a>, source: &'a dyn Source, survey: Survey) -> Result<Self> {
        let (format, entries) = (source.format(), source.entries()?);
        Ok(Self {
            check,
            format,
            entries,
            survey,
            reached: vec![false; entries.len()],
            last_reached: 0,
            handed_over: HashSet::default(),
            folded: OnceCell::new(),
            links: Links::new(check, format, entries),
            declares_archives: false,
            is_cut_short: false,
        })
    }

    /// Reports damaged and unreferenced files. Returns whether any of the latter is a tile.
    pub fn finish(mut self, has_walked: bool) -> bool {
        let mut damaged: Vec<_> = self.survey.damaged.drain().collect();
        damaged.sort_unstable_by_key(|(at, _)| *at);
        self.check.findings.add_all(damaged.into_iter().map(|(_, finding)| finding));
        if !has_walked || self.is_cut_short || self.survey.scans.is_none() {
            return false;
        }
        let mut strands_tiles = false;
        for (at, entry) in self.entries.iter().enumerate().filter(|(at, _)| !self.reached[*at]) {
            let kind = self.survey.kinds[at];
            strands_tiles |= kind.is_tile() || matches!(kind, Kind::Glb | Kind::Subtree);
            // A hidden folder holds what tools keep for themselves, such as the receipts of a batch.
            let is_hidden = entry.key.folder().split('/').any(|name| name.starts_with('.'));
            let finding = match kind.is_tileset_content() && !is_hidden {
                true => {
                    Finding::warning("unreferenced", "nothing refers to it; remove it, or add the reference")
                }
                false => Finding::note(
                    "unreferenced-extra",
                    "nothing refers to it; remove it if it is not meant to ship",
                ),
            };
            self.check.findings.add(finding.at(&entry.key));
        }
        strands_tiles
    }

    /// Marks a file as reached, and gives its place in the listing.
    fn reach(&mut self, key: &str) -> Option<usize> {
        let at = position_near(self.entries, key, self.last_reached)?;
        (self.reached[at], self.last_reached) = (true, at);
        Some(at)
    }

    /// A file that a client on Windows or macOS would find, and a server on Linux would not.
    fn near_miss(&mut self, key: &str) -> Option<Finding> {
        let fold = |key: &str| key.nfc().collect::<String>().to_lowercase();
        let all = || self.entries.iter().enumerate().map(|(at, entry)| (fold(&entry.key), at)).collect();
        let at = *self.folded.get_or_init(all).get(&fold(key))?;
        let there = &self.entries[at].key;
        // What it refers to goes unvisited.
        self.is_cut_short |= self.survey.scans.as_ref().is_some_and(|scans| scans.contains_key(&at));
        self.reached[at] = true;
        let (code, how) = match there.nfc().eq(key.nfc()) {
            true => ("reference-unicode", "how its accents are encoded"),
            false => ("reference-case", "case"),
        };
        Some(Finding::error(
            code,
            format!("it is missing, and '{there}' differs only in {how}; make the two agree"),
        ))
    }

    /// Warns of a file that was found only by taking its reference as a plain file name.
    fn check_spelling(&self, link: &Link, file: &Address) {
        let Some(referrer) = link
            .referrer
            .as_ref()
            .filter(|_| link.uri.bytes().any(|byte| matches!(byte, b'%' | b'#' | b'?')))
        else {
            return;
        };
        let is_proper = match uri::resolve(&referrer.key, &link.uri) {
            Target::Inside(key) => key == file.key,
            target => target != Target::Invalid,
        };
        if !is_proper {
            let message =
                "its reference is not percent-encoded, so a web client asks for another name; encode it";
            self.check.findings.add(link.about(file, Finding::warning("reference-unescaped", message)));
        }
    }
}

impl Visitor for References<'_> {
    fn tileset(&mut self, file: &Address, document: &Document) -> Result<()> {
        let lists = [document.extensions_used(), document.extensions_required()];
        self.declares_archives |=
            file.archive.is_none() && lists.iter().all(|list| list.iter().any(|name| name == EXTENSION));
        Ok(())
    }

    fn file(&mut self, link: &Link, file: &Address, _: &Entry) -> Result<Follow> {
        self.check_spelling(link, file);
        let Some(at) = file.archive.is_none().then(|| self.reach(&file.key)).flatten() else {
            return Ok(Follow::Read);
        };
        if let Some(finding) = self.survey.damaged.get_mut(&at) {
            finding.referrer =
                finding.referrer.take().or_else(|| link.referrer.as_ref().map(Address::to_string));
            self.is_cut_short = true;
            return Ok(Follow::Skip);
        }
        let kind = self.survey.kinds[at];
        let is_plain_content = link.referrer.is_some() && (kind.is_tile() || kind == Kind::Glb);
        let Some(scans) = &mut self.survey.scans else {
            let has_no_tiles =
                link.role == Role::Extension || (is_plain_content && link.role != Role::Subtree);
            return Ok(if has_no_tiles { Follow::Skip } else { Follow::Read });
        };
        Ok(match link.role {
            Role::Subtree => Follow::Read,
            Role::Extension => scans.remove(&at).map_or(Follow::Skip, Follow::Known),
            // These may start with any bytes, and so look like a broken file of another kind.
            Role::Buffer | Role::Image | Role::Shader => {
                let found = scans.get(&at).into_iter().flat_map(|scan| &scan.findings);
                let found =
                    found.filter(|it| matches!(it.code, "file-empty" | "gzip-damaged" | "limit-exceeded"));
                self.check.findings.add_all(found.map(|finding| link.about(file, finding.clone())));
                Follow::Skip
            }
            _ => match scans.remove(&at) {
                Some(scan) if is_plain_content && scan.references.is_empty() => {
                    scan.findings
                        .into_iter()
                        .try_for_each(|finding| self.finding(link.about(file, finding)))?;
                    Follow::Skip
                }
                Some(scan) => {
                    self.handed_over.insert(at);
                    Follow::Known(scan)
                }
                // The walker remembers it, and needs the link only to find cycles.
                None if self.handed_over.contains(&at) => Follow::Read,
                None if is_plain_content => Follow::Skip,
                None => Follow::Known(Scan::new(kind)),
            },
        })
    }

    fn archive(&mut self, link: &Link, path: &str) -> Result<Option<Arc<dyn Source>>> {
        self.reach(path);
        let outsider = link
            .referrer
            .as_ref()
            .filter(|from| from.archive.is_none() && !self.format.capabilities.is_linkable);
        if let Some(referrer) = outsider.filter(|_| !self.declares_archives) {
            let message = format!(
                "it refers to an archive, so {EXTENSION} must be in extensionsUsed and extensionsRequired; add it"
            );
            self.check.findings.add(Finding::warning("extension-undeclared", message).at(referrer));
        }
        self.links.open(link, path).map(Result::ok)
    }

    fn unresolved(&mut self, link: &Link, why: &Unresolved) -> Result<()> {
        let mut finding = why.finding(link);
        match why {
            Unresolved::Missing(file) if file.archive.is_none() => {
                finding = self.near_miss(&file.key).map_or(finding, |near| link.about(file, near));
            }
            Unresolved::Elsewhere(Target::Archive { archive, .. }) => {
                finding =
                    self.links.open(link, archive)?.err().map_or(finding, |why| link.about(archive, why));
            }
            // The package specification forbids what the others advise against.
            Unresolved::Elsewhere(Target::Absolute) if self.format.capabilities.is_self_contained => {
                finding.severity = Severity::Error;
            }
            // And a 3TZ may refer to what lies beside it.
            Unresolved::Elsewhere(Target::Outside(path))
                if self.format.capabilities.is_linkable && self.links.exists(path) =>
            {
                finding.severity = Severity::Warning;
            }
            _ => {}
        }
        self.finding(finding)
    }

    fn finding(&mut self, finding: Finding) -> Result<()> {
        let hides_references =
            !finding.code.starts_with("reference-") && !LEAVE_REFERENCES.contains(&finding.code);
        self.is_cut_short |= finding.severity == Severity::Error && hides_references;
        self.check.findings.add(finding);
        Ok(())
    }
}
