//! What one file is, what it refers to, and what is wrong with it.

use std::borrow::Cow;
use std::io::{self, Read};

use super::kind::ascii_outline;
use super::size_limits::{expansion_limit, parse_limit};
use super::streams::{FailureRecorder, Gunzipped};
use super::subtree::SubtreeFile;
use super::{Document, Kind, Reference, Role, SNIFF_BYTES, sniff, uri};
use crate::base::json::TextEncoding;
use crate::base::{Context, Error, ErrorKind, Finding, JsonReader, Result, limits, text};
use crate::codec::gzip;
use crate::container::{Entry, Source};
use crate::formats::cmpt::{self, Gltf};
use crate::formats::gltf;

/// A file's kind, references and faults.
#[derive(Debug)]
pub struct Scan {
    /// Under the gzip layer, if there is one.
    pub kind: Kind,
    /// All but those of a tileset's tiles.
    pub references: Vec<Reference>,
    /// Set if the file is a tileset.
    pub tileset: Option<Box<Document>>,
    /// Whether it is JSON that no tile can have as its content, such as a schema or a server's error.
    pub is_other_json: bool,
    /// They have no key, and matter only if the file is used as what it appears to be.
    pub findings: Vec<Finding>,
}

impl Scan {
    /// The scan of a file that refers to nothing and has no fault.
    pub fn new(kind: Kind) -> Self {
        Self { kind, references: Vec::new(), tileset: None, is_other_json: false, findings: Vec::new() }
    }

    /// Reads as much of an entry as is needed. Fails only if the container cannot give those bytes.
    pub fn read(source: &dyn Source, entry: &Entry) -> Result<Self> {
        if !entry.is_large() {
            return Ok(Self::of(entry, &source.read(entry)?));
        }
        Self::streamed(entry, &mut source.stream(entry)?, false).in_entry(&entry.key).in_file(source.name())
    }

    /// Scans an entry of any size in one pass. With `to_the_end`, it checks all of a gzip layer.
    pub fn streamed(entry: &Entry, stream: &mut (dyn Read + Send), to_the_end: bool) -> Result<Self> {
        let mut head = Vec::new();
        stream.take(SNIFF_BYTES as u64).read_to_end(&mut head)?;
        let mut scan = Self::new(Kind::Unknown);
        let mut stream = FailureRecorder { stream: head.as_slice().chain(stream), failure: None };
        let scanned = if gzip::is_gzip(&head) {
            scan.read_gzipped(entry, &mut stream, to_the_end)
        } else {
            scan.read_plain(&mut stream, Some(entry.size), parse_limit(entry))
        };
        stream.failure.map_or(Ok(()), Err)?;
        scanned.unwrap_or_else(|error| scan.fault("gzip-damaged", &error));
        Ok(scan)
    }

    fn read_gzipped(&mut self, entry: &Entry, stream: impl Read, to_the_end: bool) -> Result<()> {
        let mut plain = Gunzipped::new(stream, expansion_limit(entry));
        self.read_plain(&mut plain, None, parse_limit(entry))?;
        if to_the_end {
            io::copy(&mut plain, &mut io::sink())?;
        }
        Ok(())
    }

    /// Reads a file without a gzip layer as far as is needed, and holds no more than `limit` of it.
    fn read_plain(&mut self, plain: &mut dyn Read, size: Option<u64>, limit: u64) -> Result<()> {
        let mut bytes = Vec::new();
        plain.take(SNIFF_BYTES as u64).read_to_end(&mut bytes)?;
        self.kind = sniff(&bytes);
        let is_huge_tile = self.kind.is_tile() && size.is_some_and(|size| size > limits::DOCUMENT);
        if bytes.len() == SNIFF_BYTES && (self.kind == Kind::Glb || is_huge_tile) {
            let stated =
                if is_huge_tile { cmpt::declared_length(&bytes) } else { gltf::declared_length(&bytes) };
            let stated = stated.unwrap_or(0);
            if let Some(size) = size.filter(|&size| stated > size) {
                let cause =
                    format!("the {} states {stated} bytes, but only {size} are there", self.kind.name());
                self.fault("tile-length", &Error::invalid(cause));
            } else if is_huge_tile {
                let message = "it is too large to hold, so only its length was checked; split it";
                self.findings.push(Finding::warning("tile-unchecked", message));
            } else {
                let needed = gltf::binary_chunk_start(&bytes).unwrap_or(0);
                plain.take(needed.min(limit).saturating_sub(bytes.len() as u64)).read_to_end(&mut bytes)?;
                self.glb(&bytes, gltf::binary_chunk_length(&bytes, size.unwrap_or(u64::MAX)));
            }
        } else if self.kind.is_tileset_content() || looks_like_json(&bytes) || bytes.is_empty() {
            require_within(size.unwrap_or(0), limit)?;
            if self.is_json(&bytes) && bytes.len() == SNIFF_BYTES {
                return self.read_json(&bytes, plain, limit);
            }
            plain.take(limit).read_to_end(&mut bytes)?;
            require_within(bytes.len() as u64, limit)?;
            self.plain(&bytes);
        }
        Ok(())
    }

    /// Parses JSON as it arrives. A fault of the stream comes before one of the text, which it may have caused.
    fn read_json(&mut self, head: &[u8], rest: &mut dyn Read, limit: u64) -> Result<()> {
        let mut text = FailureRecorder { stream: head.chain(rest).take(limit + 1), failure: None };
        let document = JsonReader::of_stream(&mut text).and_then(Document::read);
        text.failure.map_or(Ok(()), Err)?;
        io::copy(&mut text.stream, &mut io::sink())?;
        require_within(limit + 1 - text.stream.limit(), limit)?;
        self.json(document, TextEncoding::of(head));
        Ok(())
    }

    fn is_json(&self, head: &[u8]) -> bool {
        self.kind == Kind::Json || (self.kind == Kind::Unknown && looks_like_json(head))
    }

    /// Scans the whole of an entry's bytes.
    pub fn of(entry: &Entry, bytes: &[u8]) -> Self {
        let mut scan = Self::new(sniff(bytes));
        match scan.without_gzip(entry, bytes) {
            Ok(Some(plain)) => scan.plain(&plain),
            Ok(None) => {}
            Err(error) => scan.fault("gzip-damaged", &error),
        }
        scan
    }

    /// `None` if what lies under the layer is of no further interest.
    fn without_gzip<'a>(&mut self, entry: &Entry, bytes: &'a [u8]) -> Result<Option<Cow<'a, [u8]>>> {
        if self.kind != Kind::Gzip {
            return Ok(Some(bytes.into()));
        }
        let head = gzip::peek(bytes, SNIFF_BYTES);
        self.kind = sniff(&head);
        if self.kind.is_tileset_content() || looks_like_json(&head) || head.is_empty() {
            return Ok(Some(gzip::decompress(bytes, parse_limit(entry))?.into()));
        }
        io::copy(&mut gzip::Decoder::new(bytes, expansion_limit(entry)), &mut io::sink())?;
        Ok(None)
    }

    fn plain(&mut self, bytes: &[u8]) {
        match self.kind {
            _ if self.is_json(bytes) => self.json(Document::parse(bytes), TextEncoding::of(bytes)),
            Kind::Unknown if bytes.is_empty() => {
                self.findings.push(Finding::error("file-empty", "it is empty; copy or export it again"));
            }
            // The walker reads subtrees for itself, and reports their faults.
            Kind::Subtree => self
                .references
                .extend(SubtreeFile::parse(bytes.to_vec()).iter().flat_map(SubtreeFile::references)),
            kind if kind == Kind::Glb || kind.is_tile() => {
                self.findings = cmpt::check(bytes);
                // `check` has reported any fault that ends this early.
                cmpt::gltfs(bytes, |gltf| match gltf {
                    Gltf::Glb(glb) => {
                        // Clients read the binary chunk even past the GLB's stated end.
                        let rest = &bytes[glb.as_ptr().addr() - bytes.as_ptr().addr()..];
                        self.glb(glb, gltf::binary_chunk_length(rest, rest.len() as u64));
                    }
                    Gltf::Uri(text) if uri::is_inline(text) => {}
                    Gltf::Uri(text) => self.references.push(Reference::new(Role::Model, text)),
                })
                .ok();
            }
            _ => {}
        }
    }

    fn json(&mut self, document: Result<Document>, encoding: TextEncoding) {
        self.kind = Kind::Json;
        let document = match document {
            Ok(document) => document,
            Err(error) => return self.fault("json-invalid", &error),
        };
        match encoding {
            TextEncoding::Utf8 => {}
            TextEncoding::Utf8WithBom => self.findings.push(Finding::warning(
                "json-bom",
                "it starts with a byte order mark, which 3D Tiles forbids; save it as UTF-8 without one",
            )),
            _ => self.findings.push(Finding::error(
                "json-encoding",
                "it is UTF-16 text, which clients cannot read; save it as UTF-8",
            )),
        }
        if document.lacks_root() {
            self.findings
                .push(Finding::error("json-invalid", "it is a tileset without a root tile; export it again"));
        }
        self.findings.extend(document.tileset_findings());
        self.findings.extend(document.short_buffer(None));
        self.references = document.references();
        self.is_other_json = !document.is_content();
        self.tileset = document.tiles.is_some().then(|| Box::new(document));
    }

    /// Takes the references of a GLB, of which `glb` is all or at least the JSON chunk.
    fn glb(&mut self, glb: &[u8], binary_length: Option<u64>) {
        // Some exporters write names in a local code page, which clients read as replacement characters.
        let text = gltf::json_chunk(glb)
            .map(|json| str::from_utf8(json).map_or_else(|_| String::from_utf8_lossy(json), Cow::Borrowed));
        if matches!(text, Ok(Cow::Owned(_))) && !self.findings.iter().any(|it| it.code == "json-encoding") {
            let message = "the GLB's JSON is not UTF-8, so clients garble its names; export it again";
            self.findings.push(Finding::warning("json-encoding", message));
        }
        let document = text.and_then(|text| match TextEncoding::of(text.as_bytes()) {
            TextEncoding::Utf8 => Document::read(JsonReader::of_text(text)),
            _ => Document::parse(text.as_bytes()),
        });
        match document {
            Ok(document) => {
                self.references.extend(document.references());
                self.findings.extend(document.short_buffer(binary_length));
            }
            Err(_) if self.findings.iter().any(|finding| finding.code == "glb-invalid") => {}
            Err(error) => self.fault("glb-invalid", &error.during("in the GLB")),
        }
    }

    fn fault(&mut self, code: &'static str, error: &Error) {
        self.findings.push(fault(code, error));
    }
}

fn require_within(size: u64, limit: u64) -> Result<()> {
    if size > limit {
        return Err(Error::limit(format!("it expands past the limit of {}", text::size(limit))));
    }
    Ok(())
}

/// An error in parsing as a finding, with `code` unless a limit was the cause.
pub(super) fn fault(code: &'static str, error: &Error) -> Finding {
    match error.kind() {
        ErrorKind::Limit => {
            Finding::error("limit-exceeded", format!("{}; it was not examined further", error.cause()))
        }
        _ => Finding::error(code, format!("{}; mend the file or export it again", error.cause())),
    }
}

/// Whether it starts as JSON that someone has edited might, though it does not parse.
pub fn looks_like_json(head: &[u8]) -> bool {
    let outline = ascii_outline(&head[..head.len().min(512)]);
    let is_text = outline.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
    is_text && matches!(outline.trim_ascii_start(), [b'{', ..] | [b'/', b'/' | b'*', ..] | [b'?', b'{', ..])
}

/// The kind of an entry under its gzip layer, from no more than its start.
pub fn read_kind(source: &dyn Source, entry: &Entry) -> Result<Kind> {
    let mut head = Vec::with_capacity(SNIFF_BYTES);
    let mut stream = source.stream(entry)?;
    stream
        .by_ref()
        .take(SNIFF_BYTES as u64)
        .read_to_end(&mut head)
        .in_entry(&entry.key)
        .in_file(source.name())?;
    if gzip::is_gzip(&head) {
        let mut plain = Vec::with_capacity(SNIFF_BYTES);
        let decoder = gzip::Decoder::new(head.as_slice().chain(stream), u64::MAX);
        decoder
            .take(SNIFF_BYTES as u64)
            .read_to_end(&mut plain)
            .in_entry(&entry.key)
            .in_file(source.name())?;
        return Ok(sniff(&plain));
    }
    Ok(sniff(&head))
}
