//! From a request to its response.

use std::borrow::Cow;

use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::Response;

use super::hosts::Hosts;
use super::reply::{self, Outcome, in_memory, plain};
use super::site::Site;
use super::{aside, viewer};
use crate::base::{Key, Result};
use crate::tileset::uri;

const METHODS: &str = "GET, HEAD, OPTIONS";
/// How often a request starts again because its archive changed under it.
const ATTEMPTS: usize = 4;
/// A path with more segments is tried only as it is written.
const MAX_SEGMENTS: usize = 32;

pub fn answer(site: &Site, hosts: &Hosts, request: &Request) -> Response {
    if let Some(name) = hosts.foreign(request) {
        site.log.write(&format!(
            "warning: 403 for the host '{name}'; if that name is yours, give it to --allow-host"
        ));
        return plain(
            StatusCode::FORBIDDEN,
            "This server does not go by that name. See its option --allow-host.\n",
        );
    }
    let mut response = match *request.method() {
        Method::GET | Method::HEAD => get(site, request).unwrap_or_else(|error| {
            site.log.write(&format!("error: 500 for {}: {error}", request.uri().path()));
            let cause = site.aliases.explain(&error) + "\n";
            in_memory(StatusCode::INTERNAL_SERVER_ERROR, "text/plain; charset=utf-8", cause)
        }),
        Method::OPTIONS => options(site, request),
        _ => with_methods(plain(StatusCode::METHOD_NOT_ALLOWED, "This server only reads.\n")),
    };
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, const { HeaderValue::from_static("nosniff") });
    // Clients may keep a copy, but must ask whether it is still current.
    headers.insert(header::CACHE_CONTROL, const { HeaderValue::from_static("no-cache") });
    if site.cors {
        let exposed =
            const { HeaderValue::from_static("Accept-Ranges, Content-Encoding, Content-Range, ETag") };
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, const { HeaderValue::from_static("*") });
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
    response
}

fn with_methods(mut response: Response) -> Response {
    response.headers_mut().insert(header::ALLOW, HeaderValue::from_static(METHODS));
    response
}

fn options(site: &Site, request: &Request) -> Response {
    let mut response = with_methods(plain(StatusCode::NO_CONTENT, ""));
    if site.cors {
        let headers = response.headers_mut();
        headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, HeaderValue::from_static(METHODS));
        headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("7200"));
        if let Some(asked) = request.headers().get(header::ACCESS_CONTROL_REQUEST_HEADERS) {
            headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, asked.clone());
        }
    }
    response
}

fn get(site: &Site, request: &Request) -> Result<Response> {
    for _ in 0..ATTEMPTS {
        match attempt(site, request)? {
            Outcome::Answered(response) => return Ok(response),
            Outcome::Absent => return Ok(plain(StatusCode::NOT_FOUND, "Not found.\n")),
            Outcome::Outdated => {}
        }
    }
    let mut response = plain(StatusCode::SERVICE_UNAVAILABLE, "The file is being written. Try again.\n");
    response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
    Ok(response)
}

fn attempt(site: &Site, request: &Request) -> Result<Outcome> {
    let raw = request.uri().path();
    if let Some(outcome) = viewer::answer(site, request, &uri::decode(raw))? {
        return Ok(outcome);
    }
    for mut path in spellings(raw) {
        if path.ends_with('/') {
            path.to_mut().push_str(&Key::TILESET);
        }
        let mut path = Key::new(path.strip_prefix('/').unwrap_or(&path)).ok();
        while let Some(here) = path {
            for (mount, rest) in site.candidates(&here) {
                if let Some(place) = site.locate(mount, rest, &here)? {
                    match reply::with_entry(site, request, &place)? {
                        Outcome::Absent => {}
                        outcome => return Ok(outcome),
                    }
                }
            }
            path = beside_outer_archive(&here);
        }
    }
    aside(true, || built(site, request, &uri::decode(raw)))
}

/// A file of a tileset that is built on first use. What is really there comes first.
fn built(site: &Site, request: &Request, path: &str) -> Result<Outcome> {
    let root = if path.ends_with('/') { Key::TILESET.to_string() } else { String::new() };
    let Ok(path) = Key::new(&format!("{}{root}", path.trim_start_matches('/'))) else {
        return Ok(Outcome::Absent);
    };
    for (mount, rest) in site.candidates(&path) {
        if let Some(place) = site.locate_built(mount, rest)? {
            return reply::with_entry(site, request, &place);
        }
    }
    Ok(Outcome::Absent)
}

/// Archives never nest, so `a.3tz/b.3tz` comes from a tileset that means the `b.3tz` beside its own archive.
fn beside_outer_archive(path: &Key) -> Option<Key> {
    let mut segments: Vec<_> = path.split('/').collect();
    if segments.len() > MAX_SEGMENTS {
        return None;
    }
    segments.remove(segments.iter().position(|segment| uri::is_archive_name(segment))?);
    Key::new(&segments.join("/")).ok().filter(|_| segments.into_iter().any(uri::is_archive_name))
}

/// The ways to read a path: fully decoded, and then with a shorter and shorter tail left undecoded.
///
/// Some exporters write a file's name as its URI, without escaping a `%` in it.
fn spellings(raw: &str) -> impl Iterator<Item = Cow<'_, str>> {
    let starts = raw.match_indices('/').take(MAX_SEGMENTS).filter(|(at, _)| raw[*at..].contains('%'));
    let literal = starts.map(|(at, _)| Cow::Owned(format!("{}{}", uri::decode(&raw[..at]), &raw[at..])));
    [uri::decode(raw)].into_iter().chain(literal)
}
