use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::call::Call;
use super::origin::Given;
use super::values::{from_python, to_python, warn};
use crate::base::Result;
use crate::engine::OutputOptions;
use crate::engine::transform::RewriteTiles;
use crate::formats::cmpt::{self, Packer, Rewrite, Split, Tree};
use crate::input::expand;
use crate::ops::cmpt as ops;

fn rewrite_of(align: bool) -> Rewrite {
    if align { Rewrite::Align } else { Rewrite::Flatten }
}

#[pyfunction]
fn cmpt_pack(py: Python<'_>, tiles: Vec<PyBackedBytes>) -> PyResult<Vec<u8>> {
    let pack = || -> Result<_> {
        let mut packer = Packer::default();
        for (index, tile) in tiles.iter().enumerate() {
            let added = ops::plain(tile).and_then(|tile| packer.add(&tile));
            added.map_err(|error| error.during(format_args!("tile {index}")))?;
        }
        Ok(packer.finish())
    };
    Ok(py.detach(pack)?)
}

#[pyfunction]
fn cmpt_split(py: Python<'_>, data: &[u8], recursive: bool, glb: bool) -> PyResult<Vec<Vec<u8>>> {
    let split = || -> Result<_> {
        let data = ops::plain(data)?;
        let parts = cmpt::split(&data, Split::new(recursive, glb))?;
        let warnings = if glb { cmpt::left_behind(&data, |part| format!("part {part}")) } else { Vec::new() };
        Ok((parts.iter().map(|tile| tile.bytes.to_vec()).collect(), warnings))
    };
    let (parts, warnings) = py.detach(split)?;
    warn(py, &warnings).map(|()| parts)
}

#[pyfunction]
fn cmpt_rewrite(py: Python<'_>, data: &[u8], align: bool) -> PyResult<Option<Vec<u8>>> {
    Ok(py.detach(|| RewriteTiles::new(rewrite_of(align)).rewritten(data))?)
}

#[pyfunction]
fn cmpt_info<'py>(py: Python<'py>, data: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    to_python(py, &py.detach(|| Tree::of(&ops::plain(data)?))?)
}

#[pyfunction]
fn cmpt_pack_files(
    py: Python<'_>,
    tiles: Vec<PathBuf>,
    output: PathBuf,
    overwrite: bool,
    call: Call,
) -> PyResult<Bound<'_, PyAny>> {
    let tiles = expand::files(tiles.into_iter().map(Into::into).collect(), &call.access())?;
    let output = call.locate(output)?;
    to_python(py, &call.run(py, |job| ops::pack(&tiles, &output, &OutputOptions::replacing(overwrite), job))?)
}

#[pyfunction]
fn cmpt_split_file(
    input: PathBuf,
    output: PathBuf,
    options: &Bound<'_, PyAny>,
    call: Call,
) -> PyResult<Vec<String>> {
    let py = options.py();
    let (input, output, options) = (call.locate(input)?, call.locate(output)?, from_python(options)?);
    let parts = call.run(py, |job| ops::split(&input, &output, options, job))?;
    Ok(parts.into_iter().map(|part| part.path).collect())
}

#[pyfunction]
fn cmpt_rewrite_file<'py>(
    input: Given,
    output: PathBuf,
    align: bool,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (input, output, options) = (call.locate(input)?, call.locate(output)?, from_python(options)?);
    to_python(py, &call.run(py, |job| ops::rewrite(rewrite_of(align), &input, &output, &options, job))?)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(cmpt_pack, module)?)?;
    module.add_function(wrap_pyfunction!(cmpt_split, module)?)?;
    module.add_function(wrap_pyfunction!(cmpt_rewrite, module)?)?;
    module.add_function(wrap_pyfunction!(cmpt_info, module)?)?;
    module.add_function(wrap_pyfunction!(cmpt_pack_files, module)?)?;
    module.add_function(wrap_pyfunction!(cmpt_split_file, module)?)?;
    module.add_function(wrap_pyfunction!(cmpt_rewrite_file, module)?)
}
