//! Errors, panics, signals and arrays at the boundary.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;

use crate::{Control, Error, Result};

pyo3::import_exception!(vinecens._base.errors, DataError);
pyo3::import_exception!(vinecens._base.errors, ModelError);

pub(super) type Floats<'py> = PyReadonlyArrayDyn<'py, f64>;
pub(super) type Flags<'py> = PyReadonlyArrayDyn<'py, bool>;
/// The number of threads, and a callable to poll.
pub(super) type Options = (usize, Option<Py<PyAny>>);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Model(message) => ModelError::new_err(message),
            Error::Data(message) => DataError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

/// Runs `work`, turning a panic into an ordinary exception.
pub(super) fn guard<T>(work: impl FnOnce() -> Result<T>) -> PyResult<T> {
    let result = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        PyRuntimeError::new_err(format!(
            "vinecens met an internal error; please report it: {}",
            message.unwrap_or("no message")
        ))
    });
    Ok(result??)
}

/// Runs `work` without the GIL, taking it now and then to look for signals.
pub(super) fn detached<T: Send>(
    py: Python,
    (threads, poll): Options,
    work: impl FnOnce(&Control) -> Result<T> + Send,
) -> PyResult<T> {
    let raised = OnceLock::new();
    let stop = || {
        let polled = Python::attach(|py| {
            py.check_signals()
                .and_then(|()| poll.as_ref().map(|poll| poll.call0(py)).transpose().map(drop))
        });
        polled.map_err(|error| raised.set(error)).is_err()
    };
    let result = py.detach(|| guard(|| work(&Control::new(threads).with_poll(&stop))));
    raised.into_inner().map_or(result, Err)
}

/// An array's values, row by row; copied only if they do not lie so already.
pub(super) fn values<'a, T: Element + Copy>(
    array: &'a PyReadonlyArrayDyn<T>,
) -> PyResult<Cow<'a, [T]>> {
    if !array.data().is_aligned() {
        return Err(DataError::new_err("An array is not aligned in memory. Pass a copy of it."));
    }
    Ok(match array.as_slice() {
        Ok(slice) if array.is_c_contiguous() => slice.into(),
        _ => array.as_array().iter().copied().collect(),
    })
}

pub(super) fn shaped<'py, T: Element>(
    py: Python<'py>,
    values: Vec<T>,
    shape: &[usize],
) -> PyResult<Bound<'py, PyAny>> {
    Ok(PyArray1::from_vec(py, values).reshape(shape)?.into_any())
}
