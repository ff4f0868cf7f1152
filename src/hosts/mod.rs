//! The processes that load their share of the data and answer requests: this one alone, or MPI's ranks.

mod convert;
mod dataset;
mod files;
mod job;
mod link;
#[cfg(feature = "mpi")]
mod mpi;
mod reading;
mod recipe;
mod shuffle;
mod team;
mod weights;

pub use convert::convert;
pub use dataset::Dataset;
pub use files::Files;
pub use job::Hosts;
#[cfg(feature = "mpi")]
pub use mpi::Mpi;
pub use recipe::{Origin, Recipe};
pub use team::Solo;
#[cfg(feature = "mpi")]
pub use team::Team;
