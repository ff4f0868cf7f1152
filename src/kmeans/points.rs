//! Reading weighted points one at a time, however they are stored.

use super::problem::Problem;
use crate::kernel::vector::subtract;
use crate::kernel::{Real, prefetch_point};

/// Call the methods on one row inside [`Isa::vectorize`](crate::kernel::Isa::vectorize).
pub trait Points<T>: Copy + Sync {
    fn count(self) -> usize;
    fn dim(self) -> usize;
    fn weight(self, row: usize) -> f64;
    /// `gap` = the row − `from`
    fn offset(self, row: usize, from: &[T], gap: &mut [T]);
    /// Asks the CPU to fetch a row that will be read soon.
    fn prefetch(self, row: usize);

    /// The heaviest of `first` and these rows. A tie goes to the earlier one.
    #[inline(always)]
    fn heaviest(self, first: usize, rows: &[usize]) -> usize {
        rows.iter().fold(first, |best, &row| if self.weight(row) > self.weight(best) { row } else { best })
    }
}

impl<T: Real> Points<T> for Problem<'_, T> {
    fn count(self) -> usize {
        self.len()
    }

    fn dim(self) -> usize {
        self.points.dim()
    }

    #[inline(always)]
    fn weight(self, row: usize) -> f64 {
        self.weights[row]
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
