//! Per-center totals, in f64 whatever the points' type.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::isa::Isa;
use super::matrix::{Matrix, Rows, View};
use super::metric::Metric;
use super::real::Real;

/// Coordinates handled at once. Fixed, so that sums round alike on every instruction set.
const STEP: usize = 8;

/// For each center, the weight of its points and their summed offset from it; and their cost.
///
/// Offsets rather than coordinates keep the mean of equal points exact, and keep precision on data
/// far from the origin.
#[derive(Clone, Debug)]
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
        self.add_as::<T, true>(rows, centers, labels, weight);
    }

    /// As [`Self::add`], for rows that have these weights, or else 1.
    pub fn add_rows<T: Real>(&mut self, rows: Rows<T>, centers: View<T>, labels: &[u32], weights: Option<&[f64]>) {
        self.add_rows_as::<T, true>(rows, centers, labels, weights);
    }

    fn add_rows_as<T: Real, const BY_CELL: bool>(
        &mut self,
        rows: Rows<T>,
        centers: View<T>,
        labels: &[u32],
        weights: Option<&[f64]>,
    ) {
        match weights {
            Some(weights) => self.add_as::<T, BY_CELL>(rows, centers, labels, |position| weights[position]),
            None => self.add_as::<T, BY_CELL>(rows, centers, labels, |_| 1.0),
        }
    }

    /// Without `BY_CELL`, only the cost is added.
    fn add_as<T: Real, const BY_CELL: bool>(
        &mut self,
        rows: Rows<T>,
        centers: View<T>,
        labels: &[u32],
        weight: impl Fn(usize) -> f64,
    ) {
        let dim = self.dim;
        let cost = Isa::current().vectorize(
            #[inline(always)]
            || {
                let (mut wide, mut half, mut pair, mut single) = ([0.0; STEP], [0.0; 4], [0.0; 2], [0.0; 1]);
                // Copies, which the stores below cannot be suspected of changing.
                let (rows, dim, points, centers) = (rows, dim, rows.view.values(), centers.values());
                let (cell_weights, cell_offsets) = (&mut self.weights[..], &mut self.offsets[..]);
                for (position, &label) in labels.iter().enumerate() {
                    let cell = label as usize;
                    let weight = weight(position);
                    let mut offsets = None;
                    if BY_CELL {
                        cell_weights[cell] += weight;
                        offsets = Some(&mut cell_offsets[cell * dim..][..dim]);
                    }
                    let (point, center) = (&points[rows.index(position) * dim..][..dim], &centers[cell * dim..][..dim]);
                    let mut row = Row { point, center, weight, offsets };
                    // Halving steps cover the tail with whole vectors.
                    for step in 0..dim / STEP {
                        row.add(step * STEP, &mut wide);
                    }
                    if dim & 4 != 0 {
                        row.add(dim & !7, &mut half);
                    }
                    if dim & 2 != 0 {
                        row.add(dim & !3, &mut pair);
                    }
                    if dim & 1 != 0 {
                        row.add(dim & !1, &mut single);
                    }
                }
                wide.into_iter().chain(half).chain(pair).chain(single).sum::<f64>()
            },
        );
        self.cost += cost;
    }

    pub fn merge(&mut self, other: &Self) {
        self.cost += other.cost;
        // The memory of an empty cell is never touched, so many small machines cost no more than one.
        for (cell, weight) in other.weights.iter().enumerate().filter(|&(_, &weight)| weight != 0.0) {
            self.weights[cell] += weight;
            let offsets = self.offsets[cell * self.dim..][..self.dim].iter_mut();
            offsets.zip(&other.offsets[cell * self.dim..]).for_each(|(sum, offset)| *sum += offset);
        }
    }

    /// The mean of a cell that has points, less its center.
    pub fn mean_offset(&self, cell: usize) -> impl Iterator<Item = f64> {
        let weight = self.weights[cell];
        self.offsets[cell * self.dim..][..self.dim].iter().map(move |offset| offset / weight)
    }

    /// Moves the center of a cell that has points to their mean, or to its direction. Keeps the totals true
    /// for its new place, and returns the squared distance moved.
    pub fn recenter<T: Real>(&mut self, cell: usize, center: &mut [T], metric: Metric) -> f64 {
        let weight = self.weights[cell];
        let mean = center.iter().zip(self.mean_offset(cell)).map(|(coordinate, offset)| coordinate.to_f64() + offset);
        let Some(stretch) = metric.stretch::<T>(mean) else { return 0.0 };
        let mut moved = 0.0;
        for (coordinate, offset) in center.iter_mut().zip(&mut self.offsets[cell * self.dim..]) {
            let mean = T::from_f64(stretch * (coordinate.to_f64() + *offset / weight));
            let step = mean.to_f64() - coordinate.to_f64();
            self.cost -= step * (2.0 * *offset - weight * step);
            *offset -= weight * step;
            *coordinate = mean;
            moved += step * step;
        }
        moved
    }

    /// Moves every center that has points.
    pub fn recenter_all<T: Real>(&mut self, centers: &mut Matrix<T>, metric: Metric) {
        for cell in 0..centers.len() {
            if self.weights[cell] > 0.0 {
                self.recenter(cell, centers.row_mut(cell), metric);
            }
        }
    }
}

/// The sums as they travel: only the cells that have points, which on one machine may be few.
#[derive(Serialize, Deserialize)]
struct Sent<'a> {
    k: usize,
    dim: usize,
    cost: f64,
    #[serde(borrow)]
    cells: Vec<(usize, f64, &'a serde_bytes::Bytes)>,
}

impl Serialize for CellSums {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let cells = (self.weights.iter().zip(self.offsets.chunks_exact(self.dim)).enumerate())
            .filter(|(_, (weight, _))| **weight != 0.0)
            .map(|(cell, (&weight, offsets))| (cell, weight, serde_bytes::Bytes::new(bytemuck::cast_slice(offsets))));
        Sent { k: self.weights.len(), dim: self.dim, cost: self.cost, cells: cells.collect() }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for CellSums {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Sent { k, dim, cost, cells } = Sent::deserialize(deserializer)?;
        let mut sums = Self { cost, ..Self::new(k, dim) };
        for (cell, weight, offsets) in cells {
            sums.weights[cell] = weight;
            bytemuck::cast_slice_mut(&mut sums.offsets[cell * dim..][..dim]).copy_from_slice(offsets);
        }
        Ok(sums)
    }
}

/// A point on its way into the sums.
struct Row<'a, T> {
    point: &'a [T],
    center: &'a [T],
    weight: f64,
    offsets: Option<&'a mut [f64]>,
}

impl<T: Real> Row<'_, T> {
    /// Adds `N` coordinates.
    #[inline(always)]
    fn add<const N: usize>(&mut self, from: usize, costs: &mut [f64; N]) {
        let (point, center) = (&self.point[from..][..N], &self.center[from..][..N]);
        let mut pulls = [0.0; N];
        for lane in 0..N {
            let gap = point[lane].to_f64() - center[lane].to_f64();
            pulls[lane] = self.weight * gap;
            costs[lane] += pulls[lane] * gap;
        }
        if let Some(offsets) = &mut self.offsets {
            for (offset, pull) in offsets[from..][..N].iter_mut().zip(pulls) {
                *offset += pull;
            }
        }
    }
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

/// The summed squared distances, in f64, from rows to the centers that `labels` give them.
pub fn cost<T: Real>(rows: Rows<T>, centers: View<T>, labels: &[u32], weights: Option<&[f64]>) -> f64 {
    let mut sums = CellSums::new(0, centers.dim());
    sums.add_rows_as::<T, false>(rows, centers, labels, weights);
    sums.cost
}

/// A sum in f64, in lanes so that it vectorizes.
pub fn sum<T: Real>(values: &[T]) -> f64 {
    let (steps, rest) = values.as_chunks::<STEP>();
    let mut sums = [0.0; STEP];
    for step in steps {
        for lane in 0..STEP {
            sums[lane] += step[lane].to_f64();
        }
    }
    sums.into_iter().chain(rest.iter().map(|value| value.to_f64())).sum()
}
