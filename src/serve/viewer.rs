//! The page at `/`, and what it loads.

use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use serde_json::json;

use super::aside;
use super::page::{self, PUBLIC_CESIUM, VIEWER_PREFIX};
use super::reply::{self, Outcome, in_memory};
use super::site::{Mount, Place, Site};
use crate::base::{Key, Result};
use crate::ops::info::Info;

const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

/// `None` if the decoded `path` is not the viewer's.
pub fn answer(site: &Site, request: &Request, path: &str) -> Result<Option<Outcome>> {
    let ok = |media_type, text: &'static str| Outcome::Answered(in_memory(StatusCode::OK, media_type, text));
    if path == "/" {
        return Ok(Some(Outcome::Answered(aside(true, || page(site)))));
    }
    let own = path.strip_prefix('/').and_then(|path| path.strip_prefix(VIEWER_PREFIX)?.strip_prefix('/'));
    let Some(Ok(own)) = own.map(Key::new) else { return Ok(None) };
    if let Some((name, text)) = page::FILES.into_iter().find(|(name, _)| *name == own.as_str()) {
        return Ok(Some(ok(if name.ends_with(".css") { STYLE } else { SCRIPT }, text)));
    }
    Ok(Some(match own.split_once('/').unwrap_or((&own, "")) {
        ("info", name) => match aside(true, || info(site, name))? {
            // Where the file lies is not the visitor's business.
            Some(info) => {
                let info = json!(Info { path: name.into(), ..info }).to_string();
                Outcome::Answered(in_memory(StatusCode::OK, "application/json", info))
            }
            None => Outcome::Absent,
        },
        ("cesium", name) => cesium_file(site, request, name)?,
        _ => Outcome::Absent,
    }))
}

fn page(site: &Site) -> Response {
    let mut names = Vec::new();
    for (name, mount) in &site.mounts {
        match mount {
            Mount::Archive(_) => names.push(name.clone()),
            Mount::Folder(folder) => {
                let whole = |key: String| if key.is_empty() { name.clone() } else { format!("{name}/{key}") };
                names.extend(folder.tilesets().into_iter().map(whole));
            }
        }
    }
    let cesium =
        if site.cesium.is_some() { format!("{VIEWER_PREFIX}/cesium/") } else { PUBLIC_CESIUM.into() };
    let page = page::html(&json!({"cesium": cesium, "names": names}));
    in_memory(StatusCode::OK, "text/html; charset=utf-8", page)
}

fn info(site: &Site, name: &str) -> Result<Option<Info>> {
    let job = site.job.child();
    let of_archive = |archive| {
        let mut edition = site.edition(archive)?;
        if edition.as_ref().is_some_and(|edition| edition.is_outdated(false)) {
            edition = site.edition(archive)?;
        }
        edition.map(|edition| edition.info(&job)).transpose()
    };
    match site.candidates(name).next() {
        Some((Mount::Archive(archive), "")) => of_archive(archive),
        Some((Mount::Folder(folder), key)) => match &folder.archive(key)? {
            Some((archive, "")) => of_archive(archive),
            _ => folder.info(key, &job),
        },
        _ => Ok(None),
    }
}

fn cesium_file(site: &Site, request: &Request, name: &str) -> Result<Outcome> {
    let (Some(folder), Ok(key)) = (&site.cesium, Key::new(name)) else { return Ok(Outcome::Absent) };
    let Some((edition, key)) = folder.file(&key)? else { return Ok(Outcome::Absent) };
    // Browsers insist on these types, and only a name tells them.
    let types = [(".js", SCRIPT), (".css", STYLE), (".wasm", "application/wasm"), (".svg", "image/svg+xml")];
    let media_type = types.into_iter().find(|(suffix, _)| key.has_suffix(suffix));
    let mut outcome = reply::with_entry(site, request, &Place { edition, key, bare: None })?;
    if let (Outcome::Answered(response), Some((_, media_type))) = (&mut outcome, media_type) {
        response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    }
    Ok(outcome)
}
