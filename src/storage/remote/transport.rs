//! The HTTP client under every store. It holds no connection itself, so a store survives `fork`.

use std::time::Duration;
use std::{env, fs};

use async_trait::async_trait;
use futures_util::StreamExt;
use http::header::{self, AsHeaderName, HeaderValue};
use http::{Method, StatusCode};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{BackoffConfig, ClientOptions, RetryConfig};
use reqwest::{Certificate, Client, ClientBuilder};

use super::fault::{self, Fault};
use super::runtime::PerProcess;
use crate::base::{Error, Result};

const CONNECT: Duration = Duration::from_secs(10);
/// How long a read may go without a byte.
const READ_TIMEOUT: Duration = Duration::from_secs(20);
/// How long sending one part, or joining the parts, may take.
const SEND_TIMEOUT: Duration = Duration::from_secs(15 * 60);
const LONGEST_RETRY_AFTER: u64 = 10;

pub fn retries() -> RetryConfig {
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(100),
        max_backoff: Duration::from_secs(2),
        base: 3.0,
    };
    RetryConfig { backoff, max_retries: 8, retry_timeout: Duration::from_secs(60) }
}

#[derive(Clone, Debug, Default)]
pub struct Transport {
    /// From a URL's user name and password.
    pub authorization: Option<HeaderValue>,
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let client = client(request.method()).map_err(|error| permanent(error.into()))?;
        let headers = request.headers_mut();
        headers.extend(self.authorization.clone().map(|value| (header::AUTHORIZATION, value)));
        headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        let range = headers.get(header::RANGE).cloned();
        let mut response = client.call(request).await.map_err(|error| match fault::is_tls(&error) {
            true => HttpError::new(HttpErrorKind::Unknown, error),
            false => error,
        })?;
        if !response.status().is_success() {
            return Err(refusal(response).await);
        }
        if let Some(range) = range {
            require_range(&mut response, &range).map_err(permanent)?;
        }
        Ok(response)
    }
}

/// An error that the store will not retry.
fn permanent(fault: Fault) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, fault)
}

fn client(method: &Method) -> Result<&'static Client> {
    static READING: PerProcess<Client> = PerProcess::new();
    static WRITING: PerProcess<Client> = PerProcess::new();
    // A read timeout would also run while a body is being sent.
    match method.is_safe() {
        true => READING.get(|| build(|builder| builder.read_timeout(READ_TIMEOUT))),
        false => WRITING.get(|| build(|builder| builder.timeout(SEND_TIMEOUT))),
    }
}

fn build(limit: fn(ClientBuilder) -> ClientBuilder) -> Result<Client> {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds anywhere")]
    rustls::crypto::ring::default_provider().install_default().ok();
    let builder = || {
        let agent = concat!("tilecask/", env!("CARGO_PKG_VERSION"));
        // A Referer would hand a signed query to the target of a redirect.
        limit(Client::builder().user_agent(agent).referer(false).connect_timeout(CONNECT))
    };
    let mut roots = Vec::new();
    if let Some(path) = env::var_os("AWS_CA_BUNDLE").filter(|path| !path.is_empty()) {
        let doing = format!("AWS_CA_BUNDLE names {}", path.display());
        let bundle = fs::read(path).map_err(|error| Error::from(error).during(&doing))?;
        roots = Certificate::from_pem_bundle(&bundle)
            .map_err(|_| Error::invalid("it is not a PEM file").during(doing))?;
    }
    // A system with no roots at all can still use plain HTTP.
    let built = builder().tls_certs_merge(roots.clone()).build();
    built
        .or_else(|_| builder().tls_certs_only(roots).build())
        .map_err(|error| Error::io(format!("cannot set up HTTP: {}", fault::root_cause(&error))))
}

fn text_of(response: &HttpResponse, name: impl AsHeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

async fn refusal(response: HttpResponse) -> HttpError {
    let status = response.status();
    let word = |text: &str| {
        let is_word =
            (1..64).contains(&text.len()) && text.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'-');
        is_word.then(|| text.to_string())
    };
    let region = text_of(&response, "x-amz-bucket-region").and_then(word);
    let pause = text_of(&response, header::RETRY_AFTER).and_then(|seconds| seconds.parse::<u64>().ok());
    let (mut chunks, mut page) = (response.into_body().bytes_stream(), Vec::new());
    while page.len() < 16 << 10
        && let Some(Ok(chunk)) = chunks.next().await
    {
        page.extend_from_slice(&chunk);
    }
    let page = String::from_utf8_lossy(&page);
    let element = |tag: &str| word(page.split_once(tag)?.1.split_once('<')?.0);
    let fault =
        Fault::Refused { status, code: element("<Code>"), region: region.or_else(|| element("<Region>")) };
    if !matches!(status.as_u16(), 408 | 429 | 500 | 502..=504 | 520..=524)
        && !fault.has_code("RequestTimeout")
    {
        return permanent(fault);
    }
    tokio::time::sleep(Duration::from_secs(pause.unwrap_or(0).min(LONGEST_RETRY_AFTER))).await;
    HttpError::new(HttpErrorKind::Request, fault)
}

/// Fails unless the response is a range, and smooths over what servers may do but the stores reject.
fn require_range(response: &mut HttpResponse, asked: &HeaderValue) -> Result<(), Fault> {
    let bounds = |text: &str| {
        let (first, last) = text.split('/').next()?.get("bytes=".len()..)?.split_once('-')?;
        Some((first.parse::<u64>().ok()?, last.parse::<u64>().ok()?))
    };
    let length = text_of(response, header::CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok());
    let is_partial = std::mem::replace(response.status_mut(), StatusCode::PARTIAL_CONTENT) == 206;
    // Some servers, rclone's among them, send a range under status 200. Others send a short file whole.
    if !is_partial && !response.headers().contains_key(header::CONTENT_RANGE) {
        let knows_ranges = text_of(response, header::ACCEPT_RANGES) == Some("bytes");
        let whole = match (length, asked.to_str().ok().and_then(bounds)) {
            (Some(0), _) => {
                let status = StatusCode::RANGE_NOT_SATISFIABLE;
                return Err(Fault::Refused { status, code: None, region: None });
            }
            (Some(length), Some((0, last))) if knows_ranges && length <= last => {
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
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_LENGTH, sent.into());
    let not_ascii = headers.iter().filter(|(_, value)| value.to_str().is_err());
    for name in not_ascii.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
        headers.remove(name);
    }
    Ok(())
}
