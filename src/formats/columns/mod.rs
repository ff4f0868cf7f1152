//! The columns that a file has, and those that are used.

mod kept;
mod list;
mod offered;
mod select;

pub use kept::{Kept, kept};
pub use offered::{Fitness, Offered, check_count};
pub use select::{flags, label, select, settled};
