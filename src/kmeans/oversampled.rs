//! k-means|| (Bahmani et al., 2012) on points that are all in one place, for use as a black box.
//!
//! It draws candidates by their cost in a few rounds, weighs each by the points nearest to it, and reduces them to k.
//! Like the distributed algorithm, it makes no Lloyd iteration on the points themselves.

use super::problem::{Assignment, Problem};
use super::standard::best_of_starts;
use crate::kernel::{Matrix, Real};
use crate::order::least;
use crate::random::Stream;

/// The setting that Bahmani et al. recommend: five rounds of 2k draws.
const ROUNDS: usize = 5;
const DRAWS_PER_CENTER: usize = 2;

/// There must be a point.
pub fn cluster<T: Real>(problem: Problem<T>, k: usize, stream: &mut Stream) -> Matrix<T> {
    let mut candidates = problem.points.gather(stream.weighted(problem.weights.iter().copied()));
    let Assignment { mut labels, first: mut distances, .. } = problem.assign(candidates.view());
    for _ in 0..ROUNDS {
        // The points with the least Exp(1) / cost are a sample by cost without replacement.
        let key = |(weight, distance): (&f64, &T)| (stream.exponential() / weight / distance.to_f64()).min(f64::MAX);
        let keys: Vec<f64> = problem.weights.iter().zip(&distances).map(key).collect();
        let mut rows = least(&keys, DRAWS_PER_CENTER * k);
        rows.retain(|&row| distances[row] > T::default());
        if rows.is_empty() {
            break;
        }
        rows.sort_unstable();
        let drawn = problem.points.gather(rows);
        let new = problem.assign(drawn.view());
        for (row, distance) in distances.iter_mut().enumerate() {
            if new.first[row] < *distance {
                (labels[row], *distance) = (candidates.len() as u32 + new.labels[row], new.first[row]);
            }
        }
        candidates.push(drawn.values());
    }
    let mut weights = vec![0.0; candidates.len()];
    labels.iter().zip(problem.weights).for_each(|(&label, weight)| weights[label as usize] += weight);
    // Of equal points that one round drew, only the first has any weight.
    let distinct = candidates.view().gather((0..weights.len()).filter(|&candidate| weights[candidate] > 0.0));
    weights.retain(|&weight| weight > 0.0);
    let reduced = Problem { points: distinct.view(), weights: &weights, ..problem };
    best_of_starts(reduced, reduced, k, stream)
}
