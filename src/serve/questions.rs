//! What the page asks the server about one name. Each answer is JSON.

use std::time::Duration;

use serde_json::{Value, json};

use super::shown::{Nature, Shown};
use super::site::Site;
use super::tasks::Task;
use super::verified::Verified;
use crate::base::{Finding, Result};
use crate::formats::archive3d::Asset;
use crate::model::UpAxis;
use crate::ops::build;
use crate::ops::info::Info;

/// How long a request waits for a task, before it gives the progress instead.
const PATIENCE: Duration = Duration::from_millis(300);

/// `None` if there is no such question or name.
pub fn answer(site: &Site, question: &str, name: &str, query: &str) -> Result<Option<Value>> {
    let Some((mount, key)) = site.candidates(name).next() else { return Ok(None) };
    let Some(shown) = site.shown(mount, key)? else { return Ok(None) };
    let has = |flag: &str| query.split('&').any(|word| word == flag);
    Ok(Some(match question {
        "info" => {
            let work = || shown.info(&site.job.child());
            let info = site.infos.get(shown.tags(()).1, !shown.is_folder(), work)?;
            // Where the file lies is not the visitor's business.
            json!(Info { path: name.into(), ..info })
        }
        "view" => view(site, &shown)?,
        "build" if shown.nature != Nature::Tileset => {
            let asset = query.split('&').find_map(|word| word.strip_prefix("asset=")?.parse().ok());
            let task = site.build(shown, asset, |_| has("again"))?;
            so_far(&task, |built| json!({"findings": public(site, &built.notes)}))?
        }
        "verify" => {
            let (deep, tags) = (has("deep"), shown.tags(has("deep")));
            let work = move |job: &_| Verified::new(&shown, deep, job);
            let task = site.checks.get(tags, |_| has("again"), &site.job, work)?;
            so_far(&task, |Verified { verification, spheres }| {
                let (findings, omitted) = (public(site, &verification.findings), &verification.omitted);
                json!({"ok": verification.ok, "findings": findings, "omitted": omitted, "spheres": spheres})
            })?
        }
        _ => return Ok(None),
    }))
}

/// How it is to be shown.
fn view(site: &Site, shown: &Shown) -> Result<Value> {
    if shown.nature != Nature::Archive3d {
        return Ok(json!({"is_built": shown.nature != Nature::Tileset}));
    }
    let job = &site.job.child();
    let manifest = shown.archive3d(job)?.manifest;
    let chosen = build::chosen_assets(&manifest, job);
    let describe = |(index, asset): (usize, &Asset)| {
        json!({
            "index": index,
            "key": asset.key,
            "file_name": asset.file_name,
            "can_build": build::is_built_name(&asset.file_name),
            "is_chosen": chosen.iter().any(|it| it.key == asset.key),
        })
    };
    let assets = manifest.assets();
    let assets: Vec<_> = assets.iter().enumerate().filter(|(_, it)| it.is_3d()).map(describe).collect();
    let is_z_up = build::hinted_axis(&manifest) == UpAxis::Z;
    Ok(
        json!({"manifest": manifest.root, "assets": assets, "is_z_up": is_z_up, "is_folder": shown.is_folder()}),
    )
}

fn so_far<T>(task: &Task<T>, done: impl FnOnce(&T) -> Value) -> Result<Value> {
    Ok(task.wait(PATIENCE)?.map_or_else(|| json!({"progress": task.job.progress()}), done))
}

fn public(site: &Site, findings: &[Finding]) -> Vec<Finding> {
    findings.iter().map(|it| Finding { message: site.aliases.hide(&it.message), ..it.clone() }).collect()
}
