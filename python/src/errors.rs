//! The library's errors as exceptions.

use fluxwarp::Error;
use pyo3::exceptions::{PyMemoryError, PyNotImplementedError, PyOSError, PyRuntimeError};
use pyo3::prelude::*;

pyo3::import_exception!(fluxwarp._errors, InputError);
pyo3::import_exception!(fluxwarp._errors, GpuError);

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::InvalidInput(_) | Error::ShapeMismatch(_) | Error::LimitExceeded(_) | Error::BadFile { .. } => {
            InputError::new_err((message, error.cause().name()))
        }
        Error::Gpu { .. } => GpuError::new_err(message),
        Error::Unsupported(_) => PyNotImplementedError::new_err(message),
        Error::OutOfMemory(_) => PyMemoryError::new_err(message),
        Error::Io { source, .. } if source.kind() == std::io::ErrorKind::Other => PyOSError::new_err(message),
        // PyO3's conversion picks the subclass of OSError from the kind, such as FileNotFoundError.
        Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
        _ => PyRuntimeError::new_err(message),
    }
}
