//! Setting up the client of a bucket, from the options, the `AWS_*` variables and the profile, in that order.

use std::env;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting};

use super::fault::root_cause;
use super::profile::{self, variable};
use super::transport::{Transport, retries};
use crate::base::{Error, ErrorKind, Result};
use crate::storage::Access;

const KEYS: [(Setting, &str); 3] = [
    (Setting::AccessKeyId, "aws_access_key_id"),
    (Setting::SecretAccessKey, "aws_secret_access_key"),
    (Setting::Token, "aws_session_token"),
];

/// `region` is the one that the server has named, if it has.
pub fn connect(bucket: &str, access: &Access, region: Option<&str>) -> Result<AmazonS3> {
    let mut builder = AmazonS3Builder::new();
    let names = env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    for name in names.filter(|name| name.starts_with("AWS_")) {
        if let (Ok(setting), Some(value)) = (name.to_ascii_lowercase().parse(), variable(&name)) {
            builder = builder.with_config(setting, value);
        }
    }
    let profile = profile::load()?;
    let given = |setting| builder.get_config_value(&setting);
    let region = region.map(String::from).or(given(Setting::Region)).or(profile.get("region").cloned());
    let endpoint = access.endpoint_url.clone().or(given(Setting::S3Endpoint)).or(given(Setting::Endpoint));
    let is_unsigned = access.anonymous || given(Setting::SkipSignature).is_some_and(|value| is_true(&value));
    let has_own_keys = given(Setting::AccessKeyId).or(given(Setting::SecretAccessKey)).is_some();
    let has_identity = given(Setting::WebIdentityTokenFile).and(given(Setting::RoleArn)).is_some();

    if let Some(region) = region {
        if !region.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c)) {
            return Err(Error::usage(format!("'{region}' is not the name of a region")));
        }
        builder = builder.with_region(region);
    }
    if let Some(endpoint) = endpoint.as_ref().or(profile.get("endpoint_url")) {
        builder = builder.with_config(Setting::S3Endpoint, checked_endpoint(endpoint)?);
    }
    if !has_own_keys && !has_identity {
        for (setting, name) in KEYS {
            if let Some(value) = profile.get(name) {
                builder = builder.with_config(setting, value);
            }
        }
    }
    if let Some(address) = variable("AWS_EC2_METADATA_SERVICE_ENDPOINT") {
        builder = builder.with_metadata_endpoint(checked_endpoint(&address)?);
    }
    if is_unsigned {
        builder = builder.with_skip_signature(true).with_access_key_id("").with_secret_access_key("");
    } else if !has_identity {
        require_credentials(&builder)?;
    }
    let builder = builder.with_bucket_name(bucket).with_retry(retries());
    let built = builder.with_http_connector(Transport::default()).build();
    built.map_err(|error| Error::usage(format!("the AWS_* variables are wrong: {}", root_cause(&error))))
}

fn is_true(value: &str) -> bool {
    ["1", "true", "on", "yes", "y"].contains(&&*value.to_ascii_lowercase())
}

fn checked_endpoint(text: &str) -> Result<String> {
    let url = reqwest::Url::parse(text).ok().filter(|url| {
        let is_bare = url.username().is_empty() && url.password().is_none() && url.query().is_none();
        let is_web = matches!(url.scheme(), "http" | "https") && url.as_str().parse::<http::Uri>().is_ok();
        is_web && is_bare && url.fragment().is_none()
    });
    url.map(|url| url.as_str().trim_end_matches('/').into()).ok_or_else(|| {
        Error::usage("the endpoint URL must be http://HOST or https://HOST, with no password or query")
    })
}

/// Left with no credentials, the library would ask the cloud's metadata address. That is for the user to choose.
fn require_credentials(builder: &AmazonS3Builder) -> Result<()> {
    let refuse = |cause: &str| Err(Error::new(ErrorKind::Permission, cause));
    let keys = KEYS.map(|(setting, _)| builder.get_config_value(&setting));
    if !keys.iter().flatten().all(|key| key.bytes().all(|c| c.is_ascii_graphic() || c == b' ')) {
        return refuse("the S3 credentials hold a line break or another character that no key has");
    }
    let has = |setting| builder.get_config_value(&setting).is_some();
    let wants_metadata = match variable("AWS_EC2_METADATA_DISABLED") {
        Some(value) => value.eq_ignore_ascii_case("false"),
        None => has(Setting::MetadataEndpoint),
    };
    let has_role = wants_metadata
        || has(Setting::ContainerCredentialsRelativeUri)
        || (has(Setting::ContainerCredentialsFullUri) && has(Setting::ContainerAuthorizationTokenFile));
    match keys {
        [Some(_), Some(_), _] => Ok(()),
        [None, None, _] if has_role => Ok(()),
        _ => refuse(
            "there are no S3 credentials: set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give --anonymous \
             (anonymous=True) for a public bucket; for an EC2 instance's role, set AWS_EC2_METADATA_DISABLED=false",
        ),
    }
}
