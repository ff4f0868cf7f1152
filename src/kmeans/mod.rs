//! Centralized, weighted k-means: the black boxes that the coordinator calls.

pub mod bisecting;
mod black_box;
mod bounds;
mod breathing;
pub mod duplicates;
mod hartigan;
#[cfg(feature = "cli")]
mod linfa_box;
mod lloyd;
mod minibatch;
mod problem;
mod seeding;
pub mod span;
mod standard;
#[cfg(test)]
mod tests;

pub use black_box::BlackBox;
pub use breathing::{Breathing, work_per_distance};
#[cfg(feature = "unstable-bench")]
pub use lloyd::{Lloyd, Stop};
pub use problem::{Assignment, Problem, Tally};
pub use standard::quick;
