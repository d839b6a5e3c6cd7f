//! A URL, with the `object_store` client that reads it.

use std::fmt::{self, Debug, Display};
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use base64::prelude::{BASE64_STANDARD, Engine};
use http::HeaderValue;
use object_store::ObjectStore;
use object_store::aws::AmazonS3;
use object_store::http::{HttpBuilder, HttpStore};
use object_store::path::Path;
use percent_encoding::percent_decode_str;

use super::fault::{Fault, root_cause};
use super::retry::retries;
use super::runtime::Task;
use super::s3;
use super::transport::Transport;
use super::url::Url;
use crate::base::{Error, Result};
use crate::storage::{Access, Version};

const LONGEST_KEY: usize = 1024;

#[derive(Clone)]
pub enum Store {
    Web(Arc<HttpStore>),
    Bucket(AmazonS3),
}

impl Store {
    /// For what only S3 can do.
    pub fn bucket(&self) -> Result<&AmazonS3> {
        match self {
            Self::Web(_) => Err(Error::usage("an http(s):// URL can only be read")),
            Self::Bucket(bucket) => Ok(bucket),
        }
    }
}

impl Deref for Store {
    type Target = dyn ObjectStore;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Web(store) => &**store,
            Self::Bucket(bucket) => bucket,
        }
    }
}

/// Neither `Display` nor `Debug` shows its query or password.
#[derive(Clone)]
pub struct Object {
    url: Url,
    access: Access,
    /// The store as it was first set up, and then for the region that the server named.
    stores: Arc<[OnceLock<Store>; 2]>,
    /// The version that `Location::open` found first, through this or any clone of it.
    pub(in crate::storage) first_opened: Arc<OnceLock<Version>>,
}

impl Object {
    pub fn parse(text: &str, access: &Access) -> Result<Self> {
        Ok(Self {
            url: Url::parse(text)?,
            access: access.clone(),
            stores: Arc::default(),
            first_opened: Arc::default(),
        })
    }

    pub fn is_s3(&self) -> bool {
        matches!(self.url, Url::S3 { .. })
    }

    pub(super) fn url(&self) -> &Url {
        &self.url
    }

    /// Whether it is a bucket, or an `s3://` URL that ends in a slash.
    pub fn is_named_as_folder(&self) -> bool {
        matches!(&self.url, Url::S3 { key, .. } if key.is_empty() || key.ends_with('/'))
    }

    pub fn full_text(&self) -> String {
        self.url.full_text()
    }

    pub fn file_name(&self) -> String {
        self.url.file_name()
    }

    /// `name` under this prefix, or with `beside`, next to this object.
    pub fn with(&self, name: &str, beside: bool) -> Self {
        self.at(self.url.with(name, beside))
    }

    /// The objects of one bucket share a store, and so its credentials.
    pub(super) fn at(&self, url: Url) -> Self {
        let stores = if self.is_s3() { self.stores.clone() } else { Arc::default() };
        Self { url, access: self.access.clone(), stores, first_opened: Arc::default() }
    }

    /// Its name within its store.
    pub(super) fn path(&self) -> Result<Path> {
        let Url::S3 { key, .. } = &self.url else { return Ok(Path::default()) };
        if self.is_named_as_folder() {
            return Err(Error::usage("it is a bucket or a prefix; name one object, such as a .3tz"));
        }
        if key.len() > LONGEST_KEY {
            return Err(Error::unsupported(format!("a key may not be longer than {LONGEST_KEY} bytes")));
        }
        path_of(key)
    }

    /// Runs requests to their end. If the bucket proves to be in another region, they go there instead.
    pub(super) fn ask<T, F>(&self, requests: impl Fn(Store) -> F) -> Result<T, Fault>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Fault>> + Send + 'static,
    {
        let [usual, moved] = &*self.stores;
        let run = |cell: &OnceLock<Store>, region: Option<&str>| {
            let store = cell.get().cloned().map_or_else(|| self.connect(region), Ok)?;
            Task::start(requests(cell.get_or_init(|| store).clone()))?.wait()?
        };
        match run(if moved.get().is_some() { moved } else { usual }, None) {
            Err(Fault::Refused { status, region: Some(region), .. })
                if self.is_s3() && matches!(status.as_u16(), 301 | 400) =>
            {
                run(moved, Some(&region))
            }
            result => result,
        }
    }

    fn connect(&self, region: Option<&str>) -> Result<Store> {
        let mut url = match &self.url {
            Url::S3 { bucket, .. } => return s3::connect(bucket, &self.access, region).map(Store::Bucket),
            Url::Web(url) => url.clone(),
        };
        let login = format!("{}:{}", url.username(), url.password().unwrap_or_default());
        let basic =
            format!("Basic {}", BASE64_STANDARD.encode(percent_decode_str(&login).collect::<Vec<_>>()));
        let mut authorization = HeaderValue::try_from(basic).ok().filter(|_| login != ":");
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        url.set_password(None).and(url.set_username("")).ok();
        let builder = HttpBuilder::new().with_url(url).with_retry(retries());
        let store = builder.with_http_connector(Transport { authorization }).build();
        Ok(Store::Web(Arc::new(store.map_err(|error| Error::usage(root_cause(&error)))?)))
    }
}

fn path_of(key: &str) -> Result<Path> {
    Path::parse(key).ok().filter(|_| !key.starts_with('/')).ok_or_else(|| {
        Error::unsupported("a key may not have a control character, or a segment that is empty, '.' or '..'")
    })
}

impl PartialEq for Object {
    fn eq(&self, other: &Self) -> bool {
        self.url == other.url && self.access.endpoint_url == other.access.endpoint_url
    }
}

impl Eq for Object {}

impl Display for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.url.fmt(f)
    }
}

impl Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.url.fmt(f)
    }
}
