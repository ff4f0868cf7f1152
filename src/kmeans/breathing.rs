//! Breathing k-means (Fritzke, 2020), with weights.
//!
//! Lloyd cannot carry a center from where it is hardly needed to where it is. A breath does: it
//! adds centers in the cells with the most error, runs Lloyd, removes as many of the least useful,
//! and runs Lloyd again. A breath that does not help is undone, and the next is shallower.

use super::lloyd::{Fit, Lloyd, Stop};
use super::problem::{Assignment, Problem};
use super::{bisecting, duplicates, hartigan, seeding};
use crate::kernel::{Matrix, Real, squared_distance};
use crate::order::{ascending, sort_by_number};
use crate::random::Stream;

const MAX_ITERATIONS: usize = 100;
/// The first breath moves one center in this many, and at least `MIN_DEPTH`.
const CENTERS_PER_DEPTH: usize = 12;
const MIN_DEPTH: usize = 5;
/// Bisecting takes the place of a seeding that would use more of the budget than this.
const SEEDING_SHARE: f64 = 0.25;

/// The kernel's work for one distance: a step a dimension, and a few to keep the nearest.
pub fn work_per_distance(dim: usize) -> f64 {
    (dim + 4) as f64
}

/// How hard to search.
#[derive(Clone, Copy, Debug)]
pub struct Breathing {
    /// The share of the cost below which a gain does not count.
    pub tolerance: f64,
    /// Failed breaths at a depth before it is lowered.
    pub patience: usize,
    /// No breath starts after half of this work, and no iteration after all of it. It is counted in
    /// coordinates compared. A count, unlike a clock, gives the same answer on every machine.
    pub budget: f64,
    /// The most sweeps of single-point moves to end with.
    pub sweeps: usize,
    /// Whether to start from the means of bisecting, and not from points. In many dimensions a center on a
    /// point is farther from the rest of its cluster than the mean of two clusters is, and stays alone.
    pub bisects: bool,
}

impl Breathing {
    pub const STANDARD: Self = Self { tolerance: 1e-4, patience: 2, budget: f64::INFINITY, sweeps: 30, bisects: false };

    /// A seeding by k-means++ looks only at the `sketch` of the problem, if there is one.
    pub fn cluster<T: Real>(
        self,
        problem: Problem<T>,
        sketch: Option<Problem<T>>,
        k: usize,
        stream: &mut Stream,
    ) -> Matrix<T> {
        let (points, weights) = duplicates::merge(problem.points, problem.weights);
        let distinct = Problem { points: points.view(), weights: &weights, ..problem };
        let merged_sketch =
            sketch.filter(|_| !self.bisects).map(|sketch| duplicates::merge(sketch.points, sketch.weights));
        let seeded_on = merged_sketch.as_ref().map_or(distinct, |(points, weights)| Problem {
            points: points.view(),
            weights,
            ..problem
        });
        let allowed = self.budget / work_per_distance(points.dim());
        let seeding_distances = (seeded_on.len() * k * seeding::usual_trials(k)) as f64;
        let before = problem.tally.count();
        let seeds = if self.bisects || seeding_distances > SEEDING_SHARE * allowed {
            bisecting::means(&bisecting::cells(distinct, k, stream))
        } else {
            seeding::greedy(seeded_on, k, 1, stream).remove(0)
        };

        self.search_within(allowed - (problem.tally.count() - before) as f64, distinct, seeds, k, stream)
    }

    /// Searches on from the best `k` of more centers. The points must be distinct.
    pub fn thin_out<T: Real>(
        self,
        problem: Problem<T>,
        mut centers: Matrix<T>,
        k: usize,
        stream: &mut Stream,
    ) -> Matrix<T> {
        if centers.len() <= k {
            return centers;
        }
        while centers.len() > k {
            centers = breathe_out(problem, &centers, k);
        }
        self.search_within(self.budget / work_per_distance(problem.points.dim()), problem, centers, k, stream)
    }

    /// Gives the search a tally of its own, to hold against so many distances.
    fn search_within<T: Real>(
        self,
        distances: f64,
        problem: Problem<T>,
        seeds: Matrix<T>,
        k: usize,
        stream: &mut Stream,
    ) -> Matrix<T> {
        let tally = problem.tally.restarted().limited_to(distances);
        let centers = self.search(Problem { tally: &tally, ..problem }, seeds, k, stream);
        problem.tally.absorb(&tally);
        centers
    }

    fn search<T: Real>(self, problem: Problem<T>, mut seeds: Matrix<T>, k: usize, stream: &mut Stream) -> Matrix<T> {
        if seeds.len() < k {
            // The sketch may have fewer distinct points than the whole.
            seeds = seeding::greedy(problem, k, 1, stream).remove(0);
        }
        let work_done = || problem.tally.count() as f64 * work_per_distance(problem.points.dim());
        let settle = |centers| Lloyd::new(problem, centers).run(MAX_ITERATIONS, Stop::Gain(self.tolerance));
        let mut best = settle(seeds);
        let mut depth = (k / CENTERS_PER_DEPTH).max(MIN_DEPTH).min(k);
        let mut failures = 0;
        let mut stuck = false;

        while k > 1 && depth > 0 && work_done() < self.budget / 2.0 && !problem.tally.should_stop() {
            let Some(grown) = breathe_in(problem, &best, depth, stuck, stream) else { break };
            let tried = settle(breathe_out(problem, &settle(grown).centers, k));
            stuck = tried.cost >= best.cost * (1.0 - self.tolerance);
            if tried.cost < best.cost {
                best = tried;
            }
            failures += usize::from(stuck);
            if failures == self.patience {
                (depth, failures) = (depth - depth.div_ceil(4), 0);
            }
        }
        if self.sweeps > 0 && !problem.tally.should_stop() { self.refined(problem, best) } else { best.centers }
    }

    fn refined<T: Real>(self, problem: Problem<T>, fit: Fit<T>) -> Matrix<T> {
        let tolerance = self.tolerance / 100.0;
        let Fit { mut centers, cost, .. } = Lloyd::new(problem, fit.centers).run(MAX_ITERATIONS, Stop::Gain(tolerance));
        for _ in 0..self.sweeps {
            let gain;
            (centers, gain) = hartigan::sweep(problem, &centers);
            if gain <= tolerance * cost || problem.tally.should_stop() {
                break;
            }
        }
        centers
    }
}

/// The centers, and a new one in each of `depth` costly cells; `None` if no cell has a cost.
fn breathe_in<T: Real>(
    problem: Problem<T>,
    fit: &Fit<T>,
    depth: usize,
    vary: bool,
    stream: &mut Stream,
) -> Option<Matrix<T>> {
    let mut errors = vec![0.0; fit.centers.len()];
    let point_errors: Vec<f64> = (problem.points.iter().zip(problem.weights).zip(&fit.labels))
        .map(|((point, weight), &label)| {
            let error = weight * squared_distance(point, fit.centers.row(label as usize));
            errors[label as usize] += error;
            error
        })
        .collect();
    problem.tally.add(problem.len());

    // After a failure the same cells would likely fail again, so chance gets a say.
    let mut ranked: Vec<(f64, usize)> = (errors.iter().zip(0..))
        .filter(|&(&error, _)| error > 0.0)
        .map(|(&error, cell)| (if vary { error * (0.25 + stream.uniform()) } else { error }, cell))
        .collect();
    sort_by_number(&mut ranked, |&(error, _)| -error);

    // The new center is one of the cell's points, drawn by its error.
    let mut left = vec![None; errors.len()];
    ranked.iter().take(depth).for_each(|&(_, cell)| left[cell] = Some(stream.uniform() * errors[cell]));
    let mut centers = fit.centers.clone();
    for (row, (&label, &error)) in fit.labels.iter().zip(&point_errors).enumerate() {
        let slot = &mut left[label as usize];
        *slot = match *slot {
            Some(left) if left < error => {
                centers.push(problem.points.row(row));
                None
            }
            other => other.map(|left| left - error),
        };
    }
    (centers.len() > fit.centers.len()).then_some(centers)
}

/// The `k` centers that remain when those whose loss would cost least are removed.
fn breathe_out<T: Real>(problem: Problem<T>, centers: &Matrix<T>, k: usize) -> Matrix<T> {
    let Assignment { labels, first, second } = problem.assign(centers.view());
    let mut utilities = vec![0.0; centers.len()];
    for (row, &label) in labels.iter().enumerate() {
        utilities[label as usize] += problem.weights[row] * (second[row].to_f64() - first[row].to_f64());
    }

    // Two close centers each look useless because of the other, so a removal spares the nearest.
    let (mut removed, mut spared) = (vec![false; centers.len()], vec![false; centers.len()]);
    let mut excess = centers.len().saturating_sub(k);
    for cell in ascending(&utilities) {
        if excess > 0 && !spared[cell] {
            removed[cell] = true;
            excess -= 1;
            let others = (0..centers.len()).filter(|&other| !removed[other]);
            let gaps = others.map(|other| (squared_distance(centers.row(cell), centers.row(other)), other));
            if let Some((_, nearest)) = gaps.min_by(|a, b| a.0.total_cmp(&b.0)) {
                spared[nearest] = true;
            }
        }
    }
    centers.view().gather((0..centers.len()).filter(|&cell| !removed[cell]))
}
