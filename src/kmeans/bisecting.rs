//! Bisecting k-means (Steinbach, Karypis and Kumar, 2000), always splitting the clusters whose split lowers the cost
//! most.
//!
//! Its work grows as log k, where that of k-means++ grows as k, so it can seed any number of centers.

use super::problem::Problem;
use crate::kernel::vector::{add_scaled, as_factor, dot, normalize, scale, subtract};
use crate::kernel::{Isa, Matrix, Real, squared_distance};
use crate::order::sort_by_number;
use crate::parallel;
use crate::random::Stream;

/// The 2-means that splits a cluster iterates on at most this many of its points.
const FITTED_POINTS: usize = 256;
const ITERATIONS: usize = 4;
/// All clusters whose split gains more than this share of the best gain are split at once, in parallel.
const NEARLY_BEST: f64 = 0.5;

#[derive(Clone)]
pub struct BisectedCluster<T> {
    pub mean: Vec<T>,
    /// The unit normal of the hyperplane that would split this cluster next, or 0 if its points are all equal.
    pub axis: Vec<T>,
    pub weight: f64,
    rows: Vec<usize>,
    /// The next split separates `rows[..cut]` from `rows[cut..]`, and lowers the cost by `gain`.
    cut: usize,
    gain: f64,
}

/// At most `k` clusters: fewer if there are fewer distinct points. The problem must have at least one point.
pub fn clusters<T: Real>(problem: Problem<T>, k: usize, stream: &mut Stream) -> Vec<BisectedCluster<T>> {
    let mut clusters = vec![BisectedCluster::new(problem, (0..problem.len()).collect(), stream)];
    split_further(problem, &mut clusters, k, stream);
    clusters
}

/// Splits clusters until there are `k`, or none can be split. Returns how far that has lowered the cost.
pub fn split_further<T: Real>(
    problem: Problem<T>,
    clusters: &mut Vec<BisectedCluster<T>>,
    k: usize,
    stream: &mut Stream,
) -> f64 {
    let mut gain = 0.0;
    while clusters.len() < k && !problem.tally.is_cancelled() {
        let least_gain = NEARLY_BEST * clusters.iter().map(|cluster| cluster.gain).fold(0.0, f64::max);
        let mut chosen: Vec<usize> =
            (0..clusters.len()).filter(|&cluster| clusters[cluster].gain > least_gain).collect();
        sort_by_number(&mut chosen, |&cluster| -clusters[cluster].gain);
        chosen.truncate((k - clusters.len()).div_ceil(2));
        if chosen.is_empty() {
            break;
        }
        let halves =
            chosen.iter().flat_map(|&cluster| <[_; 2]>::from(clusters[cluster].rows.split_at(clusters[cluster].cut)));
        let halves = halves.map(|rows| (rows.to_vec(), stream.fork()));
        let mut halves =
            parallel::map(halves, |(rows, mut stream)| BisectedCluster::new(problem, rows, &mut stream)).into_iter();
        for cluster in chosen {
            clusters.extend(halves.next());
            clusters.extend(halves.next());
            gain += clusters.swap_remove(cluster).gain;
        }
    }
    gain
}

/// The Euclidean cost of the clusters, each around its own mean.
pub fn cost<T: Real>(problem: Problem<T>, clusters: &[BisectedCluster<T>]) -> f64 {
    let of_cluster = |cluster: &BisectedCluster<T>| -> f64 {
        let of_row = |&row: &usize| problem.weights[row] * squared_distance(problem.points.row(row), &cluster.mean);
        cluster.rows.iter().map(of_row).sum()
    };
    clusters.iter().map(of_cluster).sum()
}

/// The clusters' means as a matrix. There must be at least one cluster.
pub fn means<T: Real>(clusters: &[BisectedCluster<T>]) -> Matrix<T> {
    Matrix::new(clusters.iter().flat_map(|cluster| cluster.mean.iter().copied()).collect(), clusters[0].mean.len())
}

impl<T: Real> BisectedCluster<T> {
    fn new(problem: Problem<T>, mut rows: Vec<usize>, stream: &mut Stream) -> Self {
        let origin = problem.points.row(rows[stream.below(rows.len())]);
        let mut cut = TwoMeans::new(problem, origin);
        let mut sides = Default::default();
        Isa::current().vectorize(
            #[inline(always)]
            || {
                // A few far points may hold all the cost, so the second mean is drawn from all rows and not only the
                // fitted ones.
                let far = cut.draw_second_mean(&rows, stream);
                let fitted: Vec<_> =
                    rows.iter().copied().step_by(rows.len().div_ceil(FITTED_POINTS)).chain(far).collect();
                for _ in 0..ITERATIONS {
                    cut.iterate(&fitted);
                }
                sides = cut.iterate(&rows);
                problem.tally.add(ITERATIONS * fitted.len() + 2 * rows.len());
            },
        );
        let TwoMeans { means, weights, axis, width, .. } = cut;
        let weight = weights[0] + weights[1];
        let mut mean = origin.to_vec();
        add_scaled(&mut mean, weights[0] / weight, &means[0]);
        add_scaled(&mut mean, weights[1] / weight, &means[1]);
        let [before, after] = sides;
        let place = before.len();
        rows.clear();
        rows.extend(before.into_iter().chain(after));
        Self { mean, axis, weight, rows, cut: place, gain: weights[0] * weights[1] / weight * width * width }
    }
}

/// A 2-means in progress, which splits at the hyperplane midway between its means. The means are stored relative to
/// `origin`, one of the points, to keep precision on data far from zero.
struct TwoMeans<'a, T> {
    problem: Problem<'a, T>,
    origin: &'a [T],
    means: [Vec<T>; 2],
    weights: [f64; 2],
    /// The unit vector from the first mean toward the second, which is `width` away.
    axis: Vec<T>,
    width: f64,
    gap: Vec<T>,
}

impl<'a, T: Real> TwoMeans<'a, T> {
    fn new(problem: Problem<'a, T>, origin: &'a [T]) -> Self {
        let zero = || vec![T::default(); origin.len()];
        Self { problem, origin, means: [zero(), zero()], weights: [0.0; 2], axis: zero(), width: 0.0, gap: zero() }
    }

    /// Draws the second mean as k-means++ does, by weighted squared distance from `origin`, and returns its row. `None`
    /// if every row equals `origin`.
    #[inline(always)]
    fn draw_second_mean(&mut self, rows: &[usize], stream: &mut Stream) -> Option<usize> {
        let Problem { points, weights, .. } = self.problem;
        let mut costs = Vec::with_capacity(rows.len());
        for &row in rows {
            subtract(&mut self.gap, points.row(row), self.origin);
            costs.push(weights[row] * dot(&self.gap, &self.gap).to_f64());
        }
        let drawn = rows[stream.weighted(costs.iter().copied())?];
        subtract(&mut self.means[1], points.row(drawn), self.origin);
        self.realign();
        Some(drawn)
    }

    /// One Lloyd iteration: returns the rows on each side of the hyperplane, and moves each mean to the mean of its
    /// side.
    #[inline(always)]
    fn iterate(&mut self, rows: &[usize]) -> [Vec<usize>; 2] {
        let Problem { points, weights, .. } = self.problem;
        let middle = dot(&self.means[0], &self.axis).to_f64() + self.width / 2.0;
        let mut sides = [Vec::with_capacity(rows.len()), Vec::with_capacity(rows.len())];
        self.means.iter_mut().for_each(|mean| mean.fill(T::default()));
        self.weights = [0.0; 2];
        for &row in rows {
            subtract(&mut self.gap, points.row(row), self.origin);
            let side = usize::from(dot(&self.gap, &self.axis).to_f64() > middle);
            let weight = as_factor(weights[row]);
            add_scaled(&mut self.means[side], weight, &self.gap);
            self.weights[side] += weight;
            sides[side].push(row);
        }
        for (mean, weight) in self.means.iter_mut().zip(self.weights) {
            scale(mean, if weight > 0.0 { 1.0 / weight } else { 0.0 });
        }
        self.realign();
        sides
    }

    #[inline(always)]
    fn realign(&mut self) {
        subtract(&mut self.axis, &self.means[1], &self.means[0]);
        self.width = normalize(&mut self.axis);
    }
}
