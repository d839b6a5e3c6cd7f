//! From a URL to a provisional key, and back.
//!
//! A file under the root's folder, asked for with the root's query, has its path from there as its key. Any other
//! path goes under `ABOVE`, and any other query under `QUERIED` and a number. So a plain relative reference passes its
//! file's query on, as it does in a client, and no key holds the text of a query.

use std::collections::HashMap;
use std::sync::Mutex;

use crate::base::{Error, Key, Result, lock};
use crate::storage::{Host, WebUrl};
use crate::tileset::uri;

pub const ABOVE: &str = "@tilecask-above/";
const QUERIED: &str = "@tilecask-query/";
const VARIABLES: [&str; 4] = ["{level}", "{x}", "{y}", "{z}"];

pub struct Addresses {
    root: WebUrl,
    /// The decoded paths of the root and of its folder.
    root_path: String,
    folder: String,
    /// Whether no reference may keep its query, since a host may repeat what proves who the user is.
    has_secrets: bool,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    /// By their numbers. The root's has none.
    queries: Vec<String>,
    numbers: HashMap<String, usize>,
    /// The paths that are not spelled as their keys would suggest, such as `a%2Bb`, `a//b` and `a/`.
    spellings: HashMap<String, String>,
}

/// The two parts of a provisional key.
pub struct Parts<'a> {
    /// The number of its query, and then the values of any variables in that, each after a dash.
    pub query: Option<(usize, &'a str)>,
    pub path: &'a str,
}

impl<'a> Parts<'a> {
    pub fn of(key: &'a str) -> Self {
        let queried = key.strip_prefix(QUERIED).and_then(|rest| {
            let (folder, path) = rest.split_once('/')?;
            let (number, values) = folder.split_at(folder.find('-').unwrap_or(folder.len()));
            Some(Self { query: Some((number.parse().ok()?, values)), path })
        });
        queried.unwrap_or(Self { query: None, path: key })
    }

    /// For messages: the path from the root's folder, or else from the top of the host.
    pub fn shown(key: &'a str) -> String {
        let path = Self::of(key).path;
        path.strip_prefix(ABOVE).map_or_else(|| path.into(), |rest| format!("/{rest}"))
    }
}

fn pairs(query: &str) -> impl Iterator<Item = &str> {
    query.split('&').filter(|pair| !pair.is_empty())
}

/// A file's query as it is passed on to a reference, whose own parameters win.
fn passed_on(inherited: &str, own: &str) -> String {
    let name = |pair: &str| pair.split('=').next().map(String::from);
    let stays = |pair: &&str| pairs(own).all(|other| name(other) != name(pair));
    if pairs(own).all(|pair| pairs(inherited).any(|other| other == pair)) {
        return inherited.into();
    }
    pairs(inherited).filter(stays).chain(pairs(own)).collect::<Vec<_>>().join("&")
}

impl Addresses {
    pub fn new(host: &Host) -> Self {
        let root_path = uri::decode(host.url.path()).into_owned();
        let folder =
            uri::decode(&host.url.path()[..host.url.path().rfind('/').map_or(0, |at| at + 1)]).into();
        Self {
            root: host.url.clone(),
            root_path,
            folder,
            has_secrets: host.has_secrets(),
            known: Mutex::default(),
        }
    }

    /// The texts of the queries, by their numbers.
    pub fn queries(&self) -> Vec<String> {
        lock(&self.known).queries.clone()
    }

    fn url_of_path(&self, path: &str) -> WebUrl {
        let mut url = self.root.clone();
        if path != &*Key::TILESET
            && let Ok(mut segments) = url.path_segments_mut()
        {
            match path.strip_prefix(ABOVE) {
                Some(rest) => segments.clear().extend(rest.split('/')),
                None => segments.pop().extend(path.split('/')),
            };
        }
        url
    }

    pub fn url_of(&self, key: &Key) -> Result<WebUrl> {
        let (parts, known) = (Parts::of(key), lock(&self.known));
        let mut url = self.url_of_path(parts.path);
        if let Some(spelling) = known.spellings.get(parts.path) {
            url.set_path(spelling);
        }
        if let Some((number, values)) = parts.query {
            let query = known.queries.get(number).ok_or_else(|| Error::invalid("its name is reserved"))?;
            let filled =
                VARIABLES.iter().filter(|name| query.contains(**name)).zip(values.split('-').skip(1));
            url.set_query(Some(
                &filled.fold(query.clone(), |query, (name, value)| query.replace(name, value)),
            ));
        }
        Ok(url)
    }

    /// What names a file from one run to the next, in which the root's query may hold a new token.
    pub fn lasting_name(&self, url: &WebUrl) -> String {
        let of_root = |pair: &&str| pairs(self.root.query().unwrap_or_default()).any(|other| other == *pair);
        let own: Vec<_> = pairs(url.query().unwrap_or_default()).filter(|pair| !of_root(pair)).collect();
        format!("{}?{}", url.path(), own.join("&"))
    }

    /// The key of what `text` leads to from the file `from`, whose URL is `base`. `None` if that is not on this host.
    pub fn target(&self, from: &Key, base: &WebUrl, text: &str) -> Option<Key> {
        if text.trim().is_empty() || text.starts_with('#') || uri::is_inline(text) {
            return None;
        }
        let url = base.join(text).ok().filter(|url| url.origin() == self.root.origin())?;
        let decoded = uri::decode(url.path());
        let mut path = match decoded.strip_prefix(&self.folder) {
            _ if decoded == self.root_path => Key::TILESET.to_string(),
            Some(inside) if inside != &*Key::TILESET => inside.into(),
            _ => format!("{ABOVE}{}", decoded.trim_start_matches('/')),
        };
        if path.is_empty() || path.ends_with('/') {
            path += if uri::is_archive_name(path.trim_end_matches('/')) { "tileset.json" } else { "index" };
        }
        let path = Key::new(&path).ok()?;
        let inherited = base.query().unwrap_or_default();
        let own = url.query().unwrap_or_default().replace("%7B", "{").replace("%7D", "}");
        let query = passed_on(inherited, if text.contains('?') { &own } else { "" });
        let is_odd = self.url_of_path(&path).path() != url.path();
        let mut known = lock(&self.known);
        if is_odd {
            known.spellings.entry(path.to_string()).or_insert_with(|| url.path().into());
        }
        let prefix = if query == inherited {
            from[..from.len() - Parts::of(from).path.len()].into()
        } else if query == self.root.query().unwrap_or_default() {
            String::new()
        } else {
            let values: String = VARIABLES
                .iter()
                .filter(|name| query.contains(**name))
                .map(|name| format!("-{name}"))
                .collect();
            let next = known.queries.len();
            let number = *known.numbers.entry(query.clone()).or_insert(next);
            known.queries.extend((number == next).then_some(query));
            format!("{QUERIED}{number}{values}/")
        };
        Key::new(&format!("{prefix}{path}")).ok()
    }

    /// What `text` must become in the file `from` to lead to `to`, or to stay as it is without one. `None` is no change.
    pub fn new_text(&self, from: &Key, text: &str, to: Option<&Key>) -> Option<String> {
        let Some(to) = to else { return self.without_root_query(text) };
        let escaped = |path: &str| uri::encode(path).replace("%7B", "{").replace("%7D", "}");
        let (before, fragment) = text.split_at(text.find('#').unwrap_or(text.len()));
        if uri::resolve(from, text) == uri::resolve(&Key::TILESET, &escaped(to)) {
            return (self.has_secrets && before.contains('?'))
                .then(|| format!("{}{fragment}", uri::path_of(text)));
        }
        let folders: Vec<_> = from.folder().split('/').filter(|name| !name.is_empty()).collect();
        let shared = folders.iter().zip(to.folder().split('/')).take_while(|(a, b)| *a == b).count();
        let rest = to.splitn(shared + 1, '/').last().unwrap_or_default();
        Some(format!("{}{}{fragment}", "../".repeat(folders.len() - shared), escaped(rest)))
    }

    fn without_root_query(&self, text: &str) -> Option<String> {
        let (secret, (before, fragment)) =
            (self.root.query()?, text.split_at(text.find('#').unwrap_or(text.len())));
        let (path, query) = before.split_once('?')?;
        let kept: Vec<_> = pairs(query).filter(|pair| pairs(secret).all(|other| other != *pair)).collect();
        let mark = if kept.is_empty() { "" } else { "?" };
        (kept.len() < pairs(query).count()).then(|| format!("{path}{mark}{}{fragment}", kept.join("&")))
    }
}
