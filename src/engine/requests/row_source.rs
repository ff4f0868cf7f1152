//! The rows that a mini-batch step can read: a machine's own, or a sample at the coordinator.

use crate::engine::machine::Data;
use crate::kernel::vector::subtract;
use crate::kernel::{QuantizedSample, Real, Rows, prefetch_point};
use crate::kmeans::Points;

pub trait RowSource<T>: Points<T> {
    /// Calls `visit` with these rows.
    fn read<V>(self, rows: &[usize], visit: impl FnOnce(Rows<T>) -> V) -> V;

    /// The codes of all the rows, if they are kept.
    fn quantized(&self) -> Option<&QuantizedSample<T>> {
        None
    }
}

impl<T: Real> RowSource<T> for Data<'_, T> {
    fn read<V>(self, rows: &[usize], visit: impl FnOnce(Rows<T>) -> V) -> V {
        visit(self.points.pick(rows))
    }
}

impl<T: Real> Points<T> for Data<'_, T> {
    fn count(self) -> usize {
        self.points.len()
    }

    fn dim(self) -> usize {
        self.points.dim()
    }

    #[inline(always)]
    fn weight(self, row: usize) -> f64 {
        Data::weight(self, row)
    }

    #[inline(always)]
    fn offset(self, row: usize, from: &[T], gap: &mut [T]) {
        subtract(gap, self.points.row(row), from);
    }

    #[inline(always)]
    fn prefetch(self, row: usize) {
        prefetch_point(self.points.row(row));
    }
}
