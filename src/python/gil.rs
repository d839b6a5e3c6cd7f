//! Short calls that release the GIL.

use std::cell::RefCell;

use pyo3::prelude::*;

use crate::base::{Result, waiting};

/// Releases the GIL for work that is short, unless it waits for a server. Ctrl-C ends such a wait.
pub fn briefly<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    thread_local!(static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) });
    fn should_stop() -> bool {
        if RAISED.with_borrow(Option::is_none) {
            RAISED.set(Python::try_attach(|py| py.check_signals().err()).flatten());
        }
        RAISED.with_borrow(Option::is_some)
    }
    let result = py.detach(|| waiting::polling(should_stop, work));
    RAISED.take().map_or_else(|| Ok(result?), Err)
}
