//! The groups of options that several verbs share.

use std::ffi::OsString;
use std::num::NonZeroUsize;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::DeserializeOwned;

use crate::base::{Error, Result};
use crate::container::Format;
use crate::engine::{Content, Method, OutputOptions};
use crate::formats::target;
use crate::input::OpenOptions;
use crate::storage::WebAccess;

/// Takes the names that Python's options use for the same value.
pub fn one_of<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    names: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).try_map(|name| serde_json::from_value(name.into()))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Show no progress, notes or warnings
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Worker threads [default: all cores]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// The S3 server for s3:// URLs
    #[arg(long, global = true, value_name = "URL")]
    pub endpoint_url: Option<String>,
    /// Do not sign S3 requests
    #[arg(long, global = true)]
    pub anonymous: bool,
    #[command(flatten)]
    pub web: WebArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Options for http(s):// inputs")]
pub struct WebArgs {
    /// Send 'Name: value' to the input's host, and to no other; may be repeated
    #[arg(long, global = true, value_name = "HEADER")]
    header: Vec<String>,
    /// The most requests at once for a hosted tileset [default: 64]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(i64).range(1..))]
    connections: Option<i64>,
    /// Go on without the files that a hosted tileset lacks
    #[arg(long, global = true)]
    allow_missing: bool,
    /// Continue an interrupted download of a hosted tileset
    #[arg(long, global = true)]
    resume: bool,
}

impl From<WebArgs> for WebAccess {
    fn from(WebArgs { header, connections, allow_missing, resume }: WebArgs) -> Self {
        Self { headers: header, connections, allow_missing, resume, ..Self::default() }
    }
}

#[derive(clap::Args)]
pub struct OpenArgs {
    /// Which JSON file is the root tileset, when that is unclear
    #[arg(long, value_name = "NAME")]
    root: Option<String>,
    #[command(flatten)]
    names: NameArgs,
}

#[derive(clap::Args)]
pub struct NameArgs {
    /// The encoding of zip names that declare none, such as cp850 or shift_jis
    #[arg(long, value_name = "CODEPAGE")]
    pub name_encoding: Option<String>,
}

impl From<OpenArgs> for OpenOptions {
    fn from(OpenArgs { root, names: NameArgs { name_encoding } }: OpenArgs) -> Self {
        Self { root, name_encoding }
    }
}

/// One input and one output, by position or by name.
#[derive(clap::Args)]
pub struct Paths {
    /// The input, and then the output
    #[arg(value_name = "PATH", num_args = 0..=2)]
    paths: Vec<OsString>,
    /// The input, by name
    #[arg(short, long)]
    input: Option<OsString>,
    /// The output, by name
    #[arg(short, long)]
    output: Option<OsString>,
}

impl Paths {
    /// `verb` is for the message if there is not one of each.
    pub fn words(self, verb: &str) -> Result<(OsString, OsString)> {
        let mut paths = self.paths.into_iter();
        match (self.input.or_else(|| paths.next()), self.output.or_else(|| paths.next()), paths.next()) {
            (Some(input), Some(output), None) => Ok((input, output)),
            _ => Err(Error::usage(format!("give one input and one output: tilecask {verb} INPUT OUTPUT"))),
        }
    }
}

/// How an output is written.
#[derive(clap::Args)]
pub struct WriteArgs {
    /// How a zip stores its entries; keep keeps each entry's method [default: store; for .a3z, deflate; in repair and edit, keep]
    #[arg(long, value_parser = one_of::<Method>(&["store", "deflate", "zstd", "keep"]))]
    compression: Option<Method>,
    /// Compression level: 1 to 12 for deflate [default: 5; for gzip and .a3z, 6], 1 to 19 for zstd [default: 3; for .a3dz, 9]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    level: Option<i32>,
    /// Add or remove the gzip layer of the tileset's own files
    #[arg(long, default_value = "keep", value_parser = one_of::<Content>(&["keep", "gzip", "plain"]))]
    content: Content,
    /// Read the output back and compare its bytes, before publishing. It follows no references: `tilecask verify` does
    #[arg(long)]
    verify: bool,
    /// Check and report what would be written, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
}

impl WriteArgs {
    pub fn with_format(self, format: Option<String>) -> OutputOptions {
        let Self { compression, level, content, verify, dry_run, force } = self;
        OutputOptions { format, compression, level, overwrite: force, content, verify, dry_run }
    }
}

/// The options of every verb that writes a container.
#[derive(clap::Args)]
pub struct OutputArgs {
    /// The output's format, when its name does not say
    #[arg(long, value_parser = PossibleValuesParser::new(target::containers().map(Format::name)))]
    format: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
}

impl From<OutputArgs> for OutputOptions {
    fn from(OutputArgs { format, write }: OutputArgs) -> Self {
        write.with_format(format)
    }
}
