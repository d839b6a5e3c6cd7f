use std::path::PathBuf;
use std::time::Duration;

use pyo3::prelude::*;

use super::call::Call;
use super::values::from_python;
use crate::base::Result;
use crate::serve;

#[pyclass(frozen, module = "tilecask._core")]
struct Server(serve::Server);

#[pymethods]
impl Server {
    #[new]
    fn new(paths: Vec<PathBuf>, options: &Bound<'_, PyAny>, call: Call) -> PyResult<Self> {
        let py = options.py();
        let paths = paths.into_iter().map(|path| call.locate(path)).collect::<Result<Vec<_>>>()?;
        let options = from_python(options)?;
        call.run(py, |job| serve::Server::start(&paths, &options, job)).map(Self)
    }

    fn url(&self) -> String {
        self.0.url()
    }

    fn port(&self) -> u16 {
        self.0.port()
    }

    /// The next line of the log, or `None` if none comes in that time.
    fn next_line(&self, py: Python<'_>, milliseconds: u64) -> Option<String> {
        py.detach(|| self.0.next_line(Duration::from_millis(milliseconds)).ok())
    }

    fn stop(&self, py: Python<'_>) {
        py.detach(|| self.0.stop());
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Server>()
}
