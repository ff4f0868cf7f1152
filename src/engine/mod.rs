//! The boundary between an algorithm and the data.
//!
//! An algorithm never sees a machine's points: it sends a request and gets the machines' replies,
//! merged. The engine alone counts rounds, traffic, distances and time, so no algorithm can
//! misreport them, and every algorithm runs unchanged over any [`Transport`].

mod clock;
mod coordinator;
// Only the Python package has algorithms that are written outside this crate.
#[cfg(feature = "cli")]
#[cfg_attr(not(feature = "python"), allow(dead_code))]
pub mod external;
mod held;
mod host;
mod ledger;
mod machine;
mod message;
mod pass;
pub mod requests;
mod shares;
mod sparse_pass;
#[cfg(test)]
mod tests;
mod transport;
mod tree;
mod weights;

pub use coordinator::Engine;
pub use held::{Conversion, HeldRows, converted_block_rows};
pub use host::{Host, merge_answers};
pub use ledger::{Accounts, Traffic};
pub use machine::{Data, HeldData};
pub use pass::{PIECE_ROWS, SHARED_FROM};
pub use shares::{Partition, Shares, apportion, halves};
pub use transport::{Exchange, Transport};
pub use tree::{branches, sum_as_merged};
pub use weights::{Load, WeightUnit, is_weight};
