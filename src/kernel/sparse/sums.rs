//! The weight and the mean of each center's cell of sparse rows, in f64.

use serde::{Deserialize, Serialize};

use super::matrix::{SparseMatrix, SparseView};
use crate::kernel::metric::Metric;
use crate::kernel::real::Real;
use crate::order::by_label;

/// Means are kept, and not sums, so that the mean of equal values is exact however the rows were shared out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SparseSums {
    pub weights: Vec<f64>,
    pub cost: f64,
    pub means: SparseMatrix<f64>,
}

impl SparseSums {
    pub fn new(k: usize, dim: usize) -> Self {
        Self::of(SparseMatrix::<f64>::empty(dim).view(), &[], None, k)
    }

    /// Each row is in the cell of its label. The cost is left at 0.
    pub fn of<T: Real>(rows: SparseView<T>, labels: &[u32], weights: Option<&[f64]>, k: usize) -> Self {
        let weight = |row: usize| weights.map_or(1.0, |weights| weights[row]);
        let (order, starts) = by_label(labels, k);
        let mut sums = Self { weights: Vec::with_capacity(k), cost: 0.0, means: SparseMatrix::empty(rows.dim()) };
        let mut entries: Vec<(u32, f64, f64)> = Vec::new();
        for cell in starts.windows(2) {
            let mut total = 0.0;
            entries.clear();
            for &row in order[cell[0]..cell[1]].iter().filter(|&&row| weight(row) > 0.0) {
                total += weight(row);
                entries.extend(rows.row(row).iter().map(|(column, value)| (column, value, weight(row))));
            }
            entries.sort_by_key(|&(column, ..)| column);
            sums.means.push_entries(entries.chunk_by(|a, b| a.0 == b.0).map(|same| {
                let (column, first, _) = same[0];
                let add = |(present, offsets): (f64, f64), &(_, value, weight): &(u32, f64, f64)| {
                    (present + weight, offsets + weight * (value - first))
                };
                let (present, offsets) = same.iter().fold((0.0, 0.0), add);
                (column, (first + offsets / present) * (present / total))
            }));
            sums.weights.push(total);
        }
        sums
    }

    pub fn merge(&mut self, other: &Self) {
        let mut means = SparseMatrix::empty(self.means.dim());
        for (cell, (weight, &more)) in self.weights.iter_mut().zip(&other.weights).enumerate() {
            // The step is taken from the heavier mean, whose digits matter more.
            let both = [self.means.row(cell), other.means.row(cell)];
            let (heavier, lighter) = if *weight >= more { (both[0], both[1]) } else { (both[1], both[0]) };
            let share = weight.min(more) / (*weight + more);
            match share > 0.0 {
                true => means.push_entries(heavier.paired(lighter).map(|(column, a, b)| (column, a + (b - a) * share))),
                false => means.push(heavier),
            }
            *weight += more;
        }
        (self.means, self.cost) = (means, self.cost + other.cost);
    }

    /// Moves every center that has rows to their mean, normalized under the cosine, and adjusts the cost to that.
    pub fn recenter_all<T: Real>(&mut self, centers: &mut SparseMatrix<T>, metric: Metric) {
        let mut moved = SparseMatrix::empty(centers.dim());
        for (cell, (mean, &weight)) in self.means.view().iter().zip(&self.weights).enumerate() {
            let old = centers.row(cell);
            match metric.projection_factor::<T>(mean.values.iter().copied()).filter(|_| weight > 0.0) {
                Some(factor) => {
                    moved.push_entries(mean.iter().map(|(column, value)| (column, factor * value)));
                    self.cost -= weight * (mean.squared_distance(old) - mean.squared_distance(moved.row(cell)));
                }
                None => moved.push(old),
            }
        }
        *centers = moved;
    }
}
