//! Trimmed k-means: the points that lie farthest from their centers are left out of the cost and of the means.
//!
//! The search grows from one center to k, and then breathes: it adds some centers, lets them settle, and takes as many
//! away. Outliers are left out from the first center on, so they never draw one to them.

mod fit;
mod resizing;

use super::breathing::work_per_distance;
use crate::kernel::{PointSet, Real};
use crate::random::Stream;
pub use fit::{TrimmedFit, Trimming};

/// The most iterations after a change of the centers, and at the end.
const ITERATIONS_PER_CHANGE: usize = 3;
const LAST_ITERATIONS: usize = 50;
/// A breath adds up to one center for this many, and two more.
const CENTERS_PER_ADDED: usize = 6;
/// A pass's work on a point, apart from its distances, is counted as this many more centers.
const CENTERS_OF_OVERHEAD: f64 = 32.0;

#[derive(Clone, Copy)]
pub struct TrimmedSearch {
    /// The work allowed for breaths, in the unit of [`work_per_distance`].
    pub budget: f64,
    /// The search ends once this many breaths in a row have gained no more than `tolerance` of the cost.
    pub patience: usize,
    pub tolerance: f64,
}

impl TrimmedSearch {
    pub fn one_center<T: Real>(self, trimming: &Trimming<T>, stream: &mut Stream) -> TrimmedFit<T> {
        let first = stream.weighted(trimming.data.weights.iter().copied()).unwrap_or(0);
        self.settled(trimming, trimming.data.points.gather([first]))
    }

    /// Fewer than `k` centers only if the points that are kept have fewer distinct values.
    pub fn grow<T: Real>(
        self,
        trimming: &Trimming<T>,
        centers: PointSet<T>,
        k: usize,
        stream: &mut Stream,
    ) -> TrimmedFit<T> {
        let mut fit = trimming.measure(centers);
        while fit.centers.len() < k {
            let centers = trimming.grown(&fit, fit.centers.len().min(k - fit.centers.len()), stream);
            if centers.len() == fit.centers.len() {
                break;
            }
            fit = self.settled(trimming, centers);
        }
        fit
    }

    /// `row_length` is the number of values in a point.
    pub fn breathe<T: Real>(
        self,
        trimming: &Trimming<T>,
        mut best: TrimmedFit<T>,
        row_length: usize,
        stream: &mut Stream,
    ) -> TrimmedFit<T> {
        let (k, tally) = (best.centers.len(), trimming.data.tally);
        let (began, mut failures) = (tally.count(), 0);
        let per_distance = work_per_distance(row_length) * (1.0 + CENTERS_OF_OVERHEAD / k as f64);
        let breath = (2 * ITERATIONS_PER_CHANGE + 3) * k * trimming.data.len();
        let is_affordable = || ((tally.count() - began) as f64 + breath as f64) * per_distance <= self.budget;
        while failures < self.patience && best.cost > 0.0 && is_affordable() && !tally.is_cancelled() {
            let depth = 1 + stream.below(k / CENTERS_PER_ADDED + 2);
            let mut tried = self.settled(trimming, trimming.grown(&best, depth, stream));
            while tried.centers.len() > k {
                tried = trimming.measure(trimming.shrunk(&tried, tried.centers.len() - k, stream));
            }
            let tried = trimming.settle(tried, ITERATIONS_PER_CHANGE, self.tolerance);
            failures = if tried.cost < best.cost * (1.0 - self.tolerance) { 0 } else { failures + 1 };
            if tried.cost < best.cost {
                best = tried;
            }
        }
        best
    }

    pub fn finish<T: Real>(self, trimming: &Trimming<T>, fit: TrimmedFit<T>) -> TrimmedFit<T> {
        trimming.settle(fit, LAST_ITERATIONS, self.tolerance)
    }

    fn settled<T: Real>(self, trimming: &Trimming<T>, centers: PointSet<T>) -> TrimmedFit<T> {
        trimming.settle(trimming.measure(centers), ITERATIONS_PER_CHANGE, self.tolerance)
    }
}
