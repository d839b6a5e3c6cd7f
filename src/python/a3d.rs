//! An open model, and writing one. NumPy's arrays come and go as flat buffers of bytes.

use std::path::PathBuf;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;

use super::call::Call;
use super::gil::call_python;
use super::values::{from_python, to_python};
use crate::base::{Error, ErrorKind, Job, Result};
use crate::formats::a3d::packed::CHUNK;
use crate::formats::a3d::{self, Attribute, Buffer, Element, Extras};
use crate::input::model;
use crate::ops::convert;

#[pyclass(frozen, module = "tilecask._core")]
pub struct Model(a3d::Model);

impl Model {
    fn buffer(&self, name: &str) -> Result<&Buffer> {
        let missing =
            || Error::new(ErrorKind::MissingKey, "no such buffer").in_entry(name).in_file(&self.0.name);
        self.0.get(name).ok_or_else(missing)
    }
}

/// Work on a small buffer is over before a thread could start to watch it.
fn run<T: Send>(
    py: Python<'_>,
    call: &Call,
    job: &Job,
    buffer: &Buffer,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    if buffer.size() <= CHUNK { Ok(py.detach(|| work(job))?) } else { call.supervise(py, job, work) }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, call: Call) -> PyResult<Self> {
        let location = call.locate(path)?;
        Ok(Self(call.run(py, |_| model::open(&location))?))
    }

    fn name(&self) -> &str {
        &self.0.name
    }

    fn format(&self) -> &str {
        self.0.format.name()
    }

    fn names(&self) -> Vec<&str> {
        self.0.buffers.iter().map(|buffer| buffer.name.as_str()).collect()
    }

    /// The bytes of a buffer, in the array that `allocate` makes for that many. Nothing else may hold it.
    fn read<'py>(&self, name: &str, allocate: &Bound<'py, PyAny>, call: Call) -> PyResult<Bound<'py, PyAny>> {
        let (py, buffer, job) = (allocate.py(), self.buffer(name)?, call.job()?);
        if let Some(fault) = Attribute::named(name).and_then(|_| buffer.partial_element()) {
            return Err(Error::invalid(fault).in_entry(name).in_file(&self.0.name).into());
        }
        let size = run(py, &call, &job, buffer, |job| buffer.proven_size(job))?;
        let array = call_python(allocate, (size,))?;
        let view = PyBuffer::<u8>::get(&array)?;
        if view.readonly() || !view.is_c_contiguous() || view.len_bytes() != size {
            return Err(Error::usage("the array does not fit the buffer").into());
        }
        if size > 0 {
            // SAFETY: `view` keeps these `size` writable bytes in place, and only this call has the new array.
            let out = unsafe { std::slice::from_raw_parts_mut(view.buf_ptr().cast(), size) };
            run(py, &call, &job, buffer, |job| buffer.read_into(out, job))?;
        }
        Ok(array)
    }

    /// For each mesh, where its vertices, its corners and its instances start and end.
    fn spans(&self, py: Python<'_>, call: Call) -> PyResult<Vec<[(usize, usize); 3]>> {
        let spans = call.run(py, |job| a3d::spans(&self.0, job))?.into_iter();
        Ok(spans
            .map(|it| [it.vertices, it.corners, it.instances].map(|part| (part.start, part.end)))
            .collect())
    }

    /// The origin, the different names, and each instance's number among them. See `Extras`.
    fn extras(&self, py: Python<'_>, call: Call) -> PyResult<([f64; 3], Vec<String>, Vec<u32>)> {
        let read = |job: &Job| a3d::spans(&self.0, job).and_then(|_| Extras::read(&self.0, job));
        let Extras { origin, names, name_numbers } = call.run(py, read)?;
        Ok((origin, names, name_numbers))
    }

    /// A model in memory, of the instances whose byte in `is_kept` is not zero.
    fn select(&self, py: Python<'_>, is_kept: &[u8], call: Call) -> PyResult<Self> {
        let is_kept: Vec<_> = is_kept.iter().map(|&byte| byte != 0).collect();
        Ok(Self(call.run(py, |job| a3d::select(&self.0, &is_kept, job))?))
    }

    fn bounds(&self, py: Python<'_>, call: Call) -> PyResult<Option<[[f64; 3]; 2]>> {
        Ok(call.run(py, |job| a3d::bounds(&self.0, job))?.map(|bounds| [bounds.min, bounds.max]))
    }
}

/// The NumPy scalar that a buffer's name asks for, and how many make an element.
#[pyfunction]
fn model_element(name: &str) -> Option<(&'static str, usize)> {
    Element::of(name).map(|(_, element)| (element.scalar, element.scalars))
}

/// The bytes of a UUID or an IFC GUID.
#[pyfunction]
fn model_id(text: &str) -> Option<Vec<u8>> {
    a3d::id::parse(text).map(Vec::from)
}

#[pyfunction]
fn write_model<'py>(
    path: PathBuf,
    buffers: Vec<(String, PyBuffer<u8>)>,
    names: Option<Vec<String>>,
    options: &Bound<'py, PyAny>,
    call: Call,
) -> PyResult<Bound<'py, PyAny>> {
    let py = options.py();
    let (location, options) = (call.locate(path)?, from_python(options)?);
    // Copied, so that what is written is what was checked, whatever other threads do to the arrays.
    let buffers = buffers.into_iter().map(|(name, view)| Ok((name, view.to_vec(py)?)));
    let buffers = buffers.collect::<PyResult<_>>()?;
    to_python(
        py,
        &call.run(py, |job| convert::model::create(&location, buffers, names.as_deref(), &options, job))?,
    )
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Model>()?;
    module.add_function(wrap_pyfunction!(model_element, module)?)?;
    module.add_function(wrap_pyfunction!(model_id, module)?)?;
    module.add_function(wrap_pyfunction!(write_model, module)?)
}
