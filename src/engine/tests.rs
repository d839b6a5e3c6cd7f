//! Transforms that rename, drop and add entries, through the writer, judged by the `zip` crate.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::ledger::Record;
use super::transform::{Body, Emit, Prefix, Transform};
use super::{Method, Output, OutputOptions, Part, Report, Writer, read_back};
use crate::base::limits::{MIB, WHOLE_ENTRY};
use crate::base::{Job, Key, Result};
use crate::codec::Compression;
use crate::codec::digest::Digest;
use crate::container::{Source, Summary};
use crate::formats::zip;
use crate::input::{OpenOptions, Overlay};

type Files = BTreeMap<String, Vec<u8>>;

fn source(files: &Files) -> Arc<dyn Source> {
    let added = files.iter().map(|(name, bytes)| (Key::new(name).unwrap(), bytes.clone().into())).collect();
    Overlay::composed(Overlay::nothing("input".into()), Vec::new(), added)
}

fn files(names: &[&str]) -> Files {
    names.iter().map(|name| (name.to_string(), name.repeat(50).into_bytes())).collect()
}

fn write(files: &Files, to: &Path, transforms: &[&dyn Transform], job: &Job) -> Result<Report> {
    let compression = to.extension().filter(|it| *it == "zip").map(|_| Method::Deflate);
    let options = OutputOptions { verify: true, compression, ..OutputOptions::default() };
    let source = source(files);
    let part = Part { transforms: transforms.to_vec(), ..Part::whole(&source, job)? };
    Writer::write(Output::new(&to.into(), &options)?, part, job)
}

fn unzipped(path: &Path) -> Files {
    let mut archive = ::zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap();
    let read = |at| {
        let (mut entry, mut bytes) = (archive.by_index(at).unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        (String::from_utf8(entry.name_raw().into()).unwrap(), bytes)
    };
    (0..::zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap().len()).map(read).collect()
}

/// Renames `.old` to `.new`, drops `.tmp` by name and empty files by content, and gives each `.old` a `.len`.
struct Upgrade;

impl Transform for Upgrade {
    fn rename<'k>(&self, key: &'k Key) -> Result<Option<Cow<'k, Key>>> {
        (!key.has_suffix(".tmp")).then(|| Key::new(&key.replace(".old", ".new")).map(Cow::Owned)).transpose()
    }

    fn apply(&self, key: &Key, body: Body<'_>, mut emit: Emit<'_, '_>) -> Result<()> {
        if body.head().is_empty() {
            return Ok(());
        }
        if !key.has_suffix(".old") {
            return emit.keep(body);
        }
        let bytes = body.into_bytes(u64::MAX)?;
        emit.add(&Key::new(&key.replace(".old", ".len"))?, Body::new(bytes.len().to_string().into()))?;
        emit.keep(Body::new(bytes.to_ascii_uppercase()))
    }
}

#[test]
fn a_chain_renames_drops_and_adds_alike_on_any_number_of_threads() {
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(5));
    let (mut input, mut wanted) = (Files::new(), Files::new());
    for number in 0..600 {
        let size = if number % 300 == 0 { WHOLE_ENTRY as usize + 1 } else { [0, 9, 4000][rng.usize(..3)] };
        let (bytes, end) =
            (vec![rng.u8(b'a'..=b'z'); size], ["old", "tmp", "bin"][(number + number / 150) % 3]);
        match end {
            "old" if size > 0 => wanted.extend([
                (format!("in/{number}.new"), bytes.to_ascii_uppercase()),
                (format!("in/{number}.len"), size.to_string().into()),
            ]),
            "bin" if size > 0 => wanted.extend([(format!("in/{number}.bin"), bytes.clone())]),
            _ => {}
        }
        input.insert(format!("{number}.{end}"), bytes);
    }
    let outputs = [1, 3].map(|threads| {
        let (path, job) = (folder.path().join(format!("{threads}.zip")), Job::new(Some(threads)));
        write(&input, &path, &[&Upgrade, &Prefix("in/".into())], &job).unwrap();
        assert!(unzipped(&path) == wanted);
        let progress = job.progress();
        assert_eq!(
            (progress.entries_done, progress.bytes_done),
            (progress.entries_total, progress.bytes_total)
        );
        std::fs::read(path).unwrap()
    });
    assert!(outputs[0] == outputs[1]);
}

#[test]
fn a_clash_of_names_or_a_dropped_root_publishes_nothing() {
    let mut rootless = files(&["a.bin"]);
    rootless.insert("tileset.json".into(), Vec::new());
    let cases = [
        (files(&["a.old", "a.new"]), "out.zip", "two entries would have this key"),
        (files(&["a.old", "a.len"]), "out.zip", "written already"),
        (files(&["a.old", "a.len"]), "out", "written already"),
        (rootless, "out.3tz", "needs a tileset.json"),
    ];
    for (input, name, cause) in cases {
        let folder = tempfile::tempdir().unwrap();
        let error = write(&input, &folder.path().join(name), &[&Upgrade], &Job::default()).unwrap_err();
        assert!(error.cause().contains(cause), "{error}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}

/// Claims `memory` for each entry, and counts how many it works on at once, and off the workers.
#[derive(Default)]
struct Heavy {
    memory: u64,
    at_once: AtomicU64,
    most_at_once: AtomicU64,
    off_the_workers: AtomicU64,
}

impl Transform for Heavy {
    fn memory(&self, _: &[u8], _: u64) -> u64 {
        self.memory
    }

    fn apply(&self, _: &Key, body: Body<'_>, emit: Emit<'_, '_>) -> Result<()> {
        self.off_the_workers.fetch_add(rayon::current_thread_index().is_none().into(), SeqCst);
        self.most_at_once.fetch_max(self.at_once.fetch_add(1, SeqCst) + 1, SeqCst);
        let body = body.hold(u64::MAX)?;
        std::thread::sleep(std::time::Duration::from_millis(30));
        self.at_once.fetch_sub(1, SeqCst);
        emit.keep(body)
    }
}

#[test]
fn large_entries_are_transformed_on_the_workers_inside_the_budget() {
    let folder = tempfile::tempdir().unwrap();
    let input = (0..4).map(|number| (number.to_string(), vec![number; WHOLE_ENTRY as usize + 1])).collect();
    // Four threads have 64 MiB.
    let heavy = Heavy { memory: 40 * MIB, ..Heavy::default() };
    write(&input, &folder.path().join("out"), &[&heavy], &Job::new(Some(4))).unwrap();
    assert_eq!((heavy.most_at_once.into_inner(), heavy.off_the_workers.into_inner()), (1, 0));
}

#[test]
fn reading_back_catches_a_changed_a_missing_and_a_surplus_entry() {
    let (folder, job) = (tempfile::tempdir().unwrap(), Job::default());
    let output =
        Output::new(&folder.path().join("out.zip").as_path().into(), &OutputOptions::default()).unwrap();
    let mut sink = (zip::CONTAINER.create)(&output.destination).unwrap();
    let summary = Summary { compression: Compression::Store, size: 4, crc32: crc32fast::hash(b"tile") };
    sink.put(&Key::new("a").unwrap(), summary, b"tile").unwrap();
    let staged = sink.finish(&job).unwrap();
    let holds = |entries: &[(&str, &[u8])]| {
        let record = |&(name, bytes): &(&str, &[u8])| Record {
            key: Key::new(name).unwrap(),
            size: 4,
            digest: Digest::of(bytes),
        };
        read_back::compare(&entries.iter().map(record).collect::<Vec<_>>(), &staged, (0, 0), &job).is_ok()
    };
    assert!(holds(&[("a", b"tile")]));
    assert!(!holds(&[("a", b"tale")]) && !holds(&[("a", b"tile"), ("b", b"tile")]) && !holds(&[]));
}

#[test]
fn options_refuse_a_misspelt_name_however_they_are_nested() {
    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Verb {
        #[serde(flatten)]
        open: OpenOptions,
        #[serde(flatten)]
        output: OutputOptions,
    }
    let verb: Verb = serde_json::from_str(r#"{"root": "a.json", "level": 3}"#).unwrap();
    assert_eq!((verb.open.root.as_deref(), verb.output.level), (Some("a.json"), Some(3)));
    assert!(serde_json::from_str::<Verb>(r#"{"levle": 3}"#).unwrap_err().to_string().contains("levle"));
}
