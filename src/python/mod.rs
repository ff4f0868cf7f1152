//! `soccer_bench._native`: arrays and bytes in and out. What users call is in `python/`, which alone imports this.

mod buffer;
mod choice;
mod error;
mod experiment;
mod fit;
mod job;
mod machines;
mod model;
mod partitions;
mod reading;
mod report;
mod rows;
mod source;
mod supervisor;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;

use crate::cluster::dataset::partitions::OTHER_ROWS;
use crate::{cli, limits, panics};

/// Runs the program, and returns its exit status.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    u8::from(py.detach(|| cli::run_command(arguments) != ExitCode::SUCCESS))
}

/// The cores that this process may use, within its affinity mask and a container's CPU quota.
#[pyfunction]
fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    panics::note_places(false);
    module.add("PROTOCOL", partitions::PROTOCOL)?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("DENSIFIED_VALUES", limits::DENSIFIED_VALUES)?;
    module.add("LISTED_COLUMNS", limits::COLUMNS)?;
    module.add("SPARSE_COLUMNS", limits::SPARSE_COLUMNS)?;
    module.add("SPARSE_GROWTH", limits::SPARSE_GROWTH)?;
    module.add("OTHER_ROWS", OTHER_ROWS)?;
    module.add_class::<machines::Link>()?;
    module.add_class::<model::Model>()?;
    module.add_class::<partitions::Layout>()?;
    module.add_class::<rows::LocalRows>()?;
    module.add_class::<job::Job>()?;
    module.add_function(wrap_pyfunction!(cores, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(experiment::run, module)?)?;
    module.add_function(wrap_pyfunction!(fit::assign, module)?)?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)?;
    module.add_function(wrap_pyfunction!(partitions::survey, module)?)
}
