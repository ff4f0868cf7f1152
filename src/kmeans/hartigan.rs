//! Single-point moves (Hartigan and Wong, 1979).
//!
//! Lloyd keeps a point with its nearest center. Moving it can still pay, because both means then
//! shift. That matters most where cells hold few points in many dimensions.

use super::problem::{Assignment, Problem};
use crate::kernel::{self, Matrix, Real, View, squared_distance};
use crate::parallel;

/// A point is tried if its runner-up is within this many of its shares of the cell's weight.
const CANDIDATE_MARGIN: f64 = 3.0;
const CANDIDATES_AT_ONCE: usize = 64;
/// Less than this share of a point's cost is rounding, not gain.
const MIN_GAIN: f64 = 1e-9;

/// Makes one sweep over the points. Returns the new centers and how far the moves lowered the cost.
pub fn sweep<T: Real>(problem: Problem<T>, centers: &Matrix<T>) -> (Matrix<T>, f64) {
    let assignment = problem.assign(centers.view());
    let mut sums = problem.sums(centers.view(), &assignment.labels);
    let mut means = centers.view().to_f64();
    let mut gain = sums.cost;
    sums.recenter_all(&mut means);
    gain -= sums.cost;

    let mut totals = sums.weights;
    // The moves are proposed in parallel, and each is then checked against the means as they stand.
    for (row, target) in proposals(problem, centers.view(), &assignment, &totals) {
        let home = assignment.labels[row] as usize;
        let weight = problem.weights[row];
        let point = problem.points.slice(row..row + 1).to_f64().into_values();
        let saved = squared_distance(&point, means.row(home)) * totals[home] / (totals[home] - weight);
        let added = squared_distance(&point, means.row(target)) * totals[target] / (totals[target] + weight);
        if totals[home] - weight > weight * MIN_GAIN && added < saved * (1.0 - MIN_GAIN) {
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

/// The points near a border, each with the other cell that would take it most cheaply.
fn proposals<T: Real>(
    problem: Problem<T>,
    centers: View<T>,
    assignment: &Assignment<T>,
    totals: &[f64],
) -> Vec<(usize, usize)> {
    let Assignment { labels, first, second } = assignment;
    let is_candidate = |&row: &usize| {
        let (weight, total) = (problem.weights[row], totals[labels[row] as usize]);
        total > weight
            && second[row].to_f64() < first[row].to_f64() * (1.0 + CANDIDATE_MARGIN * weight / (total - weight))
    };
    let candidates: Vec<_> = (0..problem.len()).filter(is_candidate).collect();
    problem.tally.add(candidates.len() * centers.len());
    let propose = |rows: &[usize]| {
        let mut table = vec![T::default(); rows.len() * centers.len()];
        kernel::distance_table(centers.into(), problem.points.gather(rows.iter().copied()).view(), &mut table);
        let target = |(&row, distances): (&usize, &[T])| {
            let home = labels[row] as usize;
            let mut cheapest = (f64::INFINITY, 0);
            for (cell, (distance, total)) in distances.iter().zip(totals).enumerate() {
                let stake = distance.to_f64() * total;
                let joined = total + problem.weights[row];
                if stake < cheapest.0 * joined && cell != home {
                    cheapest = (stake / joined, cell);
                }
            }
            (row, cheapest.1)
        };
        rows.iter().zip(table.chunks(centers.len())).map(target).collect::<Vec<_>>()
    };
    parallel::map(candidates.chunks(CANDIDATES_AT_ONCE), propose).concat()
}
