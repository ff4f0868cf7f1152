//! Files and generated rows as a data set: the processes that load their share of it and answer requests. That is
//! this process alone, or MPI's ranks.

mod convert;
mod files;
mod group;
mod loaded;
#[cfg(feature = "mpi")]
mod mpi;
mod protocol;
mod ranks;
mod reading;
mod recipe;
mod row_order;
mod shuffle;
mod weights;

pub use convert::convert;
pub use files::{Files, title};
#[cfg(feature = "mpi")]
pub use group::ProcessGroup;
pub use group::SingleProcess;
pub use loaded::Loaded;
#[cfg(feature = "mpi")]
pub use mpi::Mpi;
pub use ranks::Hosts;
pub use recipe::{Origin, Recipe};
pub use shuffle::Shuffle;
