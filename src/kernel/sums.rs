//! Totals for each center's cell (the points that are nearest to it), in f64 whatever the points' type.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::isa::Isa;
use super::matrix::{Matrix, Rows, View};
use super::metric::Metric;
use super::real::Real;

/// Coordinates handled at once. Fixed, so that sums round alike on every instruction set.
const STEP: usize = 8;

/// For each center, the total weight of its points and the weighted sum of their offsets from it. Also the total cost.
///
/// Summing offsets, and not coordinates, keeps the mean of equal points exact, and keeps precision on data far from the
/// origin.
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

    /// As [`Self::add`], with the weights in a slice. `None` gives every row the weight 1.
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
                // Local copies, so that the compiler knows that the stores below cannot change them.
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
                    let mut row = PointToAdd { point, center, weight, offsets };
                    // The last `dim % STEP` coordinates are added in vectors of 4, 2 and 1.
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
        // Skipping empty cells leaves their memory untouched, so merging many small machines costs no more than one
        // large one.
        for (cell, weight) in other.weights.iter().enumerate().filter(|&(_, &weight)| weight != 0.0) {
            self.weights[cell] += weight;
            let offsets = self.offsets[cell * self.dim..][..self.dim].iter_mut();
            offsets.zip(&other.offsets[cell * self.dim..]).for_each(|(sum, offset)| *sum += offset);
        }
    }

    /// The offset from a cell's center to the mean of its points. The cell must not be empty.
    pub fn mean_offset(&self, cell: usize) -> impl Iterator<Item = f64> {
        let weight = self.weights[cell];
        self.offsets[cell * self.dim..][..self.dim].iter().map(move |offset| offset / weight)
    }

    /// Moves the center of a non-empty cell to the mean of its points, normalized under the cosine. Adjusts the offsets
    /// and the cost to the new center, and returns the squared distance moved.
    pub fn recenter<T: Real>(&mut self, cell: usize, center: &mut [T], metric: Metric) -> f64 {
        let weight = self.weights[cell];
        let mean = center.iter().zip(self.mean_offset(cell)).map(|(coordinate, offset)| coordinate.to_f64() + offset);
        let Some(projection_factor) = metric.projection_factor::<T>(mean) else { return 0.0 };
        let mut moved = 0.0;
        for (coordinate, offset) in center.iter_mut().zip(&mut self.offsets[cell * self.dim..]) {
            let mean = T::from_f64(projection_factor * (coordinate.to_f64() + *offset / weight));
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

/// The serialized form of [`CellSums`]. It has only the non-empty cells, which on one machine may be few.
#[derive(Serialize, Deserialize)]
struct SerializedSums<'a> {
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
        SerializedSums { k: self.weights.len(), dim: self.dim, cost: self.cost, cells: cells.collect() }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for CellSums {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let SerializedSums { k, dim, cost, cells } = SerializedSums::deserialize(deserializer)?;
        let mut sums = Self { cost, ..Self::new(k, dim) };
        for (cell, weight, offsets) in cells {
            sums.weights[cell] = weight;
            bytemuck::cast_slice_mut(&mut sums.offsets[cell * dim..][..dim]).copy_from_slice(offsets);
        }
        Ok(sums)
    }
}

/// One point that is being added to the sums, with its center and that center's `offsets`.
struct PointToAdd<'a, T> {
    point: &'a [T],
    center: &'a [T],
    weight: f64,
    offsets: Option<&'a mut [f64]>,
}

impl<T: Real> PointToAdd<'_, T> {
    /// Adds `N` coordinates.
    #[inline(always)]
    fn add<const N: usize>(&mut self, from: usize, costs: &mut [f64; N]) {
        let (point, center) = (&self.point[from..][..N], &self.center[from..][..N]);
        let mut weighted_gaps = [0.0; N];
        for lane in 0..N {
            let gap = point[lane].to_f64() - center[lane].to_f64();
            weighted_gaps[lane] = self.weight * gap;
            costs[lane] += weighted_gaps[lane] * gap;
        }
        if let Some(offsets) = &mut self.offsets {
            for (offset, weighted_gap) in offsets[from..][..N].iter_mut().zip(weighted_gaps) {
                *offset += weighted_gap;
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
    // Plain loops, since a chain of iterators is left out of line and takes longer than all the rest.
    let mut total = 0.0;
    for sum in std::hint::black_box(sums) {
        total += sum;
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        total += (a.to_f64() - b.to_f64()).powi(2);
    }
    total
}

/// The summed squared distances, in f64, from rows to the centers that `labels` give them.
pub fn cost<T: Real>(rows: Rows<T>, centers: View<T>, labels: &[u32], weights: Option<&[f64]>) -> f64 {
    let mut sums = CellSums::new(0, centers.dim());
    sums.add_rows_as::<T, false>(rows, centers, labels, weights);
    sums.cost
}

/// The sum of the values, each times its weight if there are any.
pub fn weighted_sum<T: Real>(values: &[T], weights: Option<&[f64]>) -> f64 {
    match weights {
        Some(weights) => weights.iter().zip(values).map(|(weight, value)| weight * value.to_f64()).sum(),
        None => sum(values),
    }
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
