//! Single-point moves (Hartigan and Wong, 1979).
//!
//! Lloyd keeps a point with its nearest center. Moving it can still pay, because both means then
//! shift. That matters most where cells hold few points in many dimensions.

use super::problem::{Assignment, Problem};
use crate::kernel::vector::dot;
use crate::kernel::{self, Matrix, Metric, Real, View, squared_distance};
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
    sums.recenter_all(&mut means, Metric::Euclidean);
    gain -= sums.cost;

    let mut cells = Cells { means, totals: sums.weights };
    let mut inertias = cells.totals.clone();
    if problem.metric == Metric::Cosine {
        // The centers stay off the means, and turn the more easily the shorter those are.
        gain = 0.0;
        inertias.iter_mut().zip(cells.means.view().iter()).for_each(|(total, mean)| *total *= dot(mean, mean).sqrt());
    }
    // The moves are proposed in parallel, and each is then checked against the means as they stand.
    for (row, target) in proposals(problem, centers.view(), &assignment, &inertias) {
        let home = assignment.labels[row] as usize;
        let weight = problem.weights[row];
        let point = problem.points.slice(row..row + 1).to_f64().into_values();
        let saved = cells.price(problem.metric, home, &point, -weight);
        let added = cells.price(problem.metric, target, &point, weight);
        if cells.totals[home] - weight > weight * MIN_GAIN && added < saved * (1.0 - MIN_GAIN) {
            gain += weight * (saved - added);
            cells.add(home, &point, -weight);
            cells.add(target, &point, weight);
        }
    }
    let mut centers = cells.means.view().rounded();
    problem.metric.project(&mut centers);
    (centers, gain)
}

struct Cells {
    means: Matrix<f64>,
    totals: Vec<f64>,
}

impl Cells {
    /// What a cell's cost changes by, for each unit of weight, if it gains a point or, by a negative weight, loses it.
    fn price(&self, metric: Metric, cell: usize, point: &[f64], weight: f64) -> f64 {
        let (mean, total) = (self.means.row(cell), self.totals[cell]);
        match metric {
            Metric::Euclidean => squared_distance(point, mean) * total / (total + weight),
            Metric::Cosine => {
                // The cost is twice what the length of the points' sum falls short of the sum of their lengths.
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
