//! Our zip reader and writer against those of the `zip` crate.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};

use tilecask::base::Job;
use tilecask::engine::{Method, Output, OutputOptions, Writer};
use tilecask::formats::{ReadOptions, detect};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

type Files = BTreeMap<String, Vec<u8>>;
type Outcome = Result<(), Box<dyn std::error::Error>>;

fn random_files(rng: &mut fastrand::Rng) -> Files {
    let file = |number| {
        let name = format!("{}{number}", ["", "t/", "é 東/", "a+b#"][rng.usize(..4)]);
        let (size, most) = ([0, 1, 300, 20_000][rng.usize(..4)], [3, 255][rng.usize(..2)]);
        (name, (0..size).map(|_| rng.u8(..=most)).collect())
    };
    (0..30).map(file).collect()
}

#[test]
fn the_crate_reads_what_we_write() -> Outcome {
    let (folder, job, mut rng) = (tempfile::tempdir()?, Job::default(), fastrand::Rng::with_seed(1));
    for method in [Method::Store, Method::Deflate] {
        let (path, files) = (folder.path().join(format!("{method:?}.zip")), random_files(&mut rng));
        let options = OutputOptions { compression: Some(method), ..OutputOptions::default() };
        let output = Output::new(&path.as_path().into(), &options)?;
        let (format, mut writer) = (output.format, Writer::new(output)?);
        files.iter().try_for_each(|(name, bytes)| writer.put(name, bytes, &job))?;
        writer.commit(("", format), &job)?;

        let mut archive = ZipArchive::new(File::open(&path)?)?;
        assert_eq!(archive.len(), files.len());
        for (name, bytes) in &files {
            let mut found = Vec::new();
            archive.by_name(name)?.read_to_end(&mut found)?;
            assert_eq!(&found, bytes, "{name}");
        }
        // A reader of a pipe has only the local headers.
        let (mut stream, mut streamed) = (File::open(&path)?, Vec::new());
        while let Some(mut entry) = zip::read::read_zipfile_from_stream(&mut stream)? {
            entry.read_to_end(&mut streamed)?;
        }
        assert_eq!(streamed, files.into_values().flatten().collect::<Vec<_>>());
    }
    Ok(())
}

#[test]
fn we_read_what_the_crate_writes() -> Outcome {
    let (folder, mut rng) = (tempfile::tempdir()?, fastrand::Rng::with_seed(2));
    for round in 0..8 {
        let (path, files) = (folder.path().join(format!("{round}.zip")), random_files(&mut rng));
        let mut writer = ZipWriter::new(File::create(&path)?);
        writer.add_directory("t", SimpleFileOptions::default())?;
        for (name, bytes) in files.iter().rev() {
            let method = if rng.bool() { CompressionMethod::Stored } else { CompressionMethod::Deflated };
            let options = SimpleFileOptions::default().compression_method(method).large_file(rng.bool());
            writer.start_file(name, options.with_alignment(1 << rng.u16(..10)))?;
            writer.write_all(bytes)?;
        }
        writer.finish()?;

        let source = detect::open(&path.as_path().into(), &ReadOptions::default(), &Job::default())?;
        let mut found = Files::new();
        for entry in source.entries()? {
            found.insert(entry.key.to_string(), source.read(entry)?);
        }
        assert_eq!(found, files);
    }
    Ok(())
}
