//! soccer-plus with outliers, or with bounds on the clusters' sizes.
//!
//! Either way the coordinator searches on a sample, and passes over all the rows follow. Each pass leaves exact labels
//! on the machines, since a row's label no longer follows from the centers alone.

mod assignment;
mod bounded;
mod gathered;
mod outlier_sample;
mod run;
mod selection;
mod trimmed;

pub use assignment::assign_within;
pub use run::{Constrained, FEWEST_EXCHANGES, Refining};
pub use selection::label_beyond;
