//! One file from a host, as it is to be kept.

use std::io::{self, Read, Seek};

use tempfile::SpooledTempFile;

use crate::base::text::ends_with_ignore_case;
use crate::base::{Context, Error, ErrorKind, Result, limits};
use crate::codec::{digest, gzip};
use crate::storage::{Download, Host, Location, WebUrl};
use crate::tileset::{SNIFF_BYTES, kind_within};

/// Whether it is the URL of a JSON file on a web host.
pub fn is_named_as_root(location: &Location) -> bool {
    location.host().is_some() && ends_with_ignore_case(&location.file_name(), ".json")
}

/// It changes when the root of a hosted tileset does.
pub fn root_digest(location: &Location) -> Result<Option<String>> {
    let Some(host) = location.host() else { return Ok(None) };
    Ok(Some(digest::sha256(&root(&host).in_file(location)?)))
}

pub fn root(host: &Host) -> Result<Vec<u8>> {
    let (mut download, mut bytes) = (file(host, host.url.clone())?, Vec::new());
    if download.size > limits::DOCUMENT {
        return Err(Error::limit(format!(
            "it is over the limit of {} bytes for a document",
            limits::DOCUMENT
        )));
    }
    download.body.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A web page in place of the file is `NotFound`.
///
/// No encoding is asked for, so a file that comes gzipped is stored that way. It keeps the layer if clients take one.
pub fn file(host: &Host, url: WebUrl) -> Result<Download> {
    let may_be_page = [".html", ".htm"].iter().any(|end| ends_with_ignore_case(url.path(), end));
    let mut download = host.get(url)?;
    let mut head = head_of(&mut download)?;
    if download.is_encoded && gzip::is_gzip(&head) && !kind_within(&head).is_tileset_content() {
        let mut plain = SpooledTempFile::new(SNIFF_BYTES);
        download.size = io::copy(&mut gzip::Decoder::new(&mut download.body, limits::GUNZIPPED), &mut plain)?;
        download.body = plain;
        head = head_of(&mut download)?;
    }
    if !may_be_page && is_page(&head, download.is_html) {
        return Err(Error::new(ErrorKind::NotFound, "the server sent a web page in its place"));
    }
    Ok(download)
}

fn head_of(download: &mut Download) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    download.body.rewind()?;
    download.body.by_ref().take(SNIFF_BYTES as u64).read_to_end(&mut head)?;
    download.body.rewind()?;
    Ok(head)
}

/// Some hosts call every file HTML, and others call their error page a tile, so the bytes decide.
fn is_page(head: &[u8], is_called_html: bool) -> bool {
    let text = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(head).trim_ascii_start().to_ascii_lowercase();
    let has = |tag: &str| memchr::memmem::find(&text, tag.as_bytes()).is_some();
    text.starts_with(b"<")
        && !text.contains(&0)
        && (is_called_html || ["<!doctype html", "<html", "<head", "<body"].into_iter().any(has))
}
