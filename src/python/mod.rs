//! `soccer_bench._native`: arrays and bytes in and out. What users call is in `python/`, which alone imports this.

mod buffer;
mod error;
mod experiment;
mod fit;
mod model;
mod partitions;
mod rows;
mod settings;
mod supervisor;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;

use crate::cluster::api::partitions::OTHER_ROWS;
use crate::{cli, limits};

/// Runs the program, and returns its exit status.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    u8::from(py.detach(|| cli::run_command(arguments) != ExitCode::SUCCESS))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DENSIFIED_VALUES", limits::DENSIFIED_VALUES)?;
    module.add("SPARSE_GROWTH", limits::SPARSE_GROWTH)?;
    module.add("OTHER_ROWS", OTHER_ROWS)?;
    module.add_class::<model::Model>()?;
    module.add_class::<partitions::Plan>()?;
    module.add_class::<rows::Rows>()?;
    module.add_class::<settings::Settings>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(experiment::run, module)?)?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)?;
    module.add_function(wrap_pyfunction!(partitions::survey, module)?)
}
