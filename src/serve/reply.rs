//! Building responses: one from memory, or one for an entry, with its coding, its validators and its range.

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::Response;

use super::headers;
use super::item::{Coding, Item};
use super::site::{Place, Site};
use crate::base::{Error, Result};

pub enum Outcome {
    Answered(Response),
    Absent,
    /// The file changed while it was read.
    Outdated,
}

/// A response that is made in memory.
pub fn in_memory(status: StatusCode, media_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    response
}

pub fn plain(status: StatusCode, text: &'static str) -> Response {
    in_memory(status, "text/plain; charset=utf-8", text)
}

/// Answers with the entry at `place`. If its file changed meanwhile, the response or error is dropped.
pub fn with_entry(site: &Site, request: &Request, place: &Place) -> Result<Outcome> {
    let response =
        Item::find(site, place).and_then(|item| item.map(|item| response_for(request, item)).transpose());
    if place.edition.is_outdated(response.is_err()) {
        return Ok(Outcome::Outdated);
    }
    Ok(response?.map_or(Outcome::Absent, Outcome::Answered))
}
fn name(coding: Coding) -> &'static str {
    match coding {
        Coding::Identity => "identity",
        Coding::Gzip => "gzip",
        Coding::Zstd => "zstd",
    }
}

fn value(text: String) -> Result<HeaderValue> {
    text.try_into().map_err(|_| Error::invalid("a header cannot be written"))
}

fn response_for(request: &Request, item: Item<'_>) -> Result<Response> {
    let asked = request.headers();
    // A range counts the bytes that the client ends up with.
    let is_wanted =
        |coding: &Coding| !asked.contains_key(header::RANGE) && headers::accepts(asked, name(*coding));
    let coding = item.ready_coding().filter(is_wanted).unwrap_or(Coding::Identity);
    let length = item.length(coding);
    let etag = format!("\"{:016x}\"", item.tag.wrapping_add(coding as u64));
    let range = headers::range(asked, &etag, length).filter(|_| request.method() == Method::GET);
    let status = match &range {
        _ if headers::wants_another(asked, &etag) => StatusCode::PRECONDITION_FAILED,
        _ if headers::has_already(asked, &etag) => StatusCode::NOT_MODIFIED,
        Some(range) if range.is_empty() => StatusCode::RANGE_NOT_SATISFIABLE,
        Some(_) => StatusCode::PARTIAL_CONTENT,
        None => StatusCode::OK,
    };

    let (mut given, mut body) = (HeaderMap::with_capacity(12), Body::empty());
    given.insert(header::ETAG, value(etag)?);
    given.insert(header::VARY, const { HeaderValue::from_static("Accept-Encoding") });
    given.insert(header::ACCEPT_RANGES, const { HeaderValue::from_static("bytes") });
    if status == StatusCode::RANGE_NOT_SATISFIABLE {
        given.insert(header::CONTENT_RANGE, value(format!("bytes */{length}"))?);
    } else if status.is_success() {
        if let Some(range) = &range {
            given.insert(
                header::CONTENT_RANGE,
                value(format!("bytes {}-{}/{length}", range.start, range.end - 1))?,
            );
        }
        if coding != Coding::Identity {
            given.insert(header::CONTENT_ENCODING, HeaderValue::from_static(name(coding)));
        }
        let range = range.unwrap_or(0..length);
        given.insert(header::CONTENT_TYPE, HeaderValue::from_static(item.verdict.kind.media_type()));
        given.insert(header::CONTENT_LENGTH, (range.end - range.start).into());
        if request.method() == Method::GET {
            body = item.body(coding, range)?;
        }
    }
    let mut response = Response::new(body);
    (*response.status_mut(), *response.headers_mut()) = (status, given);
    Ok(response)
}
