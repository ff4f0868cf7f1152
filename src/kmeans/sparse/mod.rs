//! k-means on sparse rows, by moves of single rows.
//!
//! The search starts from one cluster, and splits clusters along single columns until there are k. It then breathes, as
//! in Fritzke's breathing k-means (2020): it adds some clusters, lets the rows settle, and dissolves the least useful.

mod dissolving;
mod partition;
mod problem;
mod splitting;
mod table;

use super::problem::Tally;
use crate::kernel::{Metric, Real, SparseView};
use crate::random::Stream;
use partition::Partition;
use problem::SparseProblem;

/// Products are taken in f32, which halves the memory that a sweep reads. If the cost turns out below this share of the
/// rows' squared lengths, f32 cannot tell the distances apart, and the search starts again in f64.
const LEAST_COST_IN_F32: f64 = 0.01;
/// So it does if one row weighs this many times another, whose share of a sum would be lost.
const MOST_WEIGHT_RATIO_IN_F32: f64 = 1000.0;
/// A round of splits makes at most this many times the clusters that there are. On two corpora, 2 and 1.5 were slower
/// for the same cost.
const GROWTH: usize = 4;
/// The most sweeps after each change of the clusters. A third took longer and gained nothing.
const SWEEPS_PER_CHANGE: usize = 2;
/// The first breath adds one cluster for this many, and two more. It is halved whenever a breath fails.
const CLUSTERS_PER_ADDED: usize = 4;
/// The noise on the gains of cuts: at the start it only lets seeds differ, and in a breath it varies what is tried.
const START_NOISE: f64 = 0.1;
const BREATH_NOISE: f64 = 0.5;
/// The last sweeps go on to this share of the tolerance.
const LAST_TOLERANCE: f64 = 0.3;

#[derive(Clone, Copy)]
pub struct SparseSearch {
    /// The most breaths, and how many may fail before the search ends.
    pub breaths: usize,
    pub patience: usize,
    /// A sweep or a breath fails if it gains no more than this share of the cost.
    pub tolerance: f64,
    /// The most sweeps at the end.
    pub sweeps: usize,
}

/// Compacted rows, with positive weights.
#[derive(Clone, Copy)]
pub struct SparseInput<'a, T> {
    pub points: SparseView<'a, T>,
    pub weights: &'a [f64],
    pub metric: Metric,
    pub tally: &'a Tally,
}

impl SparseSearch {
    /// Each row's cluster. There are fewer than k only if the rows have fewer distinct points. `start` may have the
    /// labels for another k.
    pub fn cluster<T: Real>(
        self,
        input: SparseInput<T>,
        start: Option<Vec<u32>>,
        k: usize,
        stream: &mut Stream,
    ) -> Vec<u32> {
        let SparseInput { points, weights, metric, tally } = input;
        let start = start.unwrap_or_else(|| vec![0; points.len()]);
        let [lightest, heaviest] = [f64::min, f64::max].map(|pick| weights.iter().copied().fold(weights[0], pick));
        if heaviest <= MOST_WEIGHT_RATIO_IN_F32 * lightest {
            let problem = SparseProblem::<f32>::new(points, weights, metric, tally);
            let first = self.resized(Partition::new(&problem, start.clone()), k, START_NOISE, stream);
            if first.cost() > LEAST_COST_IN_F32 * problem.cost_at_origin() {
                return self.improved(first, k, stream);
            }
        }
        let problem = SparseProblem::<f64>::new(points, weights, metric, tally);
        self.improved(self.resized(Partition::new(&problem, start), k, START_NOISE, stream), k, stream)
    }

    fn improved<U: Real>(self, mut current: Partition<U>, k: usize, stream: &mut Stream) -> Vec<u32> {
        let problem = current.problem;
        let mut depth = k.div_ceil(CLUSTERS_PER_ADDED) + 2;
        let mut failures = 0;
        for _ in 0..if current.k() == k && k > 1 { self.breaths } else { 0 } {
            let (cost, labels) = (current.cost(), current.labels.clone());
            current = self.resized(self.resized(current, k + depth, BREATH_NOISE, stream), k, BREATH_NOISE, stream);
            let gain = cost - current.cost();
            if gain <= 0.0 || current.k() != k {
                drop(current);
                current = Partition::new(problem, labels);
            }
            if gain <= self.tolerance * cost {
                (failures, depth) = (failures + 1, depth.div_ceil(2));
            }
            if failures > self.patience || problem.tally.is_cancelled() {
                break;
            }
        }
        current.settle(self.sweeps, self.tolerance * LAST_TOLERANCE);
        current.labels
    }

    /// Splits or dissolves clusters until there are k, and lets the rows settle after each change.
    fn resized<'a, U: Real>(
        self,
        mut partition: Partition<'a, U>,
        k: usize,
        noise: f64,
        stream: &mut Stream,
    ) -> Partition<'a, U> {
        let problem = partition.problem;
        while partition.k() != k && !problem.tally.is_cancelled() {
            let before = partition.k();
            let labels = if before < k {
                let labels = splitting::split(&partition, (k - before).min((GROWTH - 1) * before), noise, stream);
                drop(partition);
                labels
            } else {
                dissolving::dissolve(partition, before - k)
            };
            partition = Partition::new(problem, labels);
            if partition.k() == before {
                break;
            }
            partition.settle(SWEEPS_PER_CHANGE, self.tolerance);
        }
        partition
    }
}
