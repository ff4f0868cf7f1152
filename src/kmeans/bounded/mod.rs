//! k-means with bounds on the clusters' sizes.
//!
//! Each cluster has a price, which is added to the cost of every row that joins it. These are the dual variables of a
//! transport problem: if every row takes its cheapest cluster and the sizes come out right, no assignment within the
//! bounds costs less. The search alternates between finding such prices and moving the centers to the means.

mod assigning;
mod borders;
mod limits;
mod listing;
mod market;
mod paths;
mod pricing;
mod relocation;
mod search;
#[cfg(test)]
mod tests;

pub use limits::SizeRange;
pub use market::{Lot, Market};
pub use search::BoundedSearch;
