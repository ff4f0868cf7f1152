//! The columns that a file has, and those that are used.

mod list;
mod offered;
mod select;

pub use offered::{Fitness, Offered, check_count};
pub use select::{excluded, flags, label, select};
