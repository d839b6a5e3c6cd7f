//! Setting up the client of a bucket, from the options, the `AWS_*` variables and the profile, in that order.

use std::env;
use std::sync::Arc;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting, S3ConditionalPut};

use super::container_role::{ContainerRole, is_plain};
use super::endpoint::{self, Addressing};
use super::fault::root_cause;
use super::profile::{self, Profile, variable};
use super::retry::retries;
use super::transport::Transport;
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
    let region = region.map(String::from).or(builder.get_config_value(&Setting::Region));
    let region = region.or(profile.get("region").cloned()).unwrap_or("us-east-1".into());
    if !region.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c)) {
        return Err(Error::usage(format!("'{region}' is not the name of a region")));
    }
    let builder = with_servers(builder, bucket, &region, access, &profile)?;
    let builder = with_credentials(builder, access, &profile)?;
    let builder = builder.with_region(region).with_bucket_name(bucket).with_retry(retries());
    let builder = builder.with_conditional_put(S3ConditionalPut::ETagMatch);
    let built = builder.with_http_connector(Transport::default()).build();
    built.map_err(|error| Error::usage(format!("the AWS_* variables are wrong: {}", root_cause(&error))))
}

fn is_true(value: &str) -> bool {
    ["1", "true", "on", "yes", "y"].contains(&&*value.to_ascii_lowercase())
}

fn with_servers(
    builder: AmazonS3Builder,
    bucket: &str,
    region: &str,
    access: &Access,
    profile: &Profile,
) -> Result<AmazonS3Builder> {
    let given = |setting| builder.get_config_value(&setting);
    let in_profile = ["services.s3.endpoint_url", "s3.endpoint_url", "s3api.endpoint_url", "endpoint_url"];
    let server = access.endpoint_url.clone().or(given(Setting::S3Endpoint)).or(given(Setting::Endpoint));
    let server = server.or(in_profile.iter().find_map(|name| profile.get(*name)).cloned());
    let is_express = given(Setting::S3Express).is_some_and(|value| is_true(&value));
    let sts = given(Setting::StsEndpoint).or(profile.get("services.sts.endpoint_url").cloned());
    let sts = sts.unwrap_or_else(|| format!("https://sts.{region}.{}", endpoint::domain(region)));
    let builder = builder.with_config(Setting::StsEndpoint, sts);
    if is_express && server.is_none() {
        return Ok(builder);
    }
    let url = endpoint::of_bucket(bucket, region, server.as_deref(), addressing(profile)?)?;
    // In this style the library takes the endpoint for the whole URL of the bucket.
    Ok(builder.with_virtual_hosted_style_request(true).with_config(Setting::S3Endpoint, url))
}

fn addressing(profile: &Profile) -> Result<Addressing> {
    if let Some(value) = variable("AWS_VIRTUAL_HOSTED_STYLE_REQUEST") {
        return match &*value.to_ascii_lowercase() {
            value if is_true(value) => Ok(Addressing::HostUnlessNamed),
            "0" | "false" | "off" | "no" | "n" => Ok(Addressing::Path),
            _ => Err(Error::usage(format!(
                "AWS_VIRTUAL_HOSTED_STYLE_REQUEST is '{value}'; set it to true or false"
            ))),
        };
    }
    match profile.get("s3.addressing_style").or(profile.get("addressing_style")).map(String::as_str) {
        None | Some("auto" | "path") => Ok(Addressing::Path),
        Some("virtual") => Ok(Addressing::Host),
        Some(style) => Err(Error::usage(format!(
            "the AWS profile's addressing_style is '{style}'; choose path, virtual or auto"
        ))),
    }
}

fn with_credentials(
    mut builder: AmazonS3Builder,
    access: &Access,
    profile: &Profile,
) -> Result<AmazonS3Builder> {
    let given = |setting| builder.get_config_value(&setting);
    let is_unsigned = access.anonymous || given(Setting::SkipSignature).is_some_and(|value| is_true(&value));
    let has_own_keys = given(Setting::AccessKeyId).or(given(Setting::SecretAccessKey)).is_some();
    let has_identity = given(Setting::WebIdentityTokenFile).and(given(Setting::RoleArn)).is_some();
    if !has_own_keys && !has_identity {
        for (setting, name) in KEYS {
            if let Some(value) = profile.get(name) {
                builder = builder.with_config(setting, value);
            }
        }
    }
    if let Some(address) = variable("AWS_EC2_METADATA_SERVICE_ENDPOINT") {
        builder = builder.with_metadata_endpoint(endpoint::without_last_slash(&endpoint::parse(&address)?));
    }
    if is_unsigned {
        return Ok(builder.with_skip_signature(true).with_access_key_id("").with_secret_access_key(""));
    }
    if has_identity { Ok(builder) } else { with_keys_or_role(builder) }
}

/// Left with no credentials, the library would ask the cloud's metadata address. That is for the user to choose.
fn with_keys_or_role(builder: AmazonS3Builder) -> Result<AmazonS3Builder> {
    let refuse = |cause: &str| Err(Error::new(ErrorKind::Permission, cause));
    let keys = KEYS.map(|(setting, _)| builder.get_config_value(&setting));
    if !keys.iter().flatten().all(|key| is_plain(key)) {
        return refuse("the S3 credentials hold a line break or another character that no key has");
    }
    let has = |setting| builder.get_config_value(&setting).is_some();
    let wants_metadata = match variable("AWS_EC2_METADATA_DISABLED") {
        Some(value) => value.eq_ignore_ascii_case("false"),
        None => has(Setting::MetadataEndpoint),
    };
    match (keys, builder.get_config_value(&Setting::ContainerCredentialsFullUri)) {
        ([Some(_), Some(_), _], _) => Ok(builder),
        ([None, None, _], _) if has(Setting::ContainerCredentialsRelativeUri) => Ok(builder),
        ([None, None, _], Some(_)) if has(Setting::ContainerAuthorizationTokenFile) => Ok(builder),
        ([None, None, _], Some(uri)) => {
            let role = ContainerRole::new(&uri, variable("AWS_CONTAINER_AUTHORIZATION_TOKEN"))?;
            Ok(builder.with_credentials(Arc::new(role)))
        }
        ([None, None, _], None) if wants_metadata => Ok(builder),
        _ => refuse(
            "there are no S3 credentials: set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give --anonymous \
             (anonymous=True) for a public bucket; for an EC2 instance's role, set AWS_EC2_METADATA_DISABLED=false",
        ),
    }
}
