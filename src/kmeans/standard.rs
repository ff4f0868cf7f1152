//! k-means as it is usually run: greedy k-means++, then Lloyd.

use super::lloyd::{Lloyd, Stop};
use super::problem::Problem;
use super::seeding;
use crate::kernel::{Matrix, Real};
use crate::parallel;
use crate::random::Stream;

// These are the settings of scikit-learn before 1.3, which made the paper's tables.
pub const STARTS: usize = 10;
pub const MAX_ITERATIONS: usize = 300;
pub const SHIFT_TOLERANCE: f64 = 1e-4;

/// One seeding and a few iterations, where a rough clustering will do. There must be a point.
pub fn quick<T: Real>(problem: Problem<T>, k: usize, iterations: usize, stream: &mut Stream) -> Matrix<T> {
    Lloyd::new(problem, seeding::greedy(problem, k, 1, stream).remove(0)).run(iterations, Stop::Gain(0.0)).centers
}

/// One seeding, and Lloyd's algorithm to convergence. There must be a point.
pub fn one_start<T: Real>(problem: Problem<T>, k: usize, stream: &mut Stream) -> Matrix<T> {
    converged(problem, seeding::greedy(problem, k, 1, stream).remove(0))
}

pub fn converged<T: Real>(problem: Problem<T>, start: Matrix<T>) -> Matrix<T> {
    Lloyd::new(problem, start).run(MAX_ITERATIONS, Stop::Shift(SHIFT_TOLERANCE * problem.mean_variance())).centers
}

/// The best of [`STARTS`] runs. k-means++ runs on `seeded_on`, which has the same points as `problem` but may have
/// other weights.
pub fn best_of_starts<T: Real>(problem: Problem<T>, seeded_on: Problem<T>, k: usize, stream: &mut Stream) -> Matrix<T> {
    let stop = Stop::Shift(SHIFT_TOLERANCE * problem.mean_variance());
    let fits = parallel::map(seeding::greedy(seeded_on, k, STARTS, stream), |seeds| {
        let fit = Lloyd::new(problem, seeds).run(MAX_ITERATIONS, stop);
        (fit.cost, fit.centers)
    });
    fits.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are starts").1
}
