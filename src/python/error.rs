//! Our errors as Python's.

use std::collections::TryReserveError;
use std::io;

use pyo3::exceptions::{PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::cluster::api::Error;

pyo3::import_exception!(soccer_bench._errors, MissingFileError);

/// Whatever the system did not refuse is the input's fault.
pub fn raised(error: impl Into<anyhow::Error>) -> PyErr {
    let error = error.into();
    let message = format!("{error:#}");
    let first: &dyn std::error::Error = match error.downcast_ref() {
        Some(Error::System(inner)) => &**inner,
        _ => &*error,
    };
    for cause in std::iter::successors(Some(first), |cause| cause.source()) {
        match cause.downcast_ref::<io::Error>().map(|error| (error.kind(), error.raw_os_error())) {
            Some((io::ErrorKind::NotFound, _)) => return MissingFileError::new_err(message),
            Some((_, Some(number))) => return PyOSError::new_err((number, message)),
            // A file that could not be saved keeps only the kind of its error.
            Some(_) if error.is::<Error>() => return PyOSError::new_err(message),
            _ if cause.is::<TryReserveError>() => return PyMemoryError::new_err(message),
            _ => {}
        }
    }
    PyValueError::new_err(message)
}
