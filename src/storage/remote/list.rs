//! Listing a bucket.
//!
//! The store sends the requests, and we read the answers: it would refuse a whole page for one key that it
//! cannot name, and take `/a` or `a/` for `a`.

use std::collections::BTreeSet;

use object_store::list::{PaginatedListOptions, PaginatedListStore};
use serde::Deserialize;

use super::fault::Fault;
use super::object::Object;
use super::transport::RawBody;
use super::url::Url;
use crate::base::{Context, Error, Result};
use crate::storage::Version;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Every key.
    Deep,
    /// The keys with no further slash, and the folders that hold the others.
    Shallow,
    /// Every key, one to a page.
    First,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
pub struct Page {
    pub contents: Vec<Listed>,
    pub common_prefixes: Vec<CommonPrefix>,
    is_truncated: bool,
    next_continuation_token: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Listed {
    pub key: String,
    pub size: u64,
    #[serde(rename = "ETag", default)]
    pub(super) etag: String,
}

impl Listed {
    pub fn version(&self) -> Version {
        Version::of_object(self.size, &self.etag)
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct CommonPrefix {
    pub prefix: String,
}

impl Page {
    fn parse(xml: &[u8]) -> Result<Self> {
        let unusable = |why: &str| Error::io(format!("the server's listing cannot be used: {why}"));
        let xml = String::from_utf8_lossy(xml);
        let page = quick_xml::de::from_str::<Self>(&xml).ok().filter(|_| xml.contains("<ListBucket"));
        let mut page = page.ok_or_else(|| unusable("it is not S3's XML"))?;
        page.next_continuation_token.take_if(|token| token.is_empty());
        if page.is_truncated && page.next_continuation_token.is_none() {
            return Err(unusable("it is cut short, and does not say where it goes on"));
        }
        Ok(page)
    }
}

impl Object {
    /// The pages of this bucket's keys that start with `start`. Each is a request, and none follows a failure.
    pub(super) fn pages(&self, start: &str, reach: Reach) -> impl Iterator<Item = Result<Page, Fault>> {
        let mut next = Some(None);
        std::iter::from_fn(move || {
            let token = next.take()?;
            let page = self.page(start, reach, &token);
            next = page.as_ref().ok().and_then(|page| page.next_continuation_token.clone()).map(Some);
            if next.take_if(|next| *next == token).is_some() {
                return Some(Err(Error::io("the server's listing does not end").into()));
            }
            Some(page)
        })
    }

    fn page(&self, start: &str, reach: Reach, token: &Option<String>) -> Result<Page, Fault> {
        let mut options = PaginatedListOptions {
            delimiter: (reach == Reach::Shallow).then_some("/".into()),
            max_keys: (reach == Reach::First).then_some(1),
            page_token: token.clone(),
            ..PaginatedListOptions::default()
        };
        options.extensions.insert(RawBody::default());
        let xml = self.ask(|store| {
            let (start, options) = (start.to_string(), options.clone());
            async move {
                let start = Some(&*start).filter(|start| !start.is_empty());
                Ok(store
                    .bucket()?
                    .list_paginated(start, options)
                    .await?
                    .result
                    .extensions
                    .remove::<RawBody>())
            }
        })?;
        Ok(Page::parse(&xml.unwrap_or_default().0)?)
    }

    /// The objects whose keys match, sorted. Only what lies under the part before the first wildcard is listed.
    ///
    /// A key that matches and cannot be read is among them, so that it fails under its own name. A pattern that
    /// ends in a slash matches folders instead.
    pub fn glob(&self) -> Result<Vec<Self>> {
        let Url::S3 { bucket, key } = self.url() else { return Ok(vec![self.clone()]) };
        let pattern = glob::Pattern::new(key)
            .map_err(|error| Error::usage(format!("bad pattern: {}", error.msg)).in_file(self))?;
        let fixed = key.split(['*', '?', '[']).next().unwrap_or_default();
        let (folder, rest) = key.split_at(fixed.rfind('/').map_or(0, |slash| slash + 1));
        let is_deep = rest.trim_end_matches('/').contains('/') || rest.contains("**");
        let options = glob::MatchOptions { require_literal_separator: true, ..glob::MatchOptions::new() };
        let mut keys = BTreeSet::new();
        for page in self.pages(folder, if is_deep { Reach::Deep } else { Reach::Shallow }) {
            let Page { contents, common_prefixes, .. } = page.in_file(self)?;
            let listed = contents.iter().map(|it| &it.key).chain(common_prefixes.iter().map(|it| &it.prefix));
            // Each key, and the folders on the way to it.
            let names = listed.flat_map(|it| it.match_indices('/').map(|(at, _)| &it[..=at]).chain([&**it]));
            let names =
                names.filter(|name| name.ends_with('/') == key.ends_with('/') && name.len() > folder.len());
            keys.extend(names.filter(|name| pattern.matches_with(name, options)).map(String::from));
        }
        Ok(keys.into_iter().map(|key| self.at(Url::S3 { bucket: bucket.clone(), key })).collect())
    }
}
