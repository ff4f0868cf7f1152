//! Bisecting k-means (Steinbach, Karypis and Kumar, 2000), always halving the cells that gain most.
//!
//! Its work grows as log k, where that of k-means++ grows as k, so it can start any number of centers.

use super::problem::Problem;
use crate::kernel::vector::{add_scaled, as_factor, dot, normalize, scale, subtract};
use crate::kernel::{Isa, Matrix, Real};
use crate::order::sort_by_number;
use crate::parallel;
use crate::random::Stream;

/// A cut is fitted to at most this many of a cell's points.
const FITTED_POINTS: usize = 256;
const ITERATIONS: usize = 4;
/// Cells are halved side by side if they gain at least this share of what the best one does.
const NEARLY_BEST: f64 = 0.5;

pub struct Cell<T> {
    pub mean: Vec<T>,
    /// The unit direction across which it would be halved next, or 0 if its points are equal.
    pub axis: Vec<T>,
    pub weight: f64,
    rows: Vec<usize>,
    /// Halving it would part the rows before this place from the others, and gain this much.
    cut: usize,
    gain: f64,
}

/// At most `k` cells: fewer if there are fewer distinct points. There must be a point.
pub fn cells<T: Real>(problem: Problem<T>, k: usize, stream: &mut Stream) -> Vec<Cell<T>> {
    let mut cells = vec![Cell::new(problem, (0..problem.len()).collect(), stream)];
    while cells.len() < k && !problem.tally.is_cancelled() {
        let bar = NEARLY_BEST * cells.iter().map(|cell| cell.gain).fold(0.0, f64::max);
        let mut chosen: Vec<usize> = (0..cells.len()).filter(|&cell| cells[cell].gain > bar).collect();
        sort_by_number(&mut chosen, |&cell| -cells[cell].gain);
        chosen.truncate((k - cells.len()).div_ceil(2));
        if chosen.is_empty() {
            break;
        }
        let halves = chosen.iter().flat_map(|&cell| <[_; 2]>::from(cells[cell].rows.split_at(cells[cell].cut)));
        let halves = halves.map(|rows| (rows.to_vec(), stream.fork()));
        let mut halves = parallel::map(halves, |(rows, mut stream)| Cell::new(problem, rows, &mut stream)).into_iter();
        for cell in chosen {
            cells.extend(halves.next());
            cells.extend(halves.next());
            cells.swap_remove(cell);
        }
    }
    cells
}

/// One to a row. There must be a cell.
pub fn means<T: Real>(cells: &[Cell<T>]) -> Matrix<T> {
    Matrix::new(cells.iter().flat_map(|cell| cell.mean.iter().copied()).collect(), cells[0].mean.len())
}

impl<T: Real> Cell<T> {
    fn new(problem: Problem<T>, mut rows: Vec<usize>, stream: &mut Stream) -> Self {
        let origin = problem.points.row(rows[stream.below(rows.len())]);
        let mut cut = Cut::new(problem, origin);
        let mut sides = Default::default();
        Isa::current().vectorize(
            #[inline(always)]
            || {
                // A few far points may hold all the cost, so the first aim is taken from every row.
                let far = cut.aim(&rows, stream);
                let fitted: Vec<_> =
                    rows.iter().copied().step_by(rows.len().div_ceil(FITTED_POINTS)).chain(far).collect();
                for _ in 0..ITERATIONS {
                    cut.part(&fitted);
                }
                sides = cut.part(&rows);
                problem.tally.add(ITERATIONS * fitted.len() + 2 * rows.len());
            },
        );
        let Cut { means, weights, axis, width, .. } = cut;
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

/// The plane midway between two means. All is measured from one of the points, which keeps its precision.
struct Cut<'a, T> {
    problem: Problem<'a, T>,
    origin: &'a [T],
    means: [Vec<T>; 2],
    weights: [f64; 2],
    /// From the first mean toward the second, which is `width` away.
    axis: Vec<T>,
    width: f64,
    gap: Vec<T>,
}

impl<'a, T: Real> Cut<'a, T> {
    fn new(problem: Problem<'a, T>, origin: &'a [T]) -> Self {
        let zero = || vec![T::default(); origin.len()];
        Self { problem, origin, means: [zero(), zero()], weights: [0.0; 2], axis: zero(), width: 0.0, gap: zero() }
    }

    /// Puts the second mean on a row drawn by its cost at the origin, if any has one, and returns that row.
    #[inline(always)]
    fn aim(&mut self, rows: &[usize], stream: &mut Stream) -> Option<usize> {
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

    /// Returns the rows on each side, and moves the means to theirs.
    #[inline(always)]
    fn part(&mut self, rows: &[usize]) -> [Vec<usize>; 2] {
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
