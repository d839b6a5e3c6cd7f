//! The settings of one profile in `~/.aws/credentials` and `~/.aws/config`.

use std::collections::HashMap;
use std::path::PathBuf;
use std::{env, fs};

use crate::base::{Error, Result};

/// A setting that is nested under another has both names, as in `s3.addressing_style`.
pub type Profile = HashMap<String, String>;

/// A variable's value. A blank one counts as unset.
pub fn variable(name: &str) -> Option<String> {
    env::var(name).ok().map(|value| value.trim().to_string()).filter(|value| !value.is_empty())
}

/// The profile that `AWS_PROFILE` names, which must exist, or else the default one, which need not.
///
/// It includes the `[services NAME]` section that it names, as in `services.s3.endpoint_url`.
pub fn load() -> Result<Profile> {
    let chosen = variable("AWS_PROFILE");
    let name = chosen.as_deref().unwrap_or("default");
    let (config, keys) =
        (read("AWS_CONFIG_FILE", "config"), read("AWS_SHARED_CREDENTIALS_FILE", "credentials"));
    let is_ours = |title: &str| named(title, "profile").unwrap_or(title) == name;
    let mut profile: Profile = [&config, &keys].into_iter().flat_map(|text| section(text, is_ours)).collect();
    if profile.is_empty() && name != "default" {
        return Err(Error::usage(format!("AWS_PROFILE names '{name}', but there is no such profile")));
    }
    if let Some(services) = profile.get("services") {
        let settings = section(&config, |title| named(title, "services") == Some(services));
        if settings.is_empty() {
            return Err(Error::usage(format!(
                "the AWS profile '{name}' names the services '{services}', but there is no such section"
            )));
        }
        profile.extend(settings.into_iter().map(|(name, value)| (format!("services.{name}"), value)));
    }
    Ok(profile)
}

fn read(setting: &str, file: &str) -> String {
    let usual = || env::home_dir().map(|home| home.join(".aws").join(file));
    let bytes = variable(setting).map(PathBuf::from).or_else(usual).and_then(|path| fs::read(path).ok());
    encoding_rs::UTF_8.decode(&bytes.unwrap_or_default()).0.into()
}

/// The name in a title such as `profile work` or `profile "my work"`.
fn named<'a>(title: &'a str, kind: &str) -> Option<&'a str> {
    let (first, name) = title.split_once([' ', '\t'])?;
    (first == kind).then(|| name.trim().trim_matches(['"', '\'']))
}

fn section(text: &str, is_wanted: impl Fn(&str) -> bool) -> Vec<(String, String)> {
    let (mut settings, mut is_inside) = (Vec::new(), false);
    // The last setting with no value, and its indent. What is indented further belongs to it.
    let mut parent: Option<(String, usize)> = None;
    for whole in text.lines().filter(|line| !line.trim_start().starts_with(['#', ';'])) {
        let line = whole.trim_start();
        let indent = whole.len() - line.len();
        if let Some((title, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            (is_inside, parent) = (is_wanted(title.trim()), None);
        } else if let Some((name, value)) = line.split_once('=').filter(|_| is_inside) {
            let (name, value) = (name.trim().to_ascii_lowercase(), value.trim().to_string());
            parent.take_if(|(_, outer)| indent <= *outer);
            match &parent {
                Some((parent, _)) => settings.push((format!("{parent}.{name}"), value)),
                None if value.is_empty() => parent = Some((name, indent)),
                None => settings.push((name, value)),
            }
        }
    }
    settings.retain(|(_, value)| !value.is_empty());
    settings
}
