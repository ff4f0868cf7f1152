//! Centralized, weighted k-means. The SOCCER paper calls such an algorithm a black box: the coordinator runs one on the
//! points that it has collected.
//!
//! A center's cell is the set of points that are nearest to it.

pub mod bisecting;
mod black_box;
pub mod bounded;
mod bounds;
mod breathing;
pub mod duplicates;
mod evolution;
mod hartigan;
#[cfg(feature = "cli")]
mod linfa_box;
mod lloyd;
mod minibatch;
mod oversampled;
mod points;
mod problem;
mod refinement;
mod seeding;
pub mod span;
mod sparse;
pub mod spectral;
mod standard;
#[cfg(test)]
mod tests;
pub mod trimmed;
mod two_level;
pub mod ward;
mod weighted;

pub use black_box::BlackBox;
pub use breathing::{Breathing, work_per_distance};
pub use evolution::Evolution;
#[cfg(feature = "unstable-bench")]
pub use lloyd::{Lloyd, Stop};
pub use points::Points;
pub use problem::{Assignment, Problem, Tally};
pub use refinement::Refinement;
pub use sparse::{SparseInput, SparseSearch};
pub use standard::{one_start, quick};
pub use two_level::{group, regroup};
pub use weighted::Weighted;
