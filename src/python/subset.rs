use std::path::PathBuf;

use pyo3::prelude::*;

use super::call::Call;
use super::origin::Given;
use crate::ops::subset::{GeoJson, SubsetOptions};

/// The area is a file, or else the text of one.
#[pyfunction]
fn subset<'py>(
    input: Given,
    output: PathBuf,
    area: (Option<PathBuf>, Option<String>),
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let file = area.0.map(|file| call.locate(file)).transpose()?;
    let area = file.map(GeoJson::File).or(area.1.map(GeoJson::Text));
    call.transform((input, output), options, |from, to, options: &SubsetOptions, job| {
        crate::ops::subset::subset(from, to, &SubsetOptions { area, ..options.clone() }, job)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(subset, module)?)
}
