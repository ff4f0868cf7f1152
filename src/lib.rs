//! Distributed k-means in a small number of rounds.
//!
//! [`cluster()`] and [`choose_k`] do to an [`ndarray`] view what the `soccer-bench cluster` command does to
//! a file. [`fit`] does so for [`Rows`] that are sparse or of a narrow type, and a [`Model`] labels new rows. The
//! experiments, readers and MPI back end are reached through that program.
//!
//! With `default-features = false`, none of the program is built, nor `Model::report`.
#![cfg_attr(not(feature = "unstable-bench"), warn(missing_docs))]
#![cfg_attr(feature = "unstable-bench", allow(clippy::len_without_is_empty))]
// Much is reached only through the program or from Python, so only a build with both can tell what is unused.
#![cfg_attr(not(feature = "python"), allow(dead_code, unused_imports))]

// `docs/architecture.md` gives the order in which these may import each other.
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod datasets;
#[cfg(feature = "cli")]
mod experiment;
#[cfg(feature = "cli")]
mod formats;
#[cfg(feature = "cli")]
mod hosts;
#[cfg(feature = "cli")]
mod panics;
#[cfg(feature = "cli")]
mod progress;
#[cfg(feature = "python")]
mod python;
#[cfg(feature = "cli")]
mod report;

mod model_file;
mod storage;

// The core, which knows no file, terminal or network.
mod algorithms;
mod cluster;
mod engine;
mod humanize;
mod kernel;
mod kmeans;
mod limits;
mod message;
mod monitor;
mod order;
mod parallel;
mod random;
mod stored;
#[cfg(test)]
mod testing;

/// What this package's own benchmarks measure. Any release may change it.
#[cfg(feature = "unstable-bench")]
#[doc(hidden)]
pub mod unstable {
    pub use crate::kernel::{BLOCK_ROWS, Finder, Isa, Matrix, Real, View};
    pub use crate::kmeans::{Lloyd, Problem, Stop, Tally};
    pub use crate::random::Stream;
}

pub use algorithms::{Effort, Name as Algorithm};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use cluster::api::{
    Choice, Clustering, Fitted, Float, Model, NO_CLUSTER, Prediction, Rows, choose_k, cluster, fit,
};
pub use cluster::{Bounds, Candidate, Error, Missing, Options, Outliers, Scale};
#[cfg(fuzzing)]
pub use formats::exercise;
pub use kernel::Metric;
pub use kmeans::BlackBox;
/// The version of `ndarray` that [`cluster()`] takes.
pub use ndarray;
