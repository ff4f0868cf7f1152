//! The local improvements that the searches share.

use super::lloyd::{Lloyd, LloydFit, Stop};
use super::problem::Problem;
use super::{hartigan, ward};
use crate::kernel::{Matrix, Metric, Real};

pub const MAX_ITERATIONS: usize = 100;

/// Lloyd iterations, and then sweeps of Hartigan's single-point moves.
#[derive(Clone, Copy, Debug)]
pub struct Refinement {
    /// Each of the two ends once an iteration or a sweep gains less than this share of the cost.
    pub tolerance: f64,
    pub sweeps: usize,
}

impl Refinement {
    /// Returns the centers and their cost.
    pub fn run<T: Real>(self, problem: Problem<T>, centers: Matrix<T>) -> (Matrix<T>, f64) {
        let LloydFit { mut centers, mut cost, .. } =
            Lloyd::new(problem, centers).run(MAX_ITERATIONS, Stop::Gain(self.tolerance));
        for _ in 0..self.sweeps {
            let before = cost;
            (centers, cost) = hartigan::sweep(problem, &centers);
            if before - cost <= self.tolerance * before || problem.tally.should_stop() {
                break;
            }
        }
        (centers, cost)
    }
}

/// Divides the points among these centers, and merges the cells by Ward's rule until at most `k` are left.
pub fn merged_cells<T: Real>(problem: Problem<T>, centers: &Matrix<T>, k: usize) -> Matrix<T> {
    merged(problem, centers.clone(), &problem.assign(centers.view()).labels, k)
}

/// The same, if each point's nearest center is already known.
pub fn merged<T: Real>(problem: Problem<T>, mut centers: Matrix<T>, labels: &[u32], k: usize) -> Matrix<T> {
    let mut sums = problem.sums(centers.view(), labels);
    sums.recenter_all(&mut centers, Metric::Euclidean);
    let used = || (0..centers.len()).filter(|&cell| sums.weights[cell] > 0.0);
    let (means, weights) = (centers.view().gather(used()), used().map(|cell| sums.weights[cell]).collect::<Vec<_>>());
    ward::merge(Problem { points: means.view(), weights: &weights, ..problem }, k)
}
