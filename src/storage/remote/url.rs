//! The text of a URL, and the part of it that may be shown.

use std::fmt::{self, Display};

use percent_encoding::percent_decode_str;

use crate::base::{Error, Result};

/// The scheme under which a worker is handed a listed key that `s3://` would refuse as a query.
const LITERAL_S3: &str = "s3+literal";

/// It has no `Debug`, since that would show the query and the password.
#[derive(Clone, PartialEq, Eq)]
pub enum Url {
    Web(reqwest::Url),
    /// The key is literal, as for the `aws` command: it has no escapes.
    S3 {
        bucket: String,
        key: String,
    },
}

/// The scheme, in lower case, and what follows its slashes. Python's `Path` leaves only one of the two.
fn split(text: &str) -> Option<(String, &str)> {
    let (scheme, rest) = text.trim_start().split_once(":/")?;
    let scheme = scheme.to_ascii_lowercase();
    let is_scheme = scheme.len() > 1 && scheme.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'+');
    match rest.strip_prefix('/') {
        Some(rest) => is_scheme.then_some((scheme, rest)),
        None => matches!(&*scheme, "http" | "https" | "s3").then_some((scheme, rest)),
    }
}

fn seems_to_have_query(key: &str) -> bool {
    key.split_once('?').is_some_and(|(_, query)| query.contains('='))
}

pub fn is_url(text: &str) -> bool {
    split(text).is_some()
}

/// Any text as it may be shown: if it is a URL, even a faulty one, without its user, password and query.
pub fn without_secrets(text: &str) -> String {
    match (Url::parse(text), split(text)) {
        (Ok(url), _) => url.to_string(),
        (Err(_), Some((scheme, _))) => format!("{scheme}://..."),
        (Err(_), None) => text.into(),
    }
}

impl Url {
    /// No error quotes the text, since there is no telling which part of a faulty URL is secret.
    pub fn parse(text: &str) -> Result<Self> {
        let (scheme, rest) = split(text).ok_or_else(|| Error::usage("a URL must start with its scheme"))?;
        let faulty = |why: &dyn Display| Error::usage(format!("the {scheme}:// URL is not valid: {why}"));
        match &*scheme {
            "http" | "https" => {
                let mut url = reqwest::Url::parse(text).map_err(|error| faulty(&error))?;
                url.set_fragment(None);
                url.as_str().parse::<http::Uri>().map_err(|error| faulty(&error))?;
                Ok(Self::Web(url))
            }
            "s3" | LITERAL_S3 => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                let is_plain = |c: u8| c.is_ascii_alphanumeric() || b"-._".contains(&c);
                if !bucket.starts_with(|c: char| c.is_ascii_alphanumeric()) || !bucket.bytes().all(is_plain) {
                    return Err(faulty(&"write s3://BUCKET/KEY, and give a server with --endpoint-url"));
                }
                if scheme != LITERAL_S3 && seems_to_have_query(key) {
                    return Err(faulty(&"it takes no query; give a signed URL as https://"));
                }
                Ok(Self::S3 { bucket: bucket.into(), key: key.into() })
            }
            _ => Err(Error::usage(format!(
                "{scheme}:// is not supported: give a path, or an http://, https:// or s3:// URL"
            ))),
        }
    }

    /// With the query and the password.
    pub fn full_text(&self) -> String {
        match self {
            Self::Web(url) => url.to_string(),
            Self::S3 { bucket, key } if seems_to_have_query(key) => format!("{LITERAL_S3}://{bucket}/{key}"),
            Self::S3 { .. } => self.to_string(),
        }
    }

    pub fn file_name(&self) -> String {
        let last = |path: &str| path.trim_end_matches('/').rsplit('/').next().unwrap_or_default().to_string();
        match self {
            // What was an escaped separator must not become one, since the name may go into a path.
            Self::Web(url) => {
                percent_decode_str(&last(url.path())).decode_utf8_lossy().replace(['/', '\\'], "_")
            }
            Self::S3 { bucket, key } => last(if key.is_empty() { bucket } else { key }),
        }
    }

    /// `name` under this URL, or with `beside`, in place of its last segment. A query stays.
    pub fn with(&self, name: &str, beside: bool) -> Self {
        let (mut name, mut climbs) = (name, usize::from(beside));
        while let Some(rest) = name.strip_prefix("../") {
            (name, climbs) = (rest, climbs + 1);
        }
        match self.clone() {
            Self::Web(mut url) => {
                if let Ok(mut segments) = url.path_segments_mut() {
                    segments.pop_if_empty();
                    (0..climbs).fold(&mut segments, |segments, _| segments.pop()).extend(name.split('/'));
                }
                Self::Web(url)
            }
            Self::S3 { bucket, key } => {
                let mut segments: Vec<_> = key.split_terminator('/').collect();
                segments.truncate(segments.len().saturating_sub(climbs));
                segments.push(name);
                Self::S3 { bucket, key: segments.join("/") }
            }
        }
    }
}

impl Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Web(url) => write!(f, "{}{}", url.origin().ascii_serialization(), url.path()),
            Self::S3 { bucket, key } => write!(f, "s3://{bucket}/{key}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_are_not_urls() {
        for path in ["C:/tiles", "C://tiles", "a/http://b", "notes:/x", "s3", "./s3://x"] {
            assert!(!is_url(path), "{path}");
        }
    }

    #[test]
    fn secrets_are_kept_but_not_shown() {
        let url = Url::parse("HTTPS://me:SECRET@host:8/a%20b/c%2F%C3%A9.3tz?sig=SECRET#SECRET").unwrap();
        assert_eq!(url.to_string(), "https://host:8/a%20b/c%2F%C3%A9.3tz");
        assert_eq!(url.file_name(), "c_é.3tz");
        assert_eq!(url.with("d e?", true).full_text(), "https://me:SECRET@host:8/a%20b/d%20e%3F?sig=SECRET");
        for text in
            ["http://me:SECRET/x@host/a", "s3://id:SECRET@b/a", "s3://b/a?s=SECRET", "ftp://h/?SECRET"]
        {
            let error = Url::parse(text).err().unwrap();
            assert!(!format!("{error:?} {}", without_secrets(text)).contains("SECRET"), "{text}");
        }
    }

    #[test]
    fn names_join_onto_a_prefix() {
        for (base, beside, joined) in [
            ("s3://b", false, "s3://b/n"),
            ("s3://b/p", false, "s3://b/p/n"),
            ("s3://b/p/", false, "s3://b/p/n"),
            ("s3://b/p/q", true, "s3://b/p/n"),
            ("s3:/b/q", true, "s3://b/n"),
            ("http://h/p/", false, "http://h/p/n"),
        ] {
            assert_eq!(Url::parse(base).unwrap().with("n", beside).to_string(), joined);
        }
        for top in ["s3://b", "http://h"] {
            let url = Url::parse(&format!("{top}/p/q/r")).unwrap();
            assert_eq!(url.with("../n/m", true).to_string(), format!("{top}/p/n/m"));
        }
    }
}
