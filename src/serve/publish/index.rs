//! A site's `index.html`, which is also its only record of what earlier runs have published.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::draft::{Draft, Written};
use crate::base::{Error, Finding, Job, Key, Result, limits};
use crate::engine::Output;
use crate::ops::info::{self, Info};
use crate::serve::page::{self, PUBLIC_CESIUM, VIEWER_PREFIX};
use crate::storage::Location;
use crate::tileset::uri;

pub const NAME: &str = "index.html";
/// It lies at the top, since a service worker serves only the pages of its own folder and below.
pub const WORKER: &str = "tilecask-worker.js";
const SEAL: &str = "<!-- `tilecask publish` replaces this page until somebody edits it. ";

/// The settings that `page.js` reads.
#[derive(Deserialize, Serialize)]
pub struct Index {
    cesium: String,
    names: Vec<String>,
    infos: Vec<Value>,
    worker: Option<String>,
}

impl Index {
    pub fn describe(written: &[Written], draft: &Draft<'_>, has_cesium: bool, job: &Job) -> Result<Self> {
        let (mut names, mut infos) = (Vec::new(), Vec::new());
        for Written { path, .. } in written.iter().filter(|it| it.is_listed) {
            let info = info::describe(&*draft.open(path, job)?, &job.child())?;
            infos.push(json!(Info { path: path.clone(), ..info }));
            names.push(path.clone());
        }
        let has_archives = written.iter().any(|it| it.report.format.capabilities.is_linkable);
        let cesium = if has_cesium { format!("{VIEWER_PREFIX}/cesium/") } else { PUBLIC_CESIUM.into() };
        Ok(Self { cesium, names, infos, worker: has_archives.then(|| WORKER.into()) })
    }

    /// Takes over what the site's page lists, if it is still there. False if that page is not ours to replace.
    pub fn add_earlier(&mut self, site: &Output, job: &Job) -> Result<bool> {
        let has = |path: &str| Ok::<_, Error>(site.location().join(path)?.version()?.is_some());
        if !site.destination.overwrite || !has(NAME)? {
            return Ok(true);
        }
        let Some(earlier) = Self::read(&site.location().join(NAME)?)? else {
            let message = "somebody else has written or edited it, so it stays; remove it to get the viewer";
            job.note(Finding::warning("index-kept", message).at(NAME));
            return Ok(false);
        };
        for (name, info) in earlier.names.into_iter().zip(earlier.infos) {
            let root =
                if uri::is_archive_name(&name) { name.clone() } else { format!("{name}/{}", Key::TILESET) };
            if !self.names.contains(&name) && has(&root)? {
                self.names.push(name);
                self.infos.push(info);
                self.worker = self.worker.take().or(earlier.worker.clone());
            }
        }
        if self.cesium == PUBLIC_CESIUM && has(&format!("{VIEWER_PREFIX}/cesium/Cesium.js"))? {
            self.cesium = format!("{VIEWER_PREFIX}/cesium/");
        }
        Ok(true)
    }

    /// `None` unless it is just as a run left it.
    fn read(page: &Location) -> Result<Option<Self>> {
        let bytes = page.open()?.read_up_to(0, limits::MANIFEST)?;
        let parse = || {
            // Git may have changed its line ends.
            let text = str::from_utf8(&bytes).ok()?.replace("\r\n", "\n");
            let (html, _) = text.rsplit_once(SEAL).filter(|(html, _)| sealed(html) == text)?;
            serde_json::from_str(page::settings_in(html)?).ok()
        };
        Ok(parse())
    }

    /// The site's own files, by path.
    pub fn files(&self, with_page: bool) -> Vec<(String, String)> {
        let mut files =
            Vec::from(page::FILES.map(|(name, text)| (format!("{VIEWER_PREFIX}/{name}"), text.into())));
        files.extend(
            self.worker
                .as_ref()
                .map(|_| (WORKER.into(), include_str!("../worker/tilecask-worker.js").into())),
        );
        files.extend(
            with_page.then(|| (NAME.into(), sealed(&page::html(&json!(self)).replace("\r\n", "\n")))),
        );
        files
    }
}

fn sealed(html: &str) -> String {
    format!("{html}{SEAL}{:08x} -->\n", crc32fast::hash(html.as_bytes()))
}
