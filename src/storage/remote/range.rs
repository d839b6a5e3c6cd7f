//! Checking the answer to a `Range` request.

use http::StatusCode;
use http::header::{self, AsHeaderName, HeaderValue};
use object_store::client::HttpResponse;

use super::fault::Fault;
use crate::base::Error;

pub fn text_of(response: &HttpResponse, name: impl AsHeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

/// The first and last byte in a `Range` or a `Content-Range`.
fn bounds(text: &str) -> Option<(u64, u64)> {
    let (first, last) = text.split('/').next()?.get("bytes=".len()..)?.split_once('-')?;
    Some((first.parse().ok()?, last.parse().ok()?))
}

/// Fails unless the response is a range, and smooths over what servers may do but the stores reject.
pub fn require_range(response: &mut HttpResponse, asked: &HeaderValue) -> Result<(), Fault> {
    let asked = asked.to_str().ok().and_then(bounds);
    let length = text_of(response, header::CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok());
    let is_partial = std::mem::replace(response.status_mut(), StatusCode::PARTIAL_CONTENT) == 206;
    // Some servers, rclone's among them, send a range under status 200. Others send a short file whole.
    if !is_partial && !response.headers().contains_key(header::CONTENT_RANGE) {
        let knows_ranges = text_of(response, header::ACCEPT_RANGES) == Some("bytes");
        let whole = match (length, asked) {
            (Some(0), _) => {
                let status = StatusCode::RANGE_NOT_SATISFIABLE;
                return Err(Fault::Refused { status, code: None, region: None });
            }
            (Some(length), Some((0, last))) if knows_ranges && length - 1 <= last => {
                HeaderValue::try_from(format!("bytes 0-{}/{length}", length - 1)).ok()
            }
            _ => None,
        };
        let is_page =
            text_of(response, header::CONTENT_TYPE).is_some_and(|kind| kind.starts_with("text/html"));
        response.headers_mut().insert(header::CONTENT_RANGE, whole.ok_or(Fault::Unranged { is_page })?);
    }
    let sent = text_of(response, header::CONTENT_RANGE).and_then(bounds);
    let sent = sent.and_then(|(first, last)| last.checked_add(1)?.checked_sub(first));
    let sent = sent.filter(|sent| length.is_none_or(|length| length == *sent));
    let sent = sent.ok_or_else(|| Error::io("the server's answer has no valid Content-Range"))?;
    let widened = text_of(response, header::CONTENT_RANGE).and_then(|sent| widened(sent, asked?));
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_LENGTH, sent.into());
    if let Some(range) = widened {
        headers.insert(header::CONTENT_RANGE, range);
    }
    let not_ascii = headers.iter().filter(|(_, value)| value.to_str().is_err());
    for name in not_ascii.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
        headers.remove(name);
    }
    Ok(())
}

/// A server may send only the start of a range. Under the `Content-Range` of all of it, that passes the store
/// as a body that ends early, and the reader asks for the rest.
fn widened(sent: &str, asked: (u64, u64)) -> Option<HeaderValue> {
    let ((first, last), size) = (bounds(sent)?, sent.split_once('/')?.1.parse::<u64>().ok()?);
    let wanted = asked.1.min(size.checked_sub(1)?);
    (first == asked.0 && last < wanted).then(|| format!("bytes {first}-{wanted}/{size}").try_into().ok())?
}
