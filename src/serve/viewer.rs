//! The page at `/`, and what it loads.

use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use serde_json::json;

use super::page::{self, PUBLIC_CESIUM, VIEWER_PREFIX};
use super::reply::{self, Outcome, in_memory};
use super::site::{Mount, Place, Site};
use super::{aside, questions};
use crate::base::{Key, Result};
use crate::formats::archive3d;

const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";
/// How the paths start that a browser asks of any site. A miss in a remote archive would fetch its directory.
const ASKED_BY_BROWSERS: [&str; 4] = ["/favicon.ico", "/apple-touch-icon", "/robots.txt", "/.well-known/"];

/// `None` if the decoded `path` is not the viewer's.
pub fn answer(site: &Site, request: &Request, path: &str) -> Result<Option<Outcome>> {
    let ok = |media_type, text: &'static str| Outcome::Answered(in_memory(StatusCode::OK, media_type, text));
    if path == "/" {
        return Ok(Some(Outcome::Answered(aside(true, || page(site)))));
    }
    let own = path.strip_prefix('/').and_then(|path| path.strip_prefix(VIEWER_PREFIX)?.strip_prefix('/'));
    let Some(own) = own else {
        let is_stray = matches!(site.mounts[..], [(ref name, Mount::Archive(_))] if !path.trim_start_matches('/').starts_with(name))
            && ASKED_BY_BROWSERS.iter().any(|start| path.starts_with(start));
        return Ok(is_stray.then_some(Outcome::Absent));
    };
    let Ok(own) = Key::new(own) else { return Ok(Some(Outcome::Absent)) };
    if let Some((name, text)) = page::FILES.into_iter().find(|(name, _)| *name == own.as_str()) {
        return Ok(Some(ok(if name.ends_with(".css") { STYLE } else { SCRIPT }, text)));
    }
    Ok(Some(match own.split_once('/').unwrap_or((&own, "")) {
        ("cesium", name) => cesium_file(site, request, name)?,
        (_, "") => Outcome::Absent,
        (question, name) => {
            let query = request.uri().query().unwrap_or_default();
            let answer = aside(true, || questions::answer(site, question, name, query))?;
            answer.map_or(Outcome::Absent, |json| {
                Outcome::Answered(in_memory(StatusCode::OK, "application/json", json.to_string()))
            })
        }
    }))
}

fn page(site: &Site) -> Response {
    let (mut names, mut archives) = (Vec::new(), Vec::new());
    let mut add = |name: String, is_archive3d: bool| {
        archives.extend(is_archive3d.then(|| name.clone()));
        names.push(name);
    };
    for (name, mount) in &site.mounts {
        let Mount::Folder(folder) = mount else {
            add(name.clone(), archive3d::has_extension(name));
            continue;
        };
        for it in folder.list() {
            add(if it.key.is_empty() { name.clone() } else { format!("{name}/{}", it.key) }, it.is_archive3d);
        }
    }
    let cesium =
        if site.cesium.is_some() { format!("{VIEWER_PREFIX}/cesium/") } else { PUBLIC_CESIUM.into() };
    let page = page::html(&json!({"cesium": cesium, "names": names, "archives": archives}));
    in_memory(StatusCode::OK, "text/html; charset=utf-8", page)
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
