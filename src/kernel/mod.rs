//! Nearest-center passes over row-major points, in f32 and f64.
//!
//! Exact distances are sums of (x − c)², in the points' own precision. The faster-looking ‖x‖² − 2x·c + ‖c‖² cancels
//! badly on data far from the origin and picks wrong centers. Each SIMD lane holds one point and adds its dimensions in
//! order with a fused multiply-add, so all instruction sets give the same bits. Of two equally near centers, the first
//! wins.
//!
//! A scan measures every row against every center. A [`Finder`] gives a scan's bits sooner, by ruling out most of the
//! centers first. An [`ApproximateFinder`] is faster still, but may pick a center that is only nearly the nearest.
//! With many centers, both search in two levels, through [`Groups`] of them.
//!
//! Rows that are [`Stored`] in a narrower type are widened a block at a time. Sparse rows have a [`SparseFinder`].
//!
//! A pass runs on the calling thread. Callers split their rows into blocks of [`BLOCK_ROWS`].

mod byte_rows;
mod element;
mod finder;
#[cfg(test)]
mod finder_tests;
#[cfg(test)]
mod group_tests;
mod halves;
mod integer;
mod isa;
mod matrix;
mod metric;
mod pack;
mod passes;
mod point_set;
mod point_sums;
mod precision;
mod priced;
mod real;
mod ruler;
mod sparse;
mod stored;
mod sums;
#[cfg(test)]
mod tests;
mod tile;
mod transpose;
mod tree;
pub mod vector;

pub use byte_rows::ByteRows;
pub use element::Element;
pub use finder::Finder;
pub use integer::{ApproximateFinder, Groups, NO_CENTER, QuantizedSample, Shortlist, missed_share};
pub use isa::Isa;
pub use matrix::{BATCH_VALUES, BLOCK_ROWS, Matrix, Rows, View, batches, jitter, spaced};
pub use metric::{Metric, singles_to_unit_length, to_unit_length};
pub use pack::prefetch_point;
pub use passes::{distance_table, two_nearest};
pub use point_set::PointSet;
pub use point_sums::Sums;
pub(crate) use precision::with_real;
pub use precision::{Precision, are_within, is_too_small, power_of_two_below};
pub use priced::Pricer;
pub use real::Real;
pub use ruler::Ruler;
pub use sparse::{ColumnMap, SparseDistances, SparseFinder, SparseMatrix, SparseRow, SparseSums, SparseView};
pub use stored::{DenseRows, Stored};
pub use sums::{CellSums, cost, squared_distance, sum, weighted_sum};
