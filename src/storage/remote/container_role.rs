//! The keys of a container's role, from `AWS_CONTAINER_CREDENTIALS_FULL_URI`.
//!
//! `object_store` asks there only with a token from a file. This does so with one from a variable, or none.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use chrono::{DateTime, TimeDelta, Utc};
use http::{HeaderValue, Uri};
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;
use object_store::client::{HttpRequest, HttpRequestBody, HttpService};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::fault::Fault;
use super::runtime::PerProcess;
use super::transport::{Transport, whole_body};
use crate::base::{Error, ErrorKind, Result};

/// Keys are renewed this long before they expire.
const MARGIN: TimeDelta = TimeDelta::minutes(5);
/// Keys that came this recently are used even inside the margin.
const FRESH: TimeDelta = TimeDelta::seconds(10);
const PAUSES_IN_MILLISECONDS: [u64; 3] = [100, 300, 900];

#[derive(Debug)]
pub struct ContainerRole {
    uri: Uri,
    transport: Transport,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Answer {
    access_key_id: String,
    secret_access_key: String,
    token: Option<String>,
    expiration: Option<String>,
}

struct Lease {
    /// The URI and the token that it was asked for with.
    source: (Uri, Option<HeaderValue>),
    keys: Arc<AwsCredential>,
    renewal: DateTime<Utc>,
}

/// Whether a key can go into a header.
pub fn is_plain(key: &str) -> bool {
    key.bytes().all(|c| c.is_ascii_graphic() || c == b' ')
}

impl ContainerRole {
    pub fn new(uri: &str, token: Option<String>) -> Result<Self> {
        let url = reqwest::Url::parse(uri).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let uri = url.and_then(|url| url.as_str().parse().ok());
        let uri =
            uri.ok_or_else(|| Error::usage("AWS_CONTAINER_CREDENTIALS_FULL_URI is not an http(s):// URL"))?;
        let mut authorization = token.map(HeaderValue::try_from).transpose().map_err(|_| {
            Error::usage("AWS_CONTAINER_AUTHORIZATION_TOKEN holds a line break or another control character")
        })?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        Ok(Self { uri, transport: Transport { authorization } })
    }

    async fn keys(&self) -> Result<Arc<AwsCredential>> {
        // One for the process, since each input has a store of its own.
        static HELD: PerProcess<Mutex<Option<Lease>>> = PerProcess::new();
        let mut held = HELD.get(|| Ok(Mutex::default()))?.lock().await;
        let source = (self.uri.clone(), self.transport.authorization.clone());
        if let Some(lease) =
            held.as_ref().filter(|lease| lease.source == source && Utc::now() < lease.renewal)
        {
            return Ok(lease.keys.clone());
        }
        let (keys, expiry) = parse(&self.ask().await?)
            .ok_or_else(|| Error::new(ErrorKind::Permission, "the answer does not hold keys"))?;
        let renewal = expiry.map_or(DateTime::<Utc>::MAX_UTC, |end| (end - MARGIN).max(Utc::now() + FRESH));
        Ok(held.insert(Lease { source, keys: keys.into(), renewal }).keys.clone())
    }

    async fn ask(&self) -> Result<Vec<u8>, Fault> {
        let mut pauses = PAUSES_IN_MILLISECONDS.into_iter();
        loop {
            let mut request = HttpRequest::new(HttpRequestBody::empty());
            *request.uri_mut() = self.uri.clone();
            let answer = async { whole_body(self.transport.call(request).await?.into_body()).await };
            match (answer.await.map_err(|error| Fault::of(&error)), pauses.next()) {
                (Err(fault), Some(pause)) if fault.may_pass() => {
                    tokio::time::sleep(Duration::from_millis(pause)).await
                }
                (answer, _) => return answer,
            }
        }
    }
}

fn parse(json: &[u8]) -> Option<(AwsCredential, Option<DateTime<Utc>>)> {
    let Answer { access_key_id, secret_access_key, token, expiration } = serde_json::from_slice(json).ok()?;
    let expiry = expiration.map(|text| DateTime::parse_from_rfc3339(&text)).transpose().ok()?;
    let is_usable = [&access_key_id, &secret_access_key].into_iter().chain(&token).all(|key| is_plain(key));
    let keys = AwsCredential { key_id: access_key_id, secret_key: secret_access_key, token };
    is_usable.then_some((keys, expiry.map(|time| time.to_utc())))
}

#[async_trait]
impl CredentialProvider for ContainerRole {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        self.keys().await.map_err(|error| {
            // Not under the server's own status, or its 404 would pass for that of the object.
            let cause = format!("cannot get the container's credentials: {}", error.cause());
            let fault = Fault::from(Error::new(ErrorKind::Permission, cause));
            object_store::Error::Generic { store: "S3", source: Box::new(fault) }
        })
    }
}
