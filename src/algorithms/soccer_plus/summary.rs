//! Weighted points that stand for the whole data set.

use std::ops::Range;

use crate::engine::{Data, Load};
use crate::kernel::{CellSums, Matrix, Metric, Real, View};
use crate::kmeans::{Problem, Tally};

/// The most points that the sketch keeps of one cell.
const SKETCHED_PER_CELL: usize = 16;

pub struct Weighted<T> {
    points: Matrix<T>,
    weights: Vec<f64>,
}

impl<T: Real> Weighted<T> {
    pub fn problem<'a>(&'a self, metric: Metric, tally: &'a Tally) -> Problem<'a, T> {
        Problem { points: self.points.view(), weights: &self.weights, metric, tally }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn data(&self) -> Data<'_, T> {
        Data { points: self.points.view(), weights: Some(&self.weights) }
    }

    fn push(&mut self, point: &[T], weight: f64) {
        self.points.push(point);
        self.weights.push(weight);
    }
}

pub struct Summary<T> {
    pub whole: Weighted<T>,
    /// A few points of each cell, and every leftover. Seeding takes a pass for each center, so it
    /// goes by this.
    pub sketch: Weighted<T>,
    /// The runs of `whole` that each stand for one cell.
    cells: Vec<Range<usize>>,
    /// The rows that were not set apart for their weight.
    pub ordinary: Load,
}

impl<T: Real> Summary<T> {
    pub fn new(dim: usize) -> Self {
        let empty = || Weighted { points: Matrix::empty(dim), weights: Vec::new() };
        Self { whole: empty(), sketch: empty(), cells: Vec::new(), ordinary: Load::default() }
    }

    /// Points that stand for themselves.
    pub fn add_exact(&mut self, data: Data<T>) {
        for (row, point) in data.points.iter().enumerate() {
            self.add_to_both(point, data.weight(row));
        }
    }

    /// Whether a clustering of `whole` divides a cell. If it does not, each cluster is made of whole
    /// cells, so its center is already the exact mean of its share of the data.
    pub fn is_cut_by(&self, labels: &[u32]) -> bool {
        self.cells.iter().any(|cell| labels[cell.clone()].iter().any(|&label| label != labels[cell.start]))
    }

    fn add_to_both(&mut self, point: &[T], weight: f64) {
        self.whole.push(point, weight);
        self.sketch.push(point, weight);
    }

    /// The `kept` rows of a sample, which lie in `cells`, stand for all that was `removed` there:
    /// each cell gets its exact weight and its exact mean.
    pub fn add_removed(
        &mut self,
        sample: View<T>,
        kept: &[usize],
        cells: &[u32],
        centers: View<T>,
        removed: &CellSums,
    ) {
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
            let stride = rows.len().div_ceil(SKETCHED_PER_CELL);
            for (number, &row) in rows.iter().enumerate() {
                let point = shifted(sample.row(row), &shift);
                self.whole.push(&point, total / rows.len() as f64);
                if number.is_multiple_of(stride) {
                    self.sketch.push(&point, total / rows.len().div_ceil(stride) as f64);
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
        assert!(summary.is_cut_by(&[0, 1, 1]) && !summary.is_cut_by(&[0, 0, 1]));
    }
}
