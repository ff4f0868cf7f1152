//! Weighted points that stand for the whole data set.

use std::ops::Range;

use crate::algorithms::survivors::Collected;
use crate::engine::requests::Drawn;
use crate::engine::{Data, Load};
use crate::kernel::{CellSums, Matrix, Metric, Real, View};
use crate::kmeans::{Problem, Tally};

/// The most points of one cell that go into the seeding subset.
const SEEDING_POINTS_PER_CELL: usize = 16;

pub struct WeightedPoints<T> {
    pub points: Matrix<T>,
    pub weights: Vec<f64>,
}

impl<T: Real> WeightedPoints<T> {
    pub fn empty(dim: usize) -> Self {
        Self { points: Matrix::empty(dim), weights: Vec::new() }
    }

    pub fn problem<'a>(&'a self, metric: Metric, tally: &'a Tally) -> Problem<'a, T> {
        Problem { points: self.points.view(), weights: &self.weights, metric, tally }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn data(&self) -> Data<'_, T> {
        Data { points: self.points.view(), weights: Some(&self.weights) }
    }

    pub fn push(&mut self, point: &[T], weight: f64) {
        self.points.push(point);
        self.weights.push(weight);
    }
}

pub struct Summary<T> {
    /// All the summary's points.
    pub whole: WeightedPoints<T>,
    /// A few points of each cell, and every leftover. k-means++ makes a pass for each center, so it runs on this
    /// smaller set.
    pub seeding_subset: WeightedPoints<T>,
    /// For each cell of a round's centers, the range of `whole` that represents it.
    cells: Vec<Range<usize>>,
    /// The part of `whole` that stands for the rows that no round has removed.
    leftovers: Range<usize>,
    /// Whether every point is either a row of the data or one of a cell that has its exact weight and mean.
    pub has_exact_means: bool,
    /// The number and weight of the data's rows, without the heavy ones that joined the summary directly.
    pub ordinary: Load,
}

impl<T: Real> Summary<T> {
    pub fn new(dim: usize) -> Self {
        let empty = || WeightedPoints::empty(dim);
        Self {
            whole: empty(),
            seeding_subset: empty(),
            cells: Vec::new(),
            leftovers: 0..0,
            has_exact_means: true,
            ordinary: Load::default(),
        }
    }

    /// Adds all the rows that no round has removed.
    pub fn add_leftovers(&mut self, data: Data<T>) {
        self.leftovers = self.whole.len()..self.whole.len() + data.points.len();
        self.add_exact(data);
    }

    pub fn leftovers(&self) -> (View<'_, T>, &[f64]) {
        (self.whole.points.view().slice(self.leftovers.clone()), &self.whole.weights[self.leftovers.clone()])
    }

    /// Adds a sample of them instead.
    pub fn add_drawn(&mut self, drawn: Drawn<T>) {
        self.add_leftovers(Collected::from(drawn).data());
        self.has_exact_means = false;
    }

    /// Adds rows of the data unchanged, with their own weights.
    pub fn add_exact(&mut self, data: Data<T>) {
        self.whole.points.reserve(data.points.len());
        self.seeding_subset.points.reserve(data.points.len());
        for (row, point) in data.points.iter().enumerate() {
            self.add_to_both(point, data.weight(row));
        }
    }

    /// Whether `labels`, a clustering of `whole`, divides some cell between clusters. If not, each cluster is a union
    /// of cells, whose means are exact, so its center is already the mean of the rows that it represents.
    pub fn has_cell_divided_by(&self, labels: &[u32]) -> bool {
        self.cells.iter().any(|cell| labels[cell.clone()].iter().any(|&label| label != labels[cell.start]))
    }

    fn add_to_both(&mut self, point: &[T], weight: f64) {
        self.whole.push(point, weight);
        self.seeding_subset.push(point, weight);
    }

    /// Adds the sampled points that represent one round's removed rows. `kept` are the rows of `sample` within the
    /// threshold, and `cells` their labels. Each cell's points are weighted and shifted to have the exact weight and
    /// mean given by `removed`.
    pub fn add_removed(
        &mut self,
        sample: View<T>,
        kept: &[usize],
        cells: &[u32],
        centers: View<T>,
        removed: &CellSums,
    ) {
        self.whole.points.reserve(kept.len() + centers.len());
        let mut sampled = CellSums::new(centers.len(), centers.dim());
        sampled.add(sample.pick(kept), centers, cells, |_| 1.0);
        let mut members = vec![Vec::new(); centers.len()];
        kept.iter().zip(cells).for_each(|(&row, &cell)| members[cell as usize].push(row));
        let shifted = |point: &[T], shift: &[f64]| {
            point.iter().zip(shift).map(|(x, shift)| T::from_f64(x.to_f64() + shift)).collect::<Vec<_>>()
        };

        for (cell, rows) in members.iter().enumerate().filter(|&(cell, _)| removed.weights[cell] > 0.0) {
            let total = removed.weights[cell];
            if rows.is_empty() {
                self.add_to_both(&shifted(centers.row(cell), &removed.mean_offset(cell).collect::<Vec<_>>()), total);
                continue;
            }
            let shift: Vec<_> = removed
                .mean_offset(cell)
                .zip(sampled.mean_offset(cell))
                .map(|(exact, sampled)| exact - sampled)
                .collect();
            self.cells.push(self.whole.len()..self.whole.len() + rows.len());
            let stride = rows.len().div_ceil(SEEDING_POINTS_PER_CELL);
            for (number, &row) in rows.iter().enumerate() {
                let point = shifted(sample.row(row), &shift);
                self.whole.push(&point, total / rows.len() as f64);
                if number.is_multiple_of(stride) {
                    self.seeding_subset.push(&point, total / rows.len().div_ceil(stride) as f64);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cell_gets_its_exact_weight_and_mean() {
        let (all, centers) = (View::new(&[0.0, 2.0, 4.0, 6.0, 100.0, 104.0], 1), View::new(&[1.0, 99.0], 1));
        let mut removed = CellSums::new(2, 1);
        removed.add(all.into(), centers, &[0, 0, 0, 0, 1, 1], |_| 1.0);
        let mut summary = Summary::new(1);
        summary.add_removed(all, &[0, 1], &[0, 0], centers, &removed);
        assert_eq!(summary.whole.points.values(), [2.0, 4.0, 102.0]);
        assert_eq!(summary.whole.weights, [2.0, 2.0, 2.0]);
        assert!(summary.has_cell_divided_by(&[0, 1, 1]) && !summary.has_cell_divided_by(&[0, 0, 1]));
    }
}
