//! What a run with outliers and one with bounds have in common.

use crate::algorithms::lloyd::Passes;
use crate::engine::Engine;
use crate::engine::requests::Clusters;
use crate::kernel::{PointSet, Real};

/// The exchanges that a pass may need, and the fewest that a run does.
pub const PASS_EXCHANGES: usize = 3;
pub const FEWEST_EXCHANGES: usize = PASS_EXCHANGES + 2;

/// A gain below this share of the cost is rounding error.
pub const ROUNDING: f64 = 1e-12;
/// A value of a sparse row takes about as much work as this many of a dense one.
const SPARSE_WORK: usize = 16;

/// The length of a dense row that takes as much work as one of these.
pub fn working_length<T: Real>(engine: &Engine<T>) -> usize {
    engine.row_length() * if engine.is_sparse() { SPARSE_WORK } else { 1 }
}

/// What the user has said of the start and of the passes.
pub struct Refining<T> {
    pub start: Option<PointSet<T>>,
    pub max_passes: Option<usize>,
    pub tolerance: Option<f64>,
}

/// Centers, whose labels the machines now keep.
pub struct Constrained<T> {
    pub centers: PointSet<T>,
    pub clusters: Clusters,
    /// If there are outliers, the squared distance of the farthest row that is none.
    pub threshold: Option<f64>,
    pub passes: Passes,
}
