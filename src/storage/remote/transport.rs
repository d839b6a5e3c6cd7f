//! The HTTP client under every store. It holds no connection itself, so a store survives `fork`.

use std::time::Duration;
use std::{env, fs};

use async_trait::async_trait;
use futures_util::StreamExt;
use http::Method;
use http::header::{self, HeaderValue};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody,
    HttpService,
};
use reqwest::redirect::Policy;
use reqwest::{Certificate, Client, ClientBuilder};

use super::fault::{self, Fault};
use super::range::{require_range, text_of};
use super::redirect;
use super::runtime::PerProcess;
use crate::base::limits::MIB;
use crate::base::{Error, Result};

const CONNECT: Duration = Duration::from_secs(10);
/// How long a read may go without a byte.
const READ_TIMEOUT: Duration = Duration::from_secs(20);
/// How long sending one part, or joining the parts, may take.
const SEND_TIMEOUT: Duration = Duration::from_secs(15 * 60);
const LONGEST_RETRY_AFTER: u64 = 10;
const LONGEST_BODY: u64 = 64 * MIB;

/// As an extension of a request, it asks for the body to come back in one of the response. The store then gets
/// an empty XML element to parse.
#[derive(Clone, Default)]
pub struct RawBody(pub Vec<u8>);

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
        let wants_raw_body = request.extensions().get::<RawBody>().is_some();
        let is_put = request.method() == Method::PUT;
        let answer = match request.method().is_safe() {
            true => redirect::follow(client, &request).await,
            false => client.call(request).await,
        };
        let mut response = answer.map_err(|error| match error.kind() {
            _ if fault::is_tls(&error) => HttpError::new(HttpErrorKind::Unknown, error),
            // The store would not repeat a conditional one, but each of ours is safe to.
            HttpErrorKind::Timeout | HttpErrorKind::Interrupted if is_put => {
                HttpError::new(HttpErrorKind::Request, error)
            }
            _ => error,
        })?;
        if !response.status().is_success() {
            return Err(refusal(response).await);
        }
        if let Some(range) = range {
            require_range(&mut response, &range).map_err(permanent)?;
        }
        if wants_raw_body {
            let body = std::mem::replace(response.body_mut(), String::from("<Empty/>").into());
            let bytes = whole_body(body).await?;
            response.extensions_mut().insert(RawBody(bytes));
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
        true => READING.get(|| build(|builder| builder.read_timeout(READ_TIMEOUT).redirect(Policy::none()))),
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
    if !fault.may_pass() {
        return permanent(fault);
    }
    tokio::time::sleep(Duration::from_secs(pause.unwrap_or(0).min(LONGEST_RETRY_AFTER))).await;
    HttpError::new(HttpErrorKind::Request, fault)
}

/// A body that is held in memory, such as a page of a listing.
pub async fn whole_body(body: HttpResponseBody) -> Result<Vec<u8>, HttpError> {
    let (mut chunks, mut bytes) = (body.bytes_stream(), Vec::new());
    while let Some(chunk) = chunks.next().await {
        bytes.extend_from_slice(&chunk.map_err(|error| HttpError::new(HttpErrorKind::Interrupted, error))?);
        if bytes.len() as u64 > LONGEST_BODY {
            return Err(permanent(Error::limit("the server's answer is far too long").into()));
        }
    }
    Ok(bytes)
}
