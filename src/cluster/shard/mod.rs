//! The rows that one process holds, and all that is done to them there: checking them, and preparing them.
//!
//! Arrays, files, MPI's ranks and the partitions of Spark and Dask all run this same code.

mod buffer;
mod findings;
mod preparation;
mod prepared;
mod scaling;
mod space;
mod stored;

pub use buffer::{Buffer, Values, on_the_heap};
pub use findings::{Checks, Findings, Missing};
pub use preparation::{Converted, Preparation};
pub use prepared::{PreparedShard, in_place};
pub use scaling::{ListedColumns, Scale, Scaling};
pub use space::Space;
pub use stored::Shard;
