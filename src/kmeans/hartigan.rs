//! Single-point moves (Hartigan and Wong, 1979).
//!
//! Lloyd keeps a point with its nearest center. Moving it can still pay, because both means then
//! shift. That matters most where cells hold few points in many dimensions.

use super::Problem;
use crate::kernel::{Isa, Matrix, Real, squared_distance};

/// A point is tried if its runner-up is within this many of its shares of the cell's weight.
const CANDIDATE_MARGIN: f64 = 4.0;
/// Less than this share of a point's cost is rounding, not gain.
const MIN_GAIN: f64 = 1e-9;

/// Makes one sweep over the points. Returns the new centers and how far the moves lowered the cost.
pub fn sweep<T: Real>(problem: Problem<T>, centers: &Matrix<T>) -> (Matrix<T>, f64) {
    let assignment = problem.assign(centers.view());
    let mut sums = problem.sums(centers.view(), &assignment.labels);
    let (mut means, mut gain) = (centers.view().to_f64(), sums.cost);
    for cell in 0..means.len() {
        if sums.weights[cell] > 0.0 {
            sums.recenter(cell, means.row_mut(cell));
        }
    }
    gain -= sums.cost;

    let mut totals = sums.weights;
    for (row, &weight) in problem.weights.iter().enumerate() {
        let home = assignment.labels[row] as usize;
        let rest = totals[home] - weight;
        let (first, second) = (assignment.first[row].to_f64(), assignment.second[row].to_f64());
        if rest <= weight * MIN_GAIN || second >= first * (1.0 + CANDIDATE_MARGIN * weight / rest) {
            continue;
        }
        let point = problem.points.slice(row..row + 1).to_f64().into_values();
        let saved = squared_distance(&point, means.row(home)) * totals[home] / rest;
        let (added, target) = Isa::current().vectorize(
            #[inline(always)]
            || {
                let mut best = (f64::INFINITY, home);
                for (cell, mean) in means.view().iter().enumerate() {
                    let added = squared_distance(&point, mean) * totals[cell] / (totals[cell] + weight);
                    if cell != home && added < best.0 {
                        best = (added, cell);
                    }
                }
                best
            },
        );
        problem.tally.add(means.len());
        if added < saved * (1.0 - MIN_GAIN) {
            gain += weight * (saved - added);
            for (cell, weight) in [(home, -weight), (target, weight)] {
                totals[cell] += weight;
                let share = weight / totals[cell];
                means.row_mut(cell).iter_mut().zip(&point).for_each(|(mean, x)| *mean += share * (x - *mean));
            }
        }
    }
    (means.view().rounded(), gain)
}
