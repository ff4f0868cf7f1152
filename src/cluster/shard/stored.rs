//! The rows that one process was given.

use std::ops::Range;

use crate::kernel::Stored;

/// The rows that one process holds, with their weights, as the user gave them.
#[derive(Clone, Copy)]
pub struct Shard<'a> {
    pub points: Stored<'a>,
    /// One for each row.
    pub weights: Option<&'a [f64]>,
}

impl Shard<'_> {
    pub fn slice(self, rows: Range<usize>) -> Self {
        Self { points: self.points.slice(rows.clone()), weights: self.weights.map(|weights| &weights[rows]) }
    }
}
