//! The distributed algorithms: coordinator logic only, written against the engine.

mod algorithm;
mod coreset;
mod divide_and_conquer;
mod effort;
mod eim11;
#[cfg(all(test, feature = "cli"))]
mod failure_tests;
#[cfg(test)]
mod fixtures_for_tests;
mod k_fed;
mod kmeans_parallel;
mod lightweight_coreset;
mod lloyd;
mod method;
mod parameters;
#[cfg(test)]
mod revision_tests;
mod soccer;
mod soccer_plus;
mod survivors;
// These take their data from the generators, and their black boxes include linfa.
#[cfg(all(test, feature = "cli"))]
mod tests;
mod uniform;
#[cfg(all(test, feature = "cli"))]
mod weight_tests;

pub use algorithm::{Algorithm, Name, Revisions};
pub use effort::Effort;
pub use kmeans_parallel::Oversampling;
pub use lloyd::{LloydPasses, Passes, draw_by_cost, relocate_empty};
pub use method::Solution;
pub use parameters::{Domain, Fraction, PARAMETERS, Parameter, Parameters, Rules};
pub use soccer::PAPER_DELTA;
pub use soccer_plus::{
    Constrained, FEWEST_EXCHANGES, RangeFit, Refining, SoccerPlus, assign_within, label_beyond, suits_sparse,
};
