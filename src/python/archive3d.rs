use std::path::PathBuf;

use pyo3::prelude::*;
use serde_json::Value;

use super::archive::Container;
use super::call::Call;
use super::collection::{self, Outcomes};
use super::origin::Given;
use super::values::{from_python, to_python};
use crate::base::Result;
use crate::formats::archive3d::template::{columns, template};
use crate::input::expand;
use crate::ops::archive3d::Metadata;
use crate::ops::archive3d::catalogue::{CatalogueOptions, create_all};
use crate::ops::archive3d::collection::Work;
use crate::ops::archive3d::create::{CreateOptions, Thumbnail, create};
use crate::ops::archive3d::edit::EditOptions;
use crate::ops::archive3d::open::open;
use crate::ops::info::ArchiveInfo;
use crate::storage::Location;

type Object<'py> = Bound<'py, PyAny>;

fn locate_all(paths: Vec<PathBuf>, call: &Call) -> Result<Vec<Location>> {
    expand::files(paths.into_iter().map(Into::into).collect(), &call.access())
}

/// A path, a dict or `None`.
fn metadata_of(given: &Object<'_>, call: &Call) -> PyResult<Option<Metadata>> {
    Ok(match given.extract::<PathBuf>() {
        Ok(path) => Some(Metadata::File(call.locate(path)?)),
        Err(_) => from_python::<Option<Value>>(given)?.map(Metadata::Fields),
    })
}

/// The container, the manifest, and what `info` says of them.
#[pyfunction]
fn archive3d_open<'py>(
    path: Given,
    options: &Object<'py>,
    check_hashes: bool,
    call: Call,
) -> PyResult<(Container, Object<'py>, Object<'py>)> {
    let py = options.py();
    let (location, options) = (call.locate(path)?, from_python(options)?);
    let (source, manifest) = call.run(py, |job| open(&location, &options, check_hashes, job))?;
    let info = ArchiveInfo::of(&*source, &manifest)?;
    Ok((Container::of_archive3d(source), to_python(py, &manifest.root)?, to_python(py, &info)?))
}

#[pyfunction]
fn archive3d_create<'py>(
    output: PathBuf,
    assets: Vec<PathBuf>,
    source: Vec<PathBuf>,
    thumbnail: Option<PathBuf>,
    metadata: &Object<'py>,
    options: &Object<'py>,
    call: Call,
) -> PyResult<Object<'py>> {
    let py = options.py();
    let (to, assets) = (call.locate(output)?, locate_all(assets, &call)?);
    let options = CreateOptions {
        metadata: metadata_of(metadata, &call)?,
        source: locate_all(source, &call)?,
        thumbnail: thumbnail.map(|path| Thumbnail::parse(path.into(), &call.access())).transpose()?,
        ..from_python(options)?
    };
    to_python(py, &call.run(py, |job| create(&to, &assets, &options, job))?)
}

/// The report, and each row's exception if it failed.
#[pyfunction]
fn archive3d_create_all<'py>(
    catalogue: PathBuf,
    out_dir: PathBuf,
    rows: &Object<'py>,
    metadata: &Object<'py>,
    options: &Object<'py>,
    call: Call,
) -> PyResult<(Object<'py>, Vec<Option<PyErr>>)> {
    let (py, catalogue, folder) = (options.py(), call.locate(catalogue)?, call.locate(out_dir)?);
    let each = CreateOptions { metadata: metadata_of(metadata, &call)?, ..from_python(options)? };
    let options = CatalogueOptions { each, access: call.access(), ..from_python(rows)? };
    let report = call.run(py, |job| create_all(&catalogue, &folder, &options, job))?;
    Ok((to_python(py, &report)?, report.rows.into_iter().map(|row| row.error.map(PyErr::from)).collect()))
}

#[pyfunction]
fn archive3d_template(level: &Object<'_>, csv: bool) -> PyResult<String> {
    let level = from_python(level)?;
    Ok(if csv { columns(level)?.join(",") + "\n" } else { template(level)? })
}

#[pyfunction]
fn archive3d_edit<'py>(
    paths: (Vec<Given>, bool),
    output: Option<PathBuf>,
    add: Vec<PathBuf>,
    metadata: &Object<'py>,
    options: &Object<'py>,
    call: Call,
) -> PyResult<Outcomes<'py>> {
    let py = options.py();
    let options = EditOptions {
        to: output.map(|path| call.locate(path)).transpose()?,
        add: locate_all(add, &call)?,
        metadata: metadata_of(metadata, &call)?,
        ..from_python(options)?
    };
    collection::run(py, paths, Work::Edit(&options), &call)
}

#[pyfunction]
fn archive3d_export<'py>(
    paths: (Vec<Given>, bool),
    output: PathBuf,
    options: &Object<'py>,
    call: Call,
) -> PyResult<Outcomes<'py>> {
    let (to, given) = (call.locate(output)?, from_python(options)?);
    collection::run(options.py(), paths, Work::Export(&to, &given), &call)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(archive3d_open, module)?)?;
    module.add_function(wrap_pyfunction!(archive3d_create, module)?)?;
    module.add_function(wrap_pyfunction!(archive3d_create_all, module)?)?;
    module.add_function(wrap_pyfunction!(archive3d_template, module)?)?;
    module.add_function(wrap_pyfunction!(archive3d_edit, module)?)?;
    module.add_function(wrap_pyfunction!(archive3d_export, module)?)
}
