//! Our errors and notes in Python's words.

use std::collections::{HashMap, TryReserveError};
use std::io;

use clap::{Args, Command};
use pyo3::exceptions::{PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::cluster::{Error, describe};
use crate::formats;
use crate::message::Vocabulary;

pyo3::import_exception!(soccer_bench._errors, MissingFileError);

/// Python's spelling: `missing="drop"`. The map has the arguments whose names are not the core's.
#[derive(Default, FromPyObject)]
pub struct Keywords(HashMap<String, String>);

impl Vocabulary for Keywords {
    fn spell(&self, name: &str, value: Option<&str>) -> String {
        let name = self.0.get(name).map_or(name, String::as_str);
        let argument = match value {
            None => name.to_owned(),
            Some("yes") => format!("{name}=True"),
            Some("no") => format!("{name}=False"),
            Some(number) if number.parse().is_ok_and(f64::is_finite) => format!("{name}={number}"),
            Some(text) => format!("{name}={text:?}"),
        };
        // No estimator takes the reading flags, and a user who gave a plain path has not met `File` yet.
        match (is_reading_flag(name), value) {
            (false, _) => argument,
            (true, None) => format!("File's {argument}"),
            (true, Some(_)) => format!("File(..., {argument})"),
        }
    }
}

fn is_reading_flag(name: &str) -> bool {
    formats::Options::augment_args(Command::new("")).get_arguments().any(|flag| flag.get_id() == name)
}

impl Keywords {
    /// Any failure that is not the system's is the input's fault, and so a `ValueError`.
    pub fn raise(&self, error: impl Into<anyhow::Error>) -> PyErr {
        let error = error.into();
        let message = describe(&error).spelled(self);
        let first: &dyn std::error::Error = match error.downcast_ref() {
            Some(Error::System(inner)) => &**inner,
            _ => &*error,
        };
        for cause in std::iter::successors(Some(first), |cause| cause.source()) {
            match cause.downcast_ref::<io::Error>().map(|error| (error.kind(), error.raw_os_error())) {
                Some((io::ErrorKind::NotFound, _)) => return MissingFileError::new_err(message),
                Some((_, Some(number))) => return PyOSError::new_err((number, message)),
                // The error of a model that could not be saved has a kind, but no number.
                Some(_) if error.is::<Error>() => return PyOSError::new_err(message),
                _ if cause.is::<TryReserveError>() => return PyMemoryError::new_err(message),
                _ => {}
            }
        }
        PyValueError::new_err(message)
    }
}

/// For an error that can name no argument of an estimator.
pub fn raised(error: impl Into<anyhow::Error>) -> PyErr {
    Keywords::default().raise(error)
}
