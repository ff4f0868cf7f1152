//! Bisecting k-means (Steinbach, Karypis and Kumar, 2000), always splitting the clusters whose split lowers the cost
//! most.
//!
//! Its work grows as log k, where that of k-means++ grows as k, so it can seed any number of centers.

use super::points::Points;
use super::problem::{Problem, Tally};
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
/// While one point is read, the one this many places later is fetched into the cache.
const POINTS_AHEAD: usize = 4;

#[derive(Clone)]
pub struct BisectedCluster<T> {
    pub mean: Vec<T>,
    /// The unit normal of the hyperplane that would split this cluster next, or 0 if its points are all equal.
    pub axis: Vec<T>,
    pub weight: f64,
    pub rows: Vec<usize>,
    /// The next split separates `rows[..cut]` from `rows[cut..]`, and lowers the cost by `gain`.
    pub cut: usize,
    pub gain: f64,
}

/// At most `k` clusters: fewer if there are fewer distinct points. There must be at least one point.
pub fn clusters<T: Real>(
    points: impl Points<T>,
    k: usize,
    tally: &Tally,
    stream: &mut Stream,
) -> Vec<BisectedCluster<T>> {
    let mut clusters = vec![BisectedCluster::new(points, (0..points.count()).collect(), tally, stream)];
    split_further(points, &mut clusters, k, tally, stream);
    clusters
}

/// Splits clusters until there are `k`, or none can be split. Returns how far that has lowered the cost.
pub fn split_further<T: Real>(
    points: impl Points<T>,
    clusters: &mut Vec<BisectedCluster<T>>,
    k: usize,
    tally: &Tally,
    stream: &mut Stream,
) -> f64 {
    let mut gain = 0.0;
    while clusters.len() < k && !tally.is_cancelled() {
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
            parallel::map(halves, |(rows, mut stream)| BisectedCluster::new(points, rows, tally, &mut stream))
                .into_iter();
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
    /// `rows` must not be empty.
    fn new(points: impl Points<T>, rows: Vec<usize>, tally: &Tally, stream: &mut Stream) -> Self {
        Self::starting_at(rows[stream.below(rows.len())], points, rows, tally, stream)
    }

    /// The 2-means starts with one mean on the row `first`.
    pub fn starting_at(
        first: usize,
        points: impl Points<T>,
        mut rows: Vec<usize>,
        tally: &Tally,
        stream: &mut Stream,
    ) -> Self {
        let mut cut = TwoMeans::new(points, first);
        let mut sides: [Vec<usize>; 2] = Default::default();
        Isa::current().vectorize(
            #[inline(always)]
            || {
                // A few far points may hold all the cost, so the second mean is drawn from all rows and not only the
                // fitted ones.
                let far = cut.draw_second_mean(&rows, stream);
                let fitted: Vec<_> =
                    rows.iter().copied().step_by(rows.len().div_ceil(FITTED_POINTS)).chain(far).collect();
                for _ in 0..ITERATIONS {
                    let next = cut.iterate(&fitted);
                    if next == sides {
                        break;
                    }
                    sides = next;
                }
                sides = cut.iterate(&rows);
                tally.add(ITERATIONS * fitted.len() + 2 * rows.len());
            },
        );
        let TwoMeans { origin: mut mean, means, weights, axis, width, .. } = cut;
        let weight = weights[0] + weights[1];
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
struct TwoMeans<T, P> {
    points: P,
    origin: Vec<T>,
    means: [Vec<T>; 2],
    weights: [f64; 2],
    /// The unit vector from the first mean toward the second, which is `width` away.
    axis: Vec<T>,
    width: f64,
    gap: Vec<T>,
}

impl<T: Real, P: Points<T>> TwoMeans<T, P> {
    fn new(points: P, first_mean: usize) -> Self {
        let zero = || vec![T::default(); points.dim()];
        let (mut origin, gap) = (zero(), zero());
        points.offset(first_mean, &gap, &mut origin);
        Self { points, origin, means: [zero(), zero()], weights: [0.0; 2], axis: zero(), width: 0.0, gap }
    }

    /// Writes the offset from `origin` of the row at this place to `gap`.
    #[inline(always)]
    fn read(&mut self, rows: &[usize], place: usize) {
        if let Some(&ahead) = rows.get(place + POINTS_AHEAD) {
            self.points.prefetch(ahead);
        }
        self.points.offset(rows[place], &self.origin, &mut self.gap);
    }

    /// Draws the second mean as k-means++ does, by weighted squared distance from `origin`, and returns its row. `None`
    /// if every row equals `origin`.
    #[inline(always)]
    fn draw_second_mean(&mut self, rows: &[usize], stream: &mut Stream) -> Option<usize> {
        let mut costs = Vec::with_capacity(rows.len());
        for (place, &row) in rows.iter().enumerate() {
            self.read(rows, place);
            costs.push(self.points.weight(row) * dot(&self.gap, &self.gap).to_f64());
        }
        let drawn = rows[stream.weighted(costs.iter().copied())?];
        self.points.offset(drawn, &self.origin, &mut self.means[1]);
        self.realign();
        Some(drawn)
    }

    /// One Lloyd iteration: returns the rows on each side of the hyperplane, and moves each mean to the mean of its
    /// side.
    #[inline(always)]
    fn iterate(&mut self, rows: &[usize]) -> [Vec<usize>; 2] {
        let middle = dot(&self.means[0], &self.axis).to_f64() + self.width / 2.0;
        let mut sides = [Vec::with_capacity(rows.len()), Vec::with_capacity(rows.len())];
        self.means.iter_mut().for_each(|mean| mean.fill(T::default()));
        self.weights = [0.0; 2];
        for (place, &row) in rows.iter().enumerate() {
            self.read(rows, place);
            let side = usize::from(dot(&self.gap, &self.axis).to_f64() > middle);
            let weight = as_factor(self.points.weight(row));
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
