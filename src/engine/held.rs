//! A machine's rows: either in the form that the kernel reads, or converted to it a block at a time.

use std::ops::Range;

use crate::kernel::{
    BLOCK_ROWS, Matrix, PointSet, Real, Rows, SparseMatrix, Stored, View, batches, prefetch_point, spaced,
};

/// A converted block has at most this many values, so that very wide rows still take little memory.
pub const CONVERTED_VALUES: usize = 1 << 22;

/// The sparse rows in one block. Sums are merged after each, which takes a step for every value of the means so far.
pub const SPARSE_BLOCK_ROWS: usize = 32 * BLOCK_ROWS;

/// The rows in one converted block.
pub fn converted_block_rows(dim: usize) -> usize {
    (CONVERTED_VALUES / dim).clamp(1, BLOCK_ROWS)
}

/// Turns stored rows into the rows that are clustered. It may leave rows out, and numbers only the others.
pub trait Conversion<T>: Sync {
    fn dim(&self) -> usize;
    fn dense(&self, stored: Stored, rows: &[usize], out: &mut [T]);
    fn sparse(&self, stored: Stored, rows: &[usize]) -> SparseMatrix<T>;
    /// Asks the CPU to fetch a row that will be converted soon.
    fn prefetch(&self, stored: Stored, row: usize);
}

#[derive(Clone, Copy)]
pub enum HeldRows<'a, T> {
    InPlace(View<'a, T>),
    /// `len` of the conversion's rows, from `first` on.
    Converted {
        stored: Stored<'a>,
        conversion: &'a dyn Conversion<T>,
        first: usize,
        len: usize,
    },
}

impl<'a, T: Real> HeldRows<'a, T> {
    pub fn len(self) -> usize {
        match self {
            Self::InPlace(view) => view.len(),
            Self::Converted { len, .. } => len,
        }
    }

    pub fn dim(self) -> usize {
        match self {
            Self::InPlace(view) => view.dim(),
            Self::Converted { conversion, .. } => conversion.dim(),
        }
    }

    pub fn slice(self, rows: Range<usize>) -> Self {
        match self {
            Self::InPlace(view) => Self::InPlace(view.slice(rows)),
            Self::Converted { stored, conversion, first, .. } => {
                Self::Converted { stored, conversion, first: first + rows.start, len: rows.len() }
            }
        }
    }

    /// Writes the given rows as dense values.
    pub fn copy_to(self, picks: &[usize], out: &mut [T]) {
        match (self, picks) {
            (Self::InPlace(view), _) => {
                picks.iter().zip(out.chunks_mut(view.dim())).for_each(|(&row, out)| out.copy_from_slice(view.row(row)));
            }
            (Self::Converted { stored, conversion, first, .. }, &[row]) => {
                conversion.dense(stored, &[first + row], out)
            }
            (Self::Converted { stored, conversion, first, .. }, _) => {
                conversion.dense(stored, &picks.iter().map(|row| first + row).collect::<Vec<_>>(), out);
            }
        }
    }

    /// A dense copy of the given rows.
    pub fn gather(self, picks: impl IntoIterator<Item = usize>) -> Matrix<T> {
        if let Self::InPlace(view) = self {
            return view.gather(picks);
        }
        let picks: Vec<usize> = picks.into_iter().collect();
        let mut values = vec![T::default(); picks.len() * self.dim()];
        self.copy_to(&picks, &mut values);
        Matrix::new(values, self.dim())
    }

    /// A sparse copy of the given rows.
    pub fn gather_sparse(self, picks: impl IntoIterator<Item = usize>) -> SparseMatrix<T> {
        let Self::Converted { stored, conversion, first, .. } = self else {
            return SparseMatrix::of_dense(self.gather(picks).view());
        };
        conversion.sparse(stored, &picks.into_iter().map(|row| first + row).collect::<Vec<_>>())
    }

    /// A copy of the given rows, in either layout.
    pub fn gather_as(self, is_sparse: bool, picks: impl IntoIterator<Item = usize>) -> PointSet<T> {
        if is_sparse { self.gather_sparse(picks).into() } else { self.gather(picks).into() }
    }

    /// Copies of the given rows, a block at a time, each with those rows' numbers.
    pub fn blocks(self, is_sparse: bool, picks: &[usize]) -> impl Iterator<Item = (&[usize], PointSet<T>)> {
        let size = if is_sparse { SPARSE_BLOCK_ROWS } else { converted_block_rows(self.dim()) };
        picks.chunks(size).map(move |picks| (picks, self.gather_as(is_sparse, picks.iter().copied())))
    }

    /// A copy of `count` evenly spaced rows, or of all if there are fewer.
    pub fn spaced(self, count: usize) -> Matrix<T> {
        self.gather(spaced(count, self.len()))
    }

    /// Calls `visit` with the given rows, which are copied only if they must be converted.
    pub fn read<V>(self, picks: &[usize], visit: impl FnOnce(Rows<T>) -> V) -> V {
        match self {
            Self::InPlace(view) => visit(view.pick(picks)),
            Self::Converted { .. } => visit(self.gather(picks.iter().copied()).view().into()),
        }
    }

    /// The same for a range of rows.
    pub fn read_range<V>(self, rows: Range<usize>, visit: impl FnOnce(View<T>) -> V) -> V {
        match self {
            Self::InPlace(view) => visit(view.slice(rows)),
            Self::Converted { .. } => visit(self.gather(rows).view()),
        }
    }

    /// Calls `visit` with each of these rows and its number.
    pub fn for_each(self, rows: Range<usize>, mut visit: impl FnMut(usize, &[T])) {
        for batch in batches(rows, self.dim()) {
            self.read_range(batch.clone(), |points| {
                batch.zip(points.iter()).for_each(|(row, point)| visit(row, point))
            });
        }
    }

    /// Asks the CPU to fetch a row that will be read soon.
    #[inline(always)]
    pub fn prefetch(self, row: usize) {
        match self {
            Self::InPlace(view) => prefetch_point(view.row(row)),
            Self::Converted { stored, conversion, first, .. } => conversion.prefetch(stored, first + row),
        }
    }
}
