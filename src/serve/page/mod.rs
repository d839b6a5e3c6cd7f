//! The viewer's files, which `serve` sends and `publish` writes.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::base::{Error, ErrorKind, Result};

/// The first segment of every path that is the viewer's own.
pub const VIEWER_PREFIX: &str = "_tilecask";
/// Cesium's own host, at the version that the tests use.
pub const PUBLIC_CESIUM: &str = "https://cesium.com/downloads/cesiumjs/releases/1.140/Build/Cesium/";
/// What the page loads from beneath `VIEWER_PREFIX`, by name.
pub const FILES: [(&str, &str); 14] = [
    ("client.js", include_str!("client.js")),
    ("dom.js", include_str!("dom.js")),
    ("facts.js", include_str!("facts.js")),
    ("failures.js", include_str!("failures.js")),
    ("framing.js", include_str!("framing.js")),
    ("inspect.js", include_str!("inspect.js")),
    ("list.js", include_str!("list.js")),
    ("markdown.js", include_str!("markdown.js")),
    ("orbit.js", include_str!("orbit.js")),
    ("page.css", include_str!("page.css")),
    ("page.js", include_str!("page.js")),
    ("problems.js", include_str!("problems.js")),
    ("record.js", include_str!("record.js")),
    ("scene.js", include_str!("scene.js")),
];

/// The page, with the settings that `page.js` reads.
pub fn html(settings: &Value) -> String {
    // Inside a script element, only `<` can end the data.
    include_str!("index.html").replace("{settings}", &settings.to_string().replace('<', "\\u003c"))
}

/// The JSON of the settings in what `html` gave.
pub fn settings_in(html: &str) -> Option<&str> {
    Some(html.split_once(r#"type="application/json">"#)?.1.split_once('<')?.0)
}

/// The folder with `Cesium.js`, given that one, a release or the npm package.
pub fn cesium_build(path: &Path) -> Result<PathBuf> {
    let choices = ["", "Cesium", "Build/Cesium"].map(|inner| path.join(inner));
    choices.into_iter().find(|build| build.join("Cesium.js").is_file()).ok_or_else(|| {
        let cause = "there is no Cesium.js; give --cesium the Build/Cesium folder of the npm package cesium";
        Error::new(ErrorKind::NotFound, cause).in_file(path.display())
    })
}
