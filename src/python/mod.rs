//! The extension module `tilecask._core`: arguments in, results out. The public API is in `python/tilecask`.

mod call;
mod crs;
mod gil;
mod origin;
mod values;

mod a3d;
mod archive;
mod archive3d;
mod batch;
mod build;
mod cmpt;
mod collection;
mod convert;
mod diff;
mod info;
mod merge;
mod publish;
mod repair;
mod reshape;
mod rows;
mod serve;
mod subset;
mod update;
mod verify;
mod writer;

use pyo3::prelude::*;

/// The `tilecask` command. Returns its exit status.
#[pyfunction]
fn main(py: Python<'_>) -> PyResult<i32> {
    let words = py.import("sys")?.getattr("argv")?.extract()?;
    // The command handles Ctrl-C itself. `signal` would import `enum`, which slows the start.
    let signal = py.import("_signal")?;
    signal.call_method1("signal", (signal.getattr("SIGINT")?, signal.getattr("SIG_DFL")?))?;
    Ok(py.detach(|| crate::cli::main(words, batch::on_cluster)))
}

/// A URL as it may be shown. Any other text stays as it is.
#[pyfunction]
fn without_secrets(text: std::ffi::OsString) -> String {
    crate::storage::without_secrets(&text.to_string_lossy())
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // Now, so that no thread is halfway through it when another forks.
    crate::formats::package::prepare_sqlite();
    crate::model::build::crs::lend(crs::open);
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(without_secrets, module)?)?;
    a3d::register(module)?;
    archive::register(module)?;
    archive3d::register(module)?;
    batch::register(module)?;
    build::register(module)?;
    cmpt::register(module)?;
    convert::register(module)?;
    info::register(module)?;
    rows::register(module)?;
    verify::register(module)?;
    repair::register(module)?;
    reshape::register(module)?;
    diff::register(module)?;
    update::register(module)?;
    merge::register(module)?;
    origin::register(module)?;
    subset::register(module)?;
    serve::register(module)?;
    publish::register(module)?;
    writer::register(module)?;
    // Nothing here is public.
    module.delattr("__all__")
}
