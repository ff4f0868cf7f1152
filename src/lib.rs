//! Distributed k-means in a small number of rounds.
//!
//! The library is one call, [`cluster()`], which does to an [`ndarray`] view what the `soccer-bench
//! cluster` command does to a file. The experiments, readers and MPI back end are reached through
//! that program.
#![warn(missing_docs)]

// Each of these imports only from those below it.
mod cli;

mod report;

mod experiment;

mod cluster;

mod algorithms;

mod engine;

mod kmeans;

mod data;

mod kernel;

mod progress;
mod random;
mod words;

pub use algorithms::Effort;
#[doc(hidden)]
pub use cli::main as run_command_line;
pub use cluster::api::{Clustering, Error, Float, Options, cluster};
#[cfg(fuzzing)]
pub use data::read::exercise;
/// The version of `ndarray` that [`cluster()`] takes.
pub use ndarray;

/// How records and models name the program that wrote them.
const PROGRAM: &str = concat!("soccer-bench ", env!("CARGO_PKG_VERSION"));

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
