//! Per-center totals, in f64 whatever the points' type.

use serde::{Deserialize, Serialize};

use super::{Isa, Real, Rows, View};

/// Coordinates handled at once. Fixed, so that sums round alike on every instruction set.
const STEP: usize = 8;

/// For each center, the weight of its points and their summed offset from it; and their cost.
///
/// Offsets rather than coordinates keep the mean of equal points exact, and keep precision on data
/// far from the origin.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CellSums {
    /// Whole numbers for unweighted points, exact up to 2⁵³.
    pub weights: Vec<f64>,
    pub cost: f64,
    offsets: Vec<f64>,
    dim: usize,
}

impl CellSums {
    pub fn new(k: usize, dim: usize) -> Self {
        Self { weights: vec![0.0; k], cost: 0.0, offsets: vec![0.0; k * dim], dim }
    }

    /// Adds the `position`-th of `rows` to cell `labels[position]` with `weight(position)`.
    pub fn add<T: Real>(&mut self, rows: Rows<T>, centers: View<T>, labels: &[u32], weight: impl Fn(usize) -> f64) {
        let dim = self.dim;
        let cost = Isa::current().vectorize(
            #[inline(always)]
            || {
                let mut costs = [0.0; STEP];
                for (position, &label) in labels.iter().enumerate() {
                    let (cell, weight) = (label as usize, weight(position));
                    self.weights[cell] += weight;
                    let (row, offsets) = (rows.view.row(rows.index(position)), &mut self.offsets[cell * dim..][..dim]);
                    add_row(row, centers.row(cell), weight, offsets, &mut costs);
                }
                costs.iter().sum::<f64>()
            },
        );
        self.cost += cost;
    }

    pub fn merge(&mut self, other: &Self) {
        self.cost += other.cost;
        self.weights.iter_mut().zip(&other.weights).for_each(|(sum, weight)| *sum += weight);
        self.offsets.iter_mut().zip(&other.offsets).for_each(|(sum, offset)| *sum += offset);
    }

    /// The mean of a cell that has points, less its center.
    pub fn mean_offset(&self, cell: usize) -> impl Iterator<Item = f64> {
        let weight = self.weights[cell];
        self.offsets[cell * self.dim..][..self.dim].iter().map(move |offset| offset / weight)
    }

    /// Moves the center of a cell that has points to their mean, keeps the totals true for its new
    /// place, and returns the squared distance moved.
    pub fn recenter<T: Real>(&mut self, cell: usize, center: &mut [T]) -> f64 {
        let weight = self.weights[cell];
        let mut moved = 0.0;
        for (coordinate, offset) in center.iter_mut().zip(&mut self.offsets[cell * self.dim..]) {
            let mean = T::from_f64(coordinate.to_f64() + *offset / weight);
            let step = mean.to_f64() - coordinate.to_f64();
            self.cost -= step * (2.0 * *offset - weight * step);
            *offset -= weight * step;
            *coordinate = mean;
            moved += step * step;
        }
        moved
    }
}

#[inline(always)]
fn add_row<T: Real>(row: &[T], center: &[T], weight: f64, offsets: &mut [f64], costs: &mut [f64; STEP]) {
    let dim = row.len();
    let mut at = add_steps::<T, STEP>(row, center, weight, offsets, costs, 0);
    // Halving steps cover the tail with whole vectors.
    if dim - at >= 4 {
        at = add_steps::<T, 4>(row, center, weight, offsets, costs, at);
    }
    if dim - at >= 2 {
        at = add_steps::<T, 2>(row, center, weight, offsets, costs, at);
    }
    add_steps::<T, 1>(row, center, weight, offsets, costs, at);
}

#[inline(always)]
fn add_steps<T: Real, const N: usize>(
    row: &[T],
    center: &[T],
    weight: f64,
    offsets: &mut [f64],
    costs: &mut [f64; STEP],
    from: usize,
) -> usize {
    let (row, center) = (row[from..].as_chunks::<N>().0, center[from..].as_chunks::<N>().0);
    for ((x, c), sums) in row.iter().zip(center).zip(offsets[from..].as_chunks_mut::<N>().0) {
        let (x, c, mut updated) = (*x, *c, *sums);
        for lane in 0..N {
            let gap = x[lane].to_f64() - c[lane].to_f64();
            updated[lane] += weight * gap;
            costs[lane] += weight * gap * gap;
        }
        *sums = updated;
    }
    from + row.len() * N
}

/// One squared distance in f64.
#[inline(always)]
pub fn squared_distance<T: Real>(a: &[T], b: &[T]) -> f64 {
    let ((a_steps, a_rest), (b_steps, b_rest)) = (a.as_chunks::<STEP>(), b.as_chunks::<STEP>());
    let mut sums = [0.0; STEP];
    for (a, b) in a_steps.iter().zip(b_steps) {
        for lane in 0..STEP {
            sums[lane] += (a[lane].to_f64() - b[lane].to_f64()).powi(2);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| (a.to_f64() - b.to_f64()).powi(2));
    sums.into_iter().chain(rest).sum()
}
