//! The URL of a bucket. Nothing here looks a name up.

use reqwest::Url;

use crate::base::{Error, Result};

/// Where a request names its bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addressing {
    Path,
    Host,
    /// In the host, unless the endpoint names the bucket already, as `AWS_VIRTUAL_HOSTED_STYLE_REQUEST` lets it.
    HostUnlessNamed,
}

/// The domain of a region's services. AWS has one for each of its partitions.
pub fn domain(region: &str) -> &'static str {
    let partitions = [
        ("cn-", "amazonaws.com.cn"),
        ("eusc-", "amazonaws.eu"),
        ("us-iso-", "c2s.ic.gov"),
        ("us-isob-", "sc2s.sgov.gov"),
        ("us-isof-", "csp.hci.ic.gov"),
        ("eu-isoe-", "cloud.adc-e.uk"),
    ];
    partitions.iter().find(|(start, _)| region.starts_with(start)).map_or("amazonaws.com", |(_, it)| it)
}

pub fn parse(text: &str) -> Result<Url> {
    let url = Url::parse(text).ok().filter(|url| {
        let is_bare = url.username().is_empty() && url.password().is_none() && url.query().is_none();
        let is_web = matches!(url.scheme(), "http" | "https") && url.as_str().parse::<http::Uri>().is_ok();
        is_web && is_bare && url.fragment().is_none()
    });
    url.ok_or_else(|| {
        Error::usage("the endpoint URL must be http://HOST or https://HOST, with no password or query")
    })
}

pub fn without_last_slash(url: &Url) -> String {
    url.as_str().trim_end_matches('/').into()
}

/// What a slash and a key are added to. With no `endpoint`, it is at AWS.
pub fn of_bucket(bucket: &str, region: &str, endpoint: Option<&str>, style: Addressing) -> Result<String> {
    let server = parse(endpoint.unwrap_or(&format!("https://s3.{region}.{}", domain(region))))?;
    let (text, host) = (without_last_slash(&server), server.domain());
    let is_named = host.is_some_and(|host| host.starts_with(&format!("{bucket}.")))
        || server.path().trim_matches('/') == bucket;
    if style == Addressing::HostUnlessNamed && endpoint.is_some() && is_named {
        return Ok(text);
    }
    // As in AWS's own clients, the path is used where the bucket cannot be a part of the host's name.
    let mut url = server.clone();
    let is_in_host = style != Addressing::Path
        && fits_host(bucket, server.scheme() == "https")
        && host.is_some_and(|host| url.set_host(Some(&format!("{bucket}.{host}"))).is_ok());
    Ok(if is_in_host { without_last_slash(&url) } else { format!("{text}/{bucket}") })
}

/// A wildcard certificate covers one label, so under TLS a name may have no dot.
fn fits_host(bucket: &str, has_tls: bool) -> bool {
    let is_label = |label: &str| {
        (1..64).contains(&label.len())
            && label.trim_matches('-') == label
            && label.bytes().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'-')
    };
    if has_tls { is_label(bucket) } else { bucket.split('.').all(is_label) }
}
