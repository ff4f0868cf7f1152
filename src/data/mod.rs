//! Getting points into memory: readers, generators, the catalog, and each machine's share.

pub mod atomic;
mod cache;
pub mod catalog;
pub mod fetch;
pub mod generate;
pub mod limits;
mod load;
pub mod partition;
pub mod points;
pub mod read;
pub mod scale;
pub mod team;
pub mod write;

pub use load::{Dataset, Origin, Recipe};
