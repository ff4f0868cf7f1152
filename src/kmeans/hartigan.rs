//! Single-point moves (Hartigan and Wong, 1979).
//!
//! Lloyd keeps a point with its nearest center. Moving it to another can still lower the cost, because both means then
//! shift. That matters most where cells hold few points in many dimensions.

use super::problem::{Assignment, Problem};
use crate::kernel::vector::dot;
use crate::kernel::{self, Matrix, Metric, Real, View, squared_distance};
use crate::parallel;

/// Earlier moves of a sweep can make a later one pay, so the candidates include near misses: a point of weight w in a
/// cell of weight W is one if its squared distance to the runner-up is under 1 + `CANDIDATE_MARGIN` × w / (W − w) times
/// that to its own center.
const CANDIDATE_MARGIN: f64 = 3.0;
const CANDIDATES_AT_ONCE: usize = 64;
/// A gain below this share of a point's cost is treated as rounding error.
const MIN_GAIN: f64 = 1e-9;

/// Makes one sweep over the points. Returns the new centers, and an upper bound on their cost.
pub fn sweep<T: Real>(problem: Problem<T>, centers: &Matrix<T>) -> (Matrix<T>, f64) {
    let assignment = problem.assign(centers.view());
    let mut sums = problem.sums(centers.view(), &assignment.labels);
    let mut means = centers.view().to_f64();
    let before = sums.cost;
    sums.recenter_all(&mut means, Metric::Euclidean);
    let mut cost = sums.cost;

    let mut cells = CellMeans { means, totals: sums.weights };
    let mut effective_weights = cells.totals.clone();
    if problem.metric == Metric::Cosine {
        // Under the cosine a center is the mean's direction. A point turns a short mean more than a long one, so each
        // cell's weight is scaled by its mean's length. Recentering on the plain means is no gain here.
        cost = before;
        effective_weights
            .iter_mut()
            .zip(cells.means.view().iter())
            .for_each(|(total, mean)| *total *= dot(mean, mean).sqrt());
    }
    // The moves are proposed in parallel. Each is then checked in turn against the current means, which earlier moves
    // have changed.
    let mut point = vec![0.0; centers.dim()];
    for (row, target) in proposals(problem, centers.view(), &assignment, &effective_weights) {
        let home = assignment.labels[row] as usize;
        let weight = problem.weights[row];
        point.iter_mut().zip(problem.points.row(row)).for_each(|(wide, value)| *wide = value.to_f64());
        let saved = cells.cost_change(problem.metric, home, &point, -weight);
        let added = cells.cost_change(problem.metric, target, &point, weight);
        if cells.totals[home] - weight > weight * MIN_GAIN && added < saved * (1.0 - MIN_GAIN) {
            cost -= weight * (saved - added);
            cells.add(home, &point, -weight);
            cells.add(target, &point, weight);
        }
    }
    let mut centers = cells.means.view().rounded();
    problem.metric.project(&mut centers);
    (centers, cost)
}

struct CellMeans {
    means: Matrix<f64>,
    totals: Vec<f64>,
}

impl CellMeans {
    /// The size of the change in a cell's cost, per unit of weight, when a point joins it. With a negative `weight`,
    /// the point leaves it.
    fn cost_change(&self, metric: Metric, cell: usize, point: &[f64], weight: f64) -> f64 {
        let (mean, total) = (self.means.row(cell), self.totals[cell]);
        match metric {
            Metric::Euclidean => squared_distance(point, mean) * total / (total + weight),
            Metric::Cosine => {
                // A cell's cost is 2 × (the sum of its points' lengths − the length of their sum).
                let (square, along) = (dot(point, point), total * dot(point, mean));
                let before = total * dot(mean, mean).sqrt();
                let growth = 2.0 * along + weight * square;
                let after = (before * before + weight * growth).max(0.0).sqrt();
                2.0 * (square.sqrt() - growth / (before + after))
            }
        }
    }

    fn add(&mut self, cell: usize, point: &[f64], weight: f64) {
        self.totals[cell] += weight;
        let share = weight / self.totals[cell];
        self.means.row_mut(cell).iter_mut().zip(point).for_each(|(mean, x)| *mean += share * (x - *mean));
    }
}

/// The points near a border between cells, each with the other cell whose cost it would raise least.
fn proposals<T: Real>(
    problem: Problem<T>,
    centers: View<T>,
    assignment: &Assignment<T>,
    totals: &[f64],
) -> Vec<(usize, usize)> {
    let Assignment { labels, first, second } = assignment;
    // Leaving a cell of weight W saves W / (W − w) times the point's cost. Joining one costs W / (W + w) times the
    // squared distance, which is least for the lightest cell.
    let lightest = totals.iter().copied().filter(|&total| total > 0.0).fold(f64::INFINITY, f64::min);
    let is_candidate = |&row: &usize| {
        let (weight, total) = (problem.weights[row], totals[labels[row] as usize]);
        let margin = 1.0 + CANDIDATE_MARGIN * weight / (total - weight);
        total > weight
            && second[row].to_f64()
                < first[row].to_f64() * margin.max(total / (total - weight) * (1.0 + weight / lightest))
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
                let scaled_distance = distance.to_f64() * total;
                let joined = total + problem.weights[row];
                if scaled_distance < cheapest.0 * joined && cell != home {
                    cheapest = (scaled_distance / joined, cell);
                }
            }
            // Most candidates have no cell worth joining, and need no check in f64.
            let (weight, total) = (problem.weights[row], totals[home]);
            (cheapest.0 * (total - weight) < first[row].to_f64() * (total + weight)).then_some((row, cheapest.1))
        };
        rows.iter().zip(table.chunks(centers.len())).filter_map(target).collect::<Vec<_>>()
    };
    parallel::map(candidates.chunks(CANDIDATES_AT_ONCE), propose).concat()
}
