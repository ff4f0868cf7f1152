//! Sparse rows in the compressed sparse row (CSR) layout: owned and borrowed.
//!
//! Every row is canonical: its columns ascend strictly, and none of its values is zero.

use std::ops::Range;

use bytemuck::{cast_slice, pod_collect_to_vec};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::Bytes;

use super::column_map::ColumnMap;
use crate::kernel::matrix::{Matrix, View};
use crate::kernel::real::Real;

#[derive(Clone, Copy, Debug)]
pub struct SparseRow<'a, T> {
    pub columns: &'a [u32],
    pub values: &'a [T],
}

impl<'a, T: Real> SparseRow<'a, T> {
    /// Each column with its value.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = (u32, f64)> + Clone + 'a {
        self.columns.iter().zip(self.values).map(|(&column, value)| (column, value.to_f64()))
    }

    /// Each column that either row has, with the values of both.
    pub fn paired<U: Real>(self, other: SparseRow<'a, U>) -> impl Iterator<Item = (u32, f64, f64)> + 'a {
        let (mut own, mut others) = (self.iter().peekable(), other.iter().peekable());
        std::iter::from_fn(move || {
            let column = own.peek().into_iter().chain(others.peek()).map(|&(column, _)| column).min()?;
            let is_there = |entry: &(u32, f64)| entry.0 == column;
            let [a, b] =
                [own.next_if(is_there), others.next_if(is_there)].map(|entry| entry.map_or(0.0, |entry| entry.1));
            Some((column, a, b))
        })
    }

    /// It is 0 in a column that the row lacks.
    pub fn value(self, column: u32) -> f64 {
        self.columns.binary_search(&column).map_or(0.0, |entry| self.values[entry].to_f64())
    }

    pub fn squared_length(self) -> f64 {
        self.iter().fold(0.0, |sum, (_, value)| sum + value * value)
    }

    /// It takes a step for each entry of both. To measure many short rows against one long one, see
    /// [`SparseDistances`](super::SparseDistances).
    pub fn squared_distance<U: Real>(self, other: SparseRow<'a, U>) -> f64 {
        self.paired(other).fold(0.0, |sum, (_, a, b)| sum + (a - b).powi(2))
    }

    /// Writes its values into a dense row, and leaves the other columns as they are.
    pub fn scatter<U: Real>(self, dense: &mut [U]) {
        self.iter().for_each(|(column, value)| dense[column as usize] = U::from_f64(value));
    }
}

/// Owned sparse points, one to a row.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<T> {
    /// Where each row starts among the entries, and where the last one ends.
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<T>,
    dim: usize,
}

impl<T: Real> SparseMatrix<T> {
    pub fn empty(dim: usize) -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new(), dim }
    }

    pub fn of_dense<U: Real>(points: View<U>) -> Self {
        let mut matrix = Self::empty(points.dim());
        points.iter().for_each(|row| matrix.push_entries((0..).zip(row.iter().map(|value| value.to_f64()))));
        matrix
    }

    pub fn view(&self) -> SparseView<'_, T> {
        SparseView { starts: &self.starts, columns: &self.columns, values: &self.values, dim: self.dim }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> SparseRow<'_, T> {
        self.view().row(index)
    }

    /// None may be made zero.
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    pub fn push(&mut self, row: SparseRow<T>) {
        self.columns.extend_from_slice(row.columns);
        self.values.extend_from_slice(row.values);
        self.starts.push(self.columns.len());
    }

    /// Appends a row whose columns ascend. Values that are zero in `T` are left out.
    pub fn push_entries(&mut self, entries: impl IntoIterator<Item = (u32, f64)>) {
        for (column, value) in entries {
            let value = T::from_f64(value);
            if value != T::default() {
                self.columns.push(column);
                self.values.push(value);
            }
        }
        self.starts.push(self.columns.len());
    }

    /// Appends a row whose entries come in any order. Those of one column add up.
    pub fn push_unsorted(&mut self, entries: &mut [(u32, f64)]) {
        entries.sort_by_key(|&(column, _)| column);
        let sum = |same: &[(u32, f64)]| (same[0].0, same.iter().map(|&(_, value)| value).sum());
        self.push_entries(entries.chunk_by(|a, b| a.0 == b.0).map(sum));
    }

    pub fn extend(&mut self, rows: SparseView<T>) {
        rows.iter().for_each(|row| self.push(row));
    }
}

// Each array is one byte string, so that encoding a matrix, or counting its bytes, does not visit each number.
impl<T: Real> Serialize for SparseMatrix<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let lengths: Vec<usize> = self.starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
        (self.dim, lengths, Bytes::new(cast_slice(&self.columns)), Bytes::new(cast_slice(&self.values)))
            .serialize(serializer)
    }
}

impl<'de, T: Real> Deserialize<'de> for SparseMatrix<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (dim, lengths, columns, values) = <(usize, Vec<usize>, &[u8], &[u8])>::deserialize(deserializer)?;
        let mut starts = vec![0];
        lengths.into_iter().for_each(|length| starts.push(starts[starts.len() - 1] + length));
        Ok(Self { starts, columns: pod_collect_to_vec(columns), values: pod_collect_to_vec(values), dim })
    }
}

/// Borrowed sparse points, one to a row.
#[derive(Clone, Copy, Debug)]
pub struct SparseView<'a, T> {
    /// A slice of rows narrows these alone, so the first need not be 0.
    starts: &'a [usize],
    columns: &'a [u32],
    values: &'a [T],
    dim: usize,
}

impl<'a, T: Real> SparseView<'a, T> {
    /// The arrays must be canonical CSR. [`Self::is_canonical`] tells whether a stranger's are.
    pub fn new(starts: &'a [usize], columns: &'a [u32], values: &'a [T], dim: usize) -> Self {
        Self { starts, columns, values, dim }
    }

    /// Whether the arrays fit each other and the dimension. If not, no other method may be called.
    pub fn is_consistent(self) -> bool {
        let is_within = |&end: &usize| end <= self.columns.len().min(self.values.len());
        self.starts.is_sorted()
            && self.starts.last().is_some_and(is_within)
            && self.entries().columns.iter().all(|&column| (column as usize) < self.dim)
    }

    pub fn is_canonical(self) -> bool {
        self.iter().all(|row| row.columns.is_sorted_by(|a, b| a < b) && !row.values.contains(&T::default()))
    }

    /// A canonical copy of rows that may have unsorted or repeated columns, and stored zeros.
    pub fn to_canonical(self) -> SparseMatrix<T> {
        let (mut matrix, mut entries) = (SparseMatrix::empty(self.dim), Vec::new());
        for row in self.iter() {
            entries.clear();
            entries.extend(row.iter());
            matrix.push_unsorted(&mut entries);
        }
        matrix
    }

    pub fn len(self) -> usize {
        self.starts.len() - 1
    }

    pub fn dim(self) -> usize {
        self.dim
    }

    /// The entries of all the rows, end to end.
    pub fn entries(self) -> SparseRow<'a, T> {
        self.between(0, self.len())
    }

    #[inline(always)]
    pub fn row(self, index: usize) -> SparseRow<'a, T> {
        self.between(index, index + 1)
    }

    #[inline(always)]
    fn between(self, first: usize, end: usize) -> SparseRow<'a, T> {
        let entries = self.starts[first]..self.starts[end];
        SparseRow { columns: &self.columns[entries.clone()], values: &self.values[entries] }
    }

    /// The columns of all the entries from a row's first on, less the first `skipped`. It is for prefetching.
    #[inline(always)]
    pub fn columns_ahead(self, index: usize, skipped: usize) -> &'a [u32] {
        self.columns.get(self.starts[index] + skipped..).unwrap_or_default()
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = SparseRow<'a, T>> + Clone {
        (0..self.len()).map(move |index| self.row(index))
    }

    pub fn slice(self, rows: Range<usize>) -> Self {
        Self { starts: &self.starts[rows.start..=rows.end], ..self }
    }

    /// A copy of the given rows.
    pub fn gather(self, picks: impl IntoIterator<Item = usize>) -> SparseMatrix<T> {
        let mut matrix = SparseMatrix::empty(self.dim);
        picks.into_iter().for_each(|index| matrix.push(self.row(index)));
        matrix
    }

    /// A copy in another precision.
    pub fn converted<U: Real>(self) -> SparseMatrix<U> {
        let mut matrix = SparseMatrix::empty(self.dim);
        self.iter().for_each(|row| matrix.push_entries(row.iter()));
        matrix
    }

    pub fn to_dense<U: Real>(self) -> Matrix<U> {
        let mut matrix = Matrix::new(vec![U::default(); self.len() * self.dim], self.dim);
        self.iter().zip(matrix.rows_mut()).for_each(|(row, dense)| row.scatter(dense));
        matrix
    }

    /// The same rows without the columns that none of them has, and the former number of each column that is left. If
    /// every row is empty, one column is kept.
    pub fn compacted(self) -> (SparseMatrix<T>, Vec<u32>) {
        let mut places = ColumnMap::default();
        self.entries().columns.iter().for_each(|&column| _ = places.insert(column, 0));
        let mut used: Vec<u32> = if places.is_empty() { vec![0] } else { places.keys().copied().collect() };
        used.sort_unstable();
        places.extend(used.iter().copied().zip(0..));
        (self.renumbered(used.len(), |column| places[&column]), used)
    }

    /// A copy with other numbers for the columns, which must keep their order.
    pub fn renumbered(self, dim: usize, number: impl Fn(u32) -> u32) -> SparseMatrix<T> {
        let SparseRow { columns, values } = self.entries();
        SparseMatrix {
            starts: self.starts.iter().map(|start| start - self.starts[0]).collect(),
            columns: columns.iter().map(|&column| number(column)).collect(),
            values: values.to_vec(),
            dim,
        }
    }

    /// The same arrays as those of `U`, which must be `T` by another name.
    pub fn cast<U: Real>(self) -> SparseView<'a, U> {
        SparseView { starts: self.starts, columns: self.columns, values: cast_slice(self.values), dim: self.dim }
    }

    /// Each row less `origin`. A row then has an entry in each of the origin's columns, unless it equals it there.
    pub fn shifted<U: Real>(self, origin: SparseRow<f64>) -> SparseMatrix<U> {
        if origin.columns.is_empty() {
            return self.converted();
        }
        let mut matrix = SparseMatrix::empty(self.dim);
        for row in self.iter() {
            matrix.push_entries(row.paired(origin).map(|(column, value, from)| (column, value - from)));
        }
        matrix
    }
}
