//! Breathing k-means (Fritzke, 2020), with weights.
//!
//! Lloyd's algorithm cannot move a center from a region that has too many to one that has too few. A breath can: it
//! adds m centers in the cells with the most error, runs Lloyd, takes m centers away, and runs Lloyd again. m is the
//! breath's depth. A breath that does not lower the cost is undone, and repeated failures reduce the depth.
//!
//! Fritzke removes the least useful centers. Here clusters are merged by Ward's rule instead, which also counts what the
//! remaining center gains by moving.

use super::lloyd::{Lloyd, LloydFit, Stop};
use super::problem::Problem;
use super::refinement::{self, MAX_ITERATIONS, Refinement};
use super::{bisecting, duplicates, seeding, ward};
use crate::kernel::{Matrix, Real, squared_distance};
use crate::order::sort_by_number;
use crate::random::Stream;

/// The first breath's depth is k divided by this, and at least `MIN_DEPTH`.
const CENTERS_PER_DEPTH: usize = 12;
const MIN_DEPTH: usize = 5;
/// With few centers every breath merges back to the same clustering, so some new starts are tried first. For each unit
/// of patience they have this many centers in all, which leaves none for a large k.
const RESTARTED_CENTERS: usize = 10;
/// If k-means++ would use more than this share of the budget, bisecting k-means seeds the search instead.
const SEEDING_SHARE: f64 = 0.25;
/// Either seeding makes more clusters than k, which Ward's rule then merges. That rejoins the groups that it has cut.
const SEEDS_PER_CENTER: usize = 2;
const BISECTED_PER_CENTER: usize = 3;
/// The candidates that greedy k-means++ tries for each seed.
const SEEDING_TRIALS: usize = 2;

/// The work of one distance, in the unit of all budgets: 1 for each dimension, and 4 for keeping track of the nearest
/// center.
pub fn work_per_distance(dim: usize) -> f64 {
    (dim + 4) as f64
}

/// The settings of a breathing search.
#[derive(Clone, Copy, Debug)]
pub struct Breathing {
    /// An iteration or a breath that lowers the cost by less than this share counts as no progress.
    pub tolerance: f64,
    /// The number of failed breaths after which the depth is reduced.
    pub patience: usize,
    /// The work allowed, in the unit of [`work_per_distance`]. No breath starts after half of it is spent, and no
    /// iteration after all of it. Counting work, and not time, gives the same result on every computer.
    pub budget: f64,
    /// The most sweeps of Hartigan's single-point moves to finish with.
    pub sweeps: usize,
    /// Whether to seed with bisecting k-means, whose seeds are means, and not with k-means++, whose seeds are points.
    /// In many dimensions, a single point is farther from the rest of its cluster than the mean of two clusters is, so
    /// a center seeded there attracts no other point.
    pub bisects: bool,
}

impl Breathing {
    pub const STANDARD: Self = Self { tolerance: 1e-4, patience: 2, budget: f64::INFINITY, sweeps: 30, bisects: false };

    /// Seeds `k` centers and searches from them. If a `seeding_subset` of the problem is given, k-means++ looks only at
    /// that.
    pub fn cluster<T: Real>(
        self,
        problem: Problem<T>,
        seeding_subset: Option<Problem<T>>,
        k: usize,
        stream: &mut Stream,
    ) -> Matrix<T> {
        let (points, weights) = duplicates::merge(problem.points, problem.weights);
        self.cluster_distinct(
            Problem { points: points.view(), weights: &weights, ..problem },
            seeding_subset,
            k,
            stream,
        )
    }

    /// The same, for points whose duplicates have been merged.
    pub fn cluster_distinct<T: Real>(
        self,
        problem: Problem<T>,
        seeding_subset: Option<Problem<T>>,
        k: usize,
        stream: &mut Stream,
    ) -> Matrix<T> {
        let merged_subset = seeding_subset
            .filter(|_| !self.bisects)
            .map(|seeding_subset| duplicates::merge(seeding_subset.points, seeding_subset.weights));
        let seeded_on = merged_subset.as_ref().map_or(problem, |(points, weights)| Problem {
            points: points.view(),
            weights,
            ..problem
        });
        let allowed = self.budget / work_per_distance(problem.points.dim());
        let seeding_distances = (seeded_on.len() * SEEDS_PER_CENTER * k * (SEEDING_TRIALS + 1)) as f64;
        let before = problem.tally.count();
        let seeds = if self.bisects || seeding_distances > SEEDING_SHARE * allowed {
            let clusters = bisecting::clusters(problem, BISECTED_PER_CENTER * k, problem.tally, stream);
            let weights: Vec<f64> = clusters.iter().map(|cluster| cluster.weight).collect();
            ward::merge(Problem { points: bisecting::means(&clusters).view(), weights: &weights, ..problem }, k)
        } else {
            let seeds = seeding::with_trials(seeded_on, SEEDS_PER_CENTER * k, SEEDING_TRIALS, 1, stream).remove(0);
            refinement::merged_cells(problem, &seeds, k)
        };

        self.search_within(allowed - (problem.tally.count() - before) as f64, problem, seeds, k, stream)
    }

    /// Merges the cells of `centers` until `k` are left, and searches from those. The points must be distinct.
    pub fn shrink_to<T: Real>(
        self,
        problem: Problem<T>,
        centers: Matrix<T>,
        k: usize,
        stream: &mut Stream,
    ) -> Matrix<T> {
        if centers.len() <= k {
            return centers;
        }
        let centers = refinement::merged_cells(problem, &centers, k);
        self.search_within(self.budget / work_per_distance(problem.points.dim()), problem, centers, k, stream)
    }

    /// Searches with a limit on the number of distances. The search counts them in a tally of its own, which starts
    /// from 0.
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
            // The seeding subset may have fewer than k distinct points even though the whole problem has enough.
            seeds = seeding::greedy(problem, k, 1, stream).remove(0);
        }
        let work_done = || problem.tally.count() as f64 * work_per_distance(problem.points.dim());
        let settle = |centers| Lloyd::new(problem, centers).run(MAX_ITERATIONS, Stop::Gain(self.tolerance));
        let can_go_on = || k > 1 && work_done() < self.budget / 2.0 && !problem.tally.should_stop();
        let mut best = settle(seeds);
        for _ in (0..self.patience * RESTARTED_CENTERS / k).take_while(|_| can_go_on()) {
            let tried = settle(seeding::with_trials(problem, k, 1, 1, stream).remove(0));
            if tried.cost < best.cost {
                best = tried;
            }
        }
        let mut depth = (k / CENTERS_PER_DEPTH).max(MIN_DEPTH).min(k);
        let mut failures = 0;
        let mut stuck = false;

        while depth > 0 && can_go_on() {
            let Some(grown) = breathe_in(problem, &best, depth, stuck, stream) else { break };
            let grown = settle(grown);
            let tried = settle(refinement::merged(problem, grown.centers, &grown.labels, k));
            stuck = tried.cost >= best.cost * (1.0 - self.tolerance);
            if tried.cost < best.cost {
                best = tried;
            }
            failures += usize::from(stuck);
            if failures == self.patience {
                (depth, failures) = (depth - depth.div_ceil(4), 0);
            }
        }
        if self.sweeps == 0 || problem.tally.should_stop() {
            return best.centers;
        }
        Refinement { tolerance: self.tolerance / 100.0, sweeps: self.sweeps }.run(problem, best.centers).0
    }
}

/// The centers, plus a new one in each of the `depth` costliest cells. `None` if the cost is already 0.
fn breathe_in<T: Real>(
    problem: Problem<T>,
    fit: &LloydFit<T>,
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

    // After a failed breath the same cells would likely fail again, so `vary` perturbs the ranking at random.
    let mut ranked: Vec<(f64, usize)> = (errors.iter().zip(0..))
        .filter(|&(&error, _)| error > 0.0)
        .map(|(&error, cell)| (if vary { error * (0.25 + stream.uniform()) } else { error }, cell))
        .collect();
    sort_by_number(&mut ranked, |&(error, _)| -error);

    // Each new center is one of its cell's points, drawn in proportion to its error.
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
