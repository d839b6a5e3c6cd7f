//! Whole files from a web host, which need not know of `Range`.

use std::io::{Seek, Write};
use std::time::Duration;

use futures_util::StreamExt;
use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, StatusCode};
use object_store::client::{HttpRequest, HttpRequestBody, HttpResponse};
use reqwest::Url;
use tempfile::SpooledTempFile;

use super::fault::{self, Fault};
use super::range::text_of;
use super::runtime::Task;
use super::web::WebAccess;
use super::{redirect, transport};
use crate::base::{Context, Error, Result};

/// A body over this size waits in a temporary file.
const HELD: usize = 256 << 10;
const MOST_RETRIES: u32 = 8;
/// A host that is only busy gets more patience.
const MOST_RETRIES_IF_BUSY: u32 = 30;
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(15 * 60);

/// One origin, and what the user gave to be sent to it.
#[derive(Clone)]
pub struct Host {
    /// The URL that the user gave, without its user and password.
    pub url: Url,
    pub access: WebAccess,
    pub(super) headers: HeaderMap,
}

pub struct Download {
    /// As it was sent.
    pub body: SpooledTempFile,
    pub size: u64,
    /// Whether it came with `Content-Encoding: gzip`.
    pub is_encoded: bool,
    /// Whether it came as `text/html`.
    pub is_html: bool,
    /// A strong ETag, with which the rest of a broken body can be asked for.
    tag: Option<HeaderValue>,
}

impl Download {
    fn new() -> Self {
        Self { body: SpooledTempFile::new(HELD), size: 0, is_encoded: false, is_html: false, tag: None }
    }

    /// Starts again, for an answer that has the whole file.
    fn restart(&mut self, response: &HttpResponse) -> Result<()> {
        let encoding = text_of(response, header::CONTENT_ENCODING).unwrap_or_default().to_ascii_lowercase();
        let is_encoded = match encoding.trim() {
            "gzip" | "x-gzip" => true,
            "br" | "zstd" | "deflate" | "compress" => {
                return Err(Error::unsupported(format!(
                    "the server sent it with Content-Encoding: {encoding}, though none was asked for"
                )));
            }
            // As in browsers, a word that names no encoding is ignored.
            _ => false,
        };
        let is_html = text_of(response, header::CONTENT_TYPE).is_some_and(|it| it.starts_with("text/html"));
        let tag =
            response.headers().get(header::ETAG).filter(|tag| tag.as_bytes().starts_with(b"\"")).cloned();
        *self = Self { is_encoded, is_html, tag, ..Self::new() };
        Ok(())
    }
}

impl Host {
    /// Whether the user gave anything that proves who they are.
    pub fn has_secrets(&self) -> bool {
        !self.headers.is_empty() || self.url.query().is_some()
    }

    /// The file at a URL of this origin. Faults that may pass are tried again.
    pub fn get(&self, url: Url) -> Result<Download> {
        if url.origin() != self.url.origin() {
            return Err(Error::invalid("it is on another host"));
        }
        let host = self.clone();
        let mut download = Task::start(async move { host.keep_trying(&url).await })?.wait()??;
        download.body.rewind()?;
        Ok(download)
    }

    async fn keep_trying(&self, url: &Url) -> Result<Download> {
        let (pace, mut download, mut retries, mut most_held) = (self.access.pace(), Download::new(), 0, 0);
        loop {
            let turn = pace.turn().await?;
            let Err(fault) = self.try_once(url, &mut download).await? else {
                pace.speed_up();
                return Ok(download);
            };
            if download.tag.is_some() && download.size > most_held {
                (retries, most_held) = (0, download.size);
            }
            let is_busy = fault.status() == Some(StatusCode::TOO_MANY_REQUESTS);
            if fault.status() == Some(StatusCode::UNAUTHORIZED) {
                // It is about the whole host, and not about this file.
                return Err(Error::from(fault).in_file(url.origin().ascii_serialization()));
            }
            if !fault.may_pass() || retries >= if is_busy { MOST_RETRIES_IF_BUSY } else { MOST_RETRIES } {
                return Err(fault.into());
            }
            if is_busy {
                pace.slow_down(turn)
            } else {
                drop(turn)
            }
            tokio::time::sleep(Duration::from_millis(50 << retries.min(6))).await;
            retries += 1;
        }
    }

    /// The outer error is one that no retry can mend.
    async fn try_once(&self, url: &Url, download: &mut Download) -> Result<Result<(), Fault>> {
        let mut request = HttpRequest::new(HttpRequestBody::empty());
        *request.uri_mut() = url.as_str().parse().map_err(|_| Error::invalid("its URL is not valid"))?;
        let headers = request.headers_mut();
        headers.clone_from(&self.headers);
        headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        headers.remove(header::RANGE);
        let rest = HeaderValue::try_from(format!("bytes={}-", download.size)).ok();
        if let Some((tag, rest)) = download.tag.clone().zip(rest).filter(|_| download.size > 0) {
            headers.extend([(header::IF_RANGE, tag), (header::RANGE, rest)]);
        }
        let response = match redirect::follow(transport::client(&Method::GET)?, &request).await {
            Err(error) if fault::is_tls(&error) => return Err(Fault::of(&error).into()),
            Err(error) => return Ok(Err(Fault::of(&error))),
            Ok(response) => response,
        };
        let (status, range) = (response.status(), text_of(&response, header::CONTENT_RANGE));
        let mut whole_size = None;
        if status == StatusCode::RANGE_NOT_SATISFIABLE || (status.is_success() && range.is_some()) {
            let is_rest = range.is_some_and(|it| it.starts_with(&format!("bytes {}-", download.size)));
            whole_size = range.and_then(|it| it.rsplit('/').next()?.parse::<u64>().ok());
            if download.size == 0 && is_rest {
                download.restart(&response)?;
            } else if !is_rest || response.headers().get(header::ETAG) != download.tag.as_ref() {
                *download = Download::new();
                return Ok(Err(Error::io("the server sent another part than was asked for").into()));
            }
        } else if status.is_success() {
            download.restart(&response)?;
        } else {
            let fault = Fault::Refused { status, code: None, region: None };
            match retry_after(&response).filter(|_| fault.may_pass()) {
                Some(pause) if pause > LONGEST_RETRY_AFTER => {
                    let seconds = pause.as_secs();
                    return Err(Error::io(format!("{fault}, and asks for a pause of {seconds} s")));
                }
                Some(pause) => self.access.pace().pause(pause),
                None => {}
            }
            return Ok(Err(fault));
        }
        let mut chunks = response.into_body().bytes_stream();
        while let Some(chunk) = chunks.next().await {
            match chunk {
                Ok(chunk) => {
                    download.body.write_all(&chunk).in_file("a temporary file (TMPDIR sets its folder)")?;
                    download.size += chunk.len() as u64;
                }
                Err(error) => return Ok(Err(Fault::of(&error))),
            }
        }
        Ok(match whole_size.is_some_and(|size| size != download.size) {
            true => Err(Error::io("the server sent only a part of it").into()),
            false => Ok(()),
        })
    }
}

/// The header holds a number of seconds, or a date.
fn retry_after(response: &HttpResponse) -> Option<Duration> {
    let text = text_of(response, header::RETRY_AFTER)?.trim();
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = chrono::DateTime::parse_from_rfc2822(text).ok()?;
    date.signed_duration_since(chrono::Utc::now()).to_std().ok()
}
