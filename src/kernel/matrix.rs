//! Row-major points: owned, borrowed, and picked by index.

use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::real::Real;

/// The rows in one block of parallel work: few enough that they are still in cache when they are read a second time.
pub const BLOCK_ROWS: usize = 1024;

/// The number of values in one of [`batches`]: a megabyte in f64.
pub const BATCH_VALUES: usize = 1 << 17;

/// Splits a range of rows into consecutive ranges of about [`BATCH_VALUES`] values each.
pub fn batches(rows: Range<usize>, dim: usize) -> impl Iterator<Item = Range<usize>> {
    let step = BATCH_VALUES.div_ceil(dim);
    rows.clone().step_by(step).map(move |start| start..rows.end.min(start + step))
}

/// One number from each of `count` equal stretches below `len`, or all if there are fewer.
pub fn spaced(count: usize, len: usize) -> impl Iterator<Item = usize> {
    let count = count.min(len);
    (0..count).map(move |stretch| {
        let (start, end) = (stretch * len / count, (stretch + 1) * len / count);
        start + (jitter(stretch) * (end - start) as f64) as usize
    })
}

/// Where in its stretch to take a row, from 0 up to 1. The same place in each would miss most of a periodic file.
pub fn jitter(stretch: usize) -> f64 {
    (xxhash_rust::xxh3::xxh3_64(&(stretch as u64).to_le_bytes()) >> 11) as f64 / (1u64 << 53) as f64
}

/// Owned points, one to a row.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix<T> {
    values: Vec<T>,
    dim: usize,
}

impl<T: Real> Matrix<T> {
    pub fn new(values: Vec<T>, dim: usize) -> Self {
        assert!(dim > 0 && values.len().is_multiple_of(dim), "a matrix has whole rows");
        Self { values, dim }
    }

    pub fn empty(dim: usize) -> Self {
        Self::new(Vec::new(), dim)
    }

    pub fn view(&self) -> View<'_, T> {
        View { values: &self.values, dim: self.dim }
    }

    pub fn len(&self) -> usize {
        self.view().len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn row(&self, index: usize) -> &[T] {
        self.view().row(index)
    }

    pub fn row_mut(&mut self, index: usize) -> &mut [T] {
        &mut self.values[index * self.dim..][..self.dim]
    }

    pub fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, T> {
        self.values.chunks_exact_mut(self.dim)
    }

    /// Removes a row. The last one takes its place.
    pub fn swap_remove(&mut self, index: usize) {
        let last = self.values.len() - self.dim;
        self.values.copy_within(last.., index * self.dim);
        self.values.truncate(last);
    }

    /// Appends one or more whole rows.
    pub fn push(&mut self, rows: &[T]) {
        debug_assert!(rows.len().is_multiple_of(self.dim));
        self.values.extend_from_slice(rows);
    }

    /// Drops the last rows, or adds rows of zeros.
    pub fn resize(&mut self, rows: usize) {
        self.reserve(rows.saturating_sub(self.len()));
        self.values.resize(rows * self.dim, T::default());
    }

    /// Makes room for exactly so many more rows. Growing row by row could take twice the memory.
    pub fn reserve(&mut self, rows: usize) {
        self.values.reserve_exact(rows * self.dim);
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    pub fn into_values(self) -> Vec<T> {
        self.values
    }
}

// The values are one byte string, so that encoding a matrix, or counting its bytes, does not visit each number.
impl<T: Real> Serialize for Matrix<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.dim, serde_bytes::Bytes::new(bytemuck::cast_slice(&self.values))).serialize(serializer)
    }
}

impl<'de, T: Real> Deserialize<'de> for Matrix<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (dim, bytes) = <(usize, &[u8])>::deserialize(deserializer)?;
        Ok(Self::new(bytes.chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect(), dim))
    }
}

/// Borrowed points, one to a row.
#[derive(Clone, Copy, Debug)]
pub struct View<'a, T> {
    values: &'a [T],
    dim: usize,
}

impl<'a, T: Real> View<'a, T> {
    pub fn new(values: &'a [T], dim: usize) -> Self {
        assert!(dim > 0 && values.len().is_multiple_of(dim), "a view has whole rows");
        Self { values, dim }
    }

    pub fn len(self) -> usize {
        self.values.len() / self.dim
    }

    pub fn is_empty(self) -> bool {
        self.values.is_empty()
    }

    pub fn dim(self) -> usize {
        self.dim
    }

    pub fn values(self) -> &'a [T] {
        self.values
    }

    #[inline(always)]
    pub fn row(self, index: usize) -> &'a [T] {
        &self.values[index * self.dim..][..self.dim]
    }

    pub fn iter(self) -> std::slice::ChunksExact<'a, T> {
        self.values.chunks_exact(self.dim)
    }

    pub fn slice(self, rows: Range<usize>) -> Self {
        Self { values: &self.values[rows.start * self.dim..rows.end * self.dim], dim: self.dim }
    }

    /// Block number `index` of the blocks of `size` rows; the last one may be shorter.
    pub fn block(self, index: usize, size: usize) -> Self {
        self.slice(index * size..self.len().min((index + 1) * size))
    }

    /// The given rows, without copying them.
    pub fn pick(self, picks: &'a [usize]) -> Rows<'a, T> {
        Rows { view: self, picks: Some(picks) }
    }

    /// A copy of the given rows.
    pub fn gather(self, picks: impl IntoIterator<Item = usize>) -> Matrix<T> {
        let picks = picks.into_iter();
        let mut values = Vec::with_capacity(picks.size_hint().0 * self.dim);
        picks.for_each(|index| values.extend_from_slice(self.row(index)));
        Matrix::new(values, self.dim)
    }

    /// A copy of `count` evenly spaced rows, or of all if there are fewer.
    pub fn spaced(self, count: usize) -> Matrix<T> {
        self.gather(spaced(count, self.len()))
    }

    /// The mean of the rows under `weights`, of which at least one must be positive.
    pub fn weighted_mean(self, weights: &[f64]) -> Vec<f64> {
        let total: f64 = weights.iter().sum();
        let mut mean = vec![0.0; self.dim];
        for (row, weight) in self.iter().zip(weights) {
            mean.iter_mut().zip(row).for_each(|(mean, value)| *mean += weight / total * value.to_f64());
        }
        mean
    }

    pub fn to_f64(self) -> Matrix<f64> {
        Matrix::new(self.values.iter().map(|value| value.to_f64()).collect(), self.dim)
    }
}

impl View<'_, f64> {
    pub fn rounded<T: Real>(self) -> Matrix<T> {
        Matrix::new(self.values.iter().map(|&value| T::from_f64(value)).collect(), self.dim)
    }
}

/// The rows that a pass reads: all of a view, or some of them.
#[derive(Clone, Copy, Debug)]
pub struct Rows<'a, T> {
    pub(super) view: View<'a, T>,
    pub(super) picks: Option<&'a [usize]>,
}

impl<'a, T: Real> Rows<'a, T> {
    pub fn len(self) -> usize {
        self.picks.map_or_else(|| self.view.len(), <[usize]>::len)
    }

    /// The view that they are rows of.
    pub fn view(self) -> View<'a, T> {
        self.view
    }

    /// The index in the view of the `position`-th of these rows.
    #[inline(always)]
    pub fn index(self, position: usize) -> usize {
        self.picks.map_or(position, |picks| picks[position])
    }

    #[inline(always)]
    pub fn row(self, position: usize) -> &'a [T] {
        self.view.row(self.index(position))
    }

    /// All but the first `count`.
    pub fn skip(self, count: usize) -> Self {
        match self.picks {
            Some(picks) => self.view.pick(&picks[count..]),
            None => self.view.slice(count..self.view.len()).into(),
        }
    }
}

impl<'a, T> From<View<'a, T>> for Rows<'a, T> {
    fn from(view: View<'a, T>) -> Self {
        Self { view, picks: None }
    }
}
