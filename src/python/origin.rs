//! What an archive was opened from: a path, a URL or a file object.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::gil::{briefly, call_python};
use crate::base::{Error, Result};
use crate::storage::{Access, Blob, Location, Version};

/// An input as Python gives it: a path or URL, or the `Origin` of an open archive.
pub enum Given {
    Text(PathBuf),
    Located(Location),
}

impl From<PathBuf> for Given {
    fn from(text: PathBuf) -> Self {
        Self::Text(text)
    }
}

impl<'py> FromPyObject<'_, 'py> for Given {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match object.cast::<Origin>() {
            Ok(origin) => Ok(Self::Located(origin.get().location())),
            Err(_) => object.extract().map(Self::Text),
        }
    }
}

#[pyclass(frozen, module = "tilecask._core")]
pub struct Origin {
    given: Location,
    /// The same, from any working directory.
    fixed: Location,
    /// Of a local file, just before it was opened. A folder has none, since it is read as it is now.
    local_version: Option<Version>,
}

fn absolute(location: &Location) -> Location {
    let path = location.as_path().and_then(|path| std::path::absolute(path).ok());
    path.map_or_else(|| location.clone(), Location::Path)
}

impl Origin {
    /// In the user's own words, for as long as they mean the same.
    pub fn location(&self) -> Location {
        if absolute(&self.given) == self.fixed { self.given.clone() } else { self.fixed.clone() }
    }

    fn opened_version(&self) -> Option<&Version> {
        self.local_version.as_ref().or_else(|| self.given.first_opened())
    }
}

#[pymethods]
impl Origin {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, endpoint_url: Option<String>, anonymous: bool) -> PyResult<Self> {
        let given = Location::parse(path, &Access { endpoint_url, anonymous })?;
        let local_version = py.detach(|| {
            let file = given.as_path()?.metadata().ok().filter(|file| file.is_file())?;
            Some(Version::from(&file))
        });
        Ok(Self { fixed: absolute(&given), given, local_version })
    }

    /// `read_at` takes an offset and a size, and gives just that many bytes.
    #[staticmethod]
    fn of_file(name: String, size: u64, read_at: Py<PyAny>) -> Self {
        let given = Location::lent(Arc::new(FileObject { name, size, read_at }));
        Self { fixed: given.clone(), given, local_version: None }
    }

    /// What another process can open, with a URL's secrets. A file object has none.
    fn address(&self) -> Option<OsString> {
        (!matches!(self.fixed, Location::Lent(_))).then(|| self.fixed.full_text())
    }

    fn version(&self) -> Option<String> {
        self.opened_version().map(Version::to_string)
    }

    /// Whether opening it again would give another file than the one that was opened.
    fn has_changed(&self, py: Python<'_>) -> PyResult<bool> {
        let Some(opened) = self.opened_version() else { return Ok(false) };
        Ok(briefly(py, || self.fixed.version())?.is_some_and(|now| now != *opened))
    }
}

/// Python's side holds the lock that makes a seek and a read one step: waiting for it releases the GIL.
struct FileObject {
    name: String,
    size: u64,
    read_at: Py<PyAny>,
}

impl Blob for FileObject {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.size
    }

    /// Each read of a plain file looks for a change, even a read of nothing.
    fn require_unchanged(&self) -> Result<()> {
        self.read_at(0, &mut [])
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        (self as &dyn Blob).range(offset, buffer.len() as u64)?;
        let read = Python::try_attach(|py| {
            let bytes = call_python(self.read_at.bind(py), (offset, buffer.len()));
            match bytes.and_then(|bytes| Ok(bytes.extract::<PyBackedBytes>()?)) {
                Ok(bytes) if bytes.len() == buffer.len() => {
                    buffer.copy_from_slice(&bytes);
                    Ok(())
                }
                Ok(_) => Err(Error::io("the file was truncated while it was open")),
                Err(error) if error.is_instance_of::<PyException>(py) => {
                    Err(Error::io(error.value(py).to_string()))
                }
                Err(_) => Err(Error::interrupted()),
            }
        });
        read.unwrap_or_else(|| Err(Error::interrupted())).map_err(|error| error.in_file(&self.name))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Origin>()
}
