//! What the fuzz targets share. An `Err` is a right answer; a panic, a hang or a huge allocation is not.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};
use std::sync::{Arc, LazyLock};

use tilecask::base::{Job, Key, Result};
use tilecask::container::{Entry, Format, Matters, Source, Stream};
use tilecask::formats::ReadOptions;
use tilecask::input::OpenOptions;
use tilecask::storage::Blob;

/// Starts each file of a `Bundle`. Its name and a newline follow.
const MARK: &[u8] = b"\n@@";
/// Honest data may expand further, which only takes time.
const MOST_READ: u64 = 1 << 20;

pub fn job() -> Job {
    static PARENT: LazyLock<Job> = LazyLock::new(|| Job::new(Some(1)));
    PARENT.child()
}

pub fn blob(data: &[u8]) -> Arc<dyn Blob> {
    Arc::new(data.to_vec())
}

pub fn options() -> ReadOptions {
    OpenOptions::default().for_reader(None).unwrap()
}

/// Reads each entry in both ways, which must agree.
pub fn read_all(source: &dyn Source) -> Result<()> {
    for entry in source.entries()?.iter().take(64) {
        assert_eq!(Key::new(&entry.key).unwrap(), entry.key);
        if entry.size > MOST_READ {
            source.stream(entry).and_then(|it| Ok(io::copy(&mut it.take(MOST_READ), &mut io::sink())?)).ok();
            continue;
        }
        let mut streamed = Vec::new();
        let stream = source.stream(entry).and_then(|mut stream| Ok(stream.read_to_end(&mut streamed)?));
        if let (Ok(whole), Ok(_)) = (source.read(entry), stream) {
            assert_eq!(whole.len() as u64, entry.size);
            assert_eq!(whole, streamed);
        }
    }
    source.notes();
    Ok(())
}

/// Several files in one input, without lengths or checksums to keep right.
pub struct Bundle {
    entries: Vec<Entry>,
    files: BTreeMap<Key, Vec<u8>>,
}

impl Bundle {
    pub fn new(files: BTreeMap<Key, Vec<u8>>) -> Self {
        let entries = files.iter().map(|(key, bytes)| Entry::plain(key.clone(), bytes.len() as u64, 0));
        Self { entries: entries.collect(), files }
    }

    /// What comes before the first mark is the file `first`.
    pub fn parse(mut data: &[u8], first: Key) -> Self {
        let (mut files, mut key) = (BTreeMap::new(), Some(first));
        loop {
            let end = data.windows(MARK.len()).position(|window| window == MARK).unwrap_or(data.len());
            files.extend(key.map(|key| (key, data[..end].to_vec())));
            let mut rest = data.get(end + MARK.len()..).unwrap_or_default().splitn(2, |&byte| byte == b'\n');
            let (Some(name), Some(bytes)) = (rest.next(), rest.next()) else { return Self::new(files) };
            (key, data) = (Key::new(&String::from_utf8_lossy(name)).ok(), bytes);
        }
    }
}

impl Source for Bundle {
    fn name(&self) -> &str {
        "bundle"
    }

    fn format(&self) -> Format {
        tilecask::formats::folder::FORMAT
    }

    fn entries(&self) -> Result<&[Entry]> {
        Ok(&self.entries)
    }

    fn require_unchanged(&self, _: Matters<'_>, _: &Job) -> Result<()> {
        Ok(())
    }

    fn stream_stored(&self, entry: &Entry) -> Result<Stream> {
        Ok(Box::new(Cursor::new(self.files[&entry.key].clone())))
    }
}
