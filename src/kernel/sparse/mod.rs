//! Passes over sparse rows. Centers are sparse too, so nothing here has a place for a column that no row uses.

mod column_map;
mod distances;
mod finder;
mod matrix;
mod sums;
#[cfg(test)]
mod tests;

pub use column_map::ColumnMap;
pub use distances::SparseDistances;
pub use finder::SparseFinder;
pub use matrix::{SparseMatrix, SparseRow, SparseView};
pub use sums::SparseSums;
