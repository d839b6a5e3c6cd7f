//! Releasing the GIL for short calls, and running Python code from inside a call.

use std::cell::RefCell;

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use pyo3::{BoundObject, ffi};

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

/// Calls a function that is written in Python. Use it in place of `call1`.
///
/// Before Python 3.14, a daemon thread that wants the GIL back while the interpreter exits is ended with
/// `pthread_exit`. That would unwind our frames without the GIL, and crash. This stops the thread for good
/// instead, as later versions do.
pub fn call_python<'py>(
    function: &Bound<'py, PyAny>,
    arguments: impl IntoPyObject<'py, Target = PyTuple, Error = PyErr>,
) -> PyResult<Bound<'py, PyAny>> {
    struct StopThread;
    impl Drop for StopThread {
        fn drop(&mut self) {
            loop {
                std::thread::park();
            }
        }
    }
    type Object = *mut ffi::PyObject;
    type Declared = unsafe extern "C" fn(Object, Object) -> Object;
    type Unwinding = unsafe extern "C-unwind" fn(Object, Object) -> Object;
    let (py, declared) = (function.py(), std::hint::black_box(ffi::PyObject_CallObject as Declared));
    let arguments = arguments.into_pyobject(py)?.into_bound();
    // SAFETY: the two types differ only in whether the call may unwind. We hold the GIL and both objects,
    // and the call gives a new reference or sets an exception.
    unsafe {
        let (call, stop) = (std::mem::transmute::<Declared, Unwinding>(declared), StopThread);
        let result = call(function.as_ptr(), arguments.as_ptr());
        std::mem::forget(stop);
        Bound::from_owned_ptr_or_err(py, result)
    }
}
