//! The rows that a mini-batch step can read: a machine's own, or a sample at the coordinator.

use crate::engine::held::HeldRows;
use crate::engine::machine::HeldData;
use crate::kernel::vector::subtract;
use crate::kernel::{QuantizedSample, Real, Rows};
use crate::kmeans::Points;

pub trait RowSource<T>: Points<T> {
    /// Calls `visit` with these rows.
    fn read<V>(self, rows: &[usize], visit: impl FnOnce(Rows<T>) -> V) -> V;

    /// The codes of all the rows, if they are kept.
    fn quantized(&self) -> Option<&QuantizedSample<T>> {
        None
    }
}

impl<T: Real> RowSource<T> for &HeldData<'_, T> {
    fn read<V>(self, rows: &[usize], visit: impl FnOnce(Rows<T>) -> V) -> V {
        self.points.read(rows, visit)
    }
}

impl<T: Real> Points<T> for &HeldData<'_, T> {
    fn count(self) -> usize {
        self.points.len()
    }

    fn dim(self) -> usize {
        self.points.dim()
    }

    #[inline(always)]
    fn weight(self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    #[inline(always)]
    fn offset(self, row: usize, from: &[T], gap: &mut [T]) {
        if let HeldRows::InPlace(points) = self.points {
            return subtract(gap, points.row(row), from);
        }
        self.points.copy_to(&[row], gap);
        gap.iter_mut().zip(from).for_each(|(gap, &from)| *gap = *gap - from);
    }

    #[inline(always)]
    fn prefetch(self, row: usize) {
        self.points.prefetch(row);
    }
}
