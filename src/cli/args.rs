//! The groups of options that several verbs share.

use std::num::NonZeroUsize;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::DeserializeOwned;

use crate::codec::Compression;
use crate::engine::output::OutputOptions;
use crate::formats::target;
use crate::input::files::OpenOptions;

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
}

#[derive(clap::Args)]
pub struct OpenArgs {
    /// Which JSON file is the root tileset, when that is unclear
    #[arg(long, value_name = "NAME")]
    root: Option<String>,
    /// The encoding of zip names that declare none, such as cp850 or shift_jis
    #[arg(long, value_name = "CODEPAGE")]
    name_encoding: Option<String>,
}

impl From<OpenArgs> for OpenOptions {
    fn from(OpenArgs { root, name_encoding }: OpenArgs) -> Self {
        Self { root, name_encoding }
    }
}

/// How a zip's entries are stored, and whether an output may be replaced.
#[derive(clap::Args)]
pub struct StoreArgs {
    /// How a zip stores its entries [default: store; for .a3z, deflate]
    #[arg(long, value_parser = one_of::<Compression>(&["store", "deflate", "zstd"]))]
    compression: Option<Compression>,
    /// Compression level: 1 to 12 for deflate [default: 5; for gzip and .a3z, 6], 1 to 19 for zstd [default: 3; for .a3dz, 9]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    level: Option<i32>,
    /// Replace an existing output
    #[arg(short, long)]
    force: bool,
}

impl From<StoreArgs> for OutputOptions {
    fn from(StoreArgs { compression, level, force }: StoreArgs) -> Self {
        Self { format: None, compression, level, overwrite: force }
    }
}

#[derive(clap::Args)]
pub struct OutputArgs {
    /// The output's format, when its name does not say
    #[arg(long, value_parser = PossibleValuesParser::new(target::WRITABLE.iter().map(|format| format.name())))]
    format: Option<String>,
    #[command(flatten)]
    store: StoreArgs,
}

impl From<OutputArgs> for OutputOptions {
    fn from(OutputArgs { format, store }: OutputArgs) -> Self {
        Self { format, ..store.into() }
    }
}
