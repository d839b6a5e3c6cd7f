//! The settings of one profile in `~/.aws/credentials` and `~/.aws/config`.

use std::collections::HashMap;
use std::path::PathBuf;
use std::{env, fs};

use crate::base::{Error, Result};

/// A variable's value. A blank one counts as unset.
pub fn variable(name: &str) -> Option<String> {
    env::var(name).ok().map(|value| value.trim().to_string()).filter(|value| !value.is_empty())
}

/// The profile that `AWS_PROFILE` names, which must exist, or else the default one, which need not.
pub fn load() -> Result<HashMap<String, String>> {
    let chosen = variable("AWS_PROFILE");
    let name = chosen.as_deref().unwrap_or("default");
    let mut settings = HashMap::new();
    for (setting, file) in [("AWS_CONFIG_FILE", "config"), ("AWS_SHARED_CREDENTIALS_FILE", "credentials")] {
        let usual = || env::home_dir().map(|home| home.join(".aws").join(file));
        let bytes = variable(setting).map(PathBuf::from).or_else(usual).and_then(|path| fs::read(path).ok());
        settings.extend(section(&encoding_rs::UTF_8.decode(&bytes.unwrap_or_default()).0, name));
    }
    if settings.is_empty() && name != "default" {
        return Err(Error::usage(format!("AWS_PROFILE names '{name}', but there is no such profile")));
    }
    Ok(settings)
}

fn section(text: &str, wanted: &str) -> Vec<(String, String)> {
    let (mut settings, mut is_inside) = (Vec::new(), false);
    for line in text.lines().map(str::trim).filter(|line| !line.starts_with(['#', ';'])) {
        if let Some((title, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            is_inside = title.strip_prefix("profile ").unwrap_or(title).trim() == wanted;
        } else if let Some((name, value)) = line.split_once('=').filter(|_| is_inside) {
            settings.push((name.trim().to_ascii_lowercase(), value.trim().to_string()));
        }
    }
    settings.retain(|(_, value)| !value.is_empty());
    settings
}
