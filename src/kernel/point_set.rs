//! Points that may be dense or sparse, such as a fit's centers. The stages above the algorithms hold these, and so are
//! written once for both layouts.
//!
//! Where a method takes two sets, they must have one layout.

use bytemuck::cast_slice;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_128, xxh3_128_with_seed};

use super::matrix::Matrix;
use super::real::Real;
use super::sparse::{ColumnMap, SparseMatrix, SparseRow, SparseSums};

pub(super) const ONE_LAYOUT: &str = "all the points of a run have one layout";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub enum PointSet<T> {
    Dense(Matrix<T>),
    Sparse(SparseMatrix<T>),
}

impl<T> From<Matrix<T>> for PointSet<T> {
    fn from(points: Matrix<T>) -> Self {
        Self::Dense(points)
    }
}

impl<T> From<SparseMatrix<T>> for PointSet<T> {
    fn from(points: SparseMatrix<T>) -> Self {
        Self::Sparse(points)
    }
}

impl<T: Real> PointSet<T> {
    pub fn len(&self) -> usize {
        match self {
            Self::Dense(points) => points.len(),
            Self::Sparse(points) => points.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn dim(&self) -> usize {
        match self {
            Self::Dense(points) => points.dim(),
            Self::Sparse(points) => points.dim(),
        }
    }

    pub fn is_sparse(&self) -> bool {
        matches!(self, Self::Sparse(_))
    }

    /// The values that are stored, row by row.
    pub fn values(&self) -> &[T] {
        match self {
            Self::Dense(points) => points.values(),
            Self::Sparse(points) => points.view().entries().values,
        }
    }

    /// A row's stored values, each with its column.
    pub fn entries(&self, row: usize) -> Vec<(usize, f64)> {
        match self {
            Self::Dense(points) => points.row(row).iter().map(|value| value.to_f64()).enumerate().collect(),
            Self::Sparse(points) => points.row(row).iter().map(|(column, value)| (column as usize, value)).collect(),
        }
    }

    pub fn value(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::Dense(points) => points.row(row)[column].to_f64(),
            Self::Sparse(points) => points.row(row).value(column as u32),
        }
    }

    pub fn gather(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        match self {
            Self::Dense(points) => points.view().gather(rows).into(),
            Self::Sparse(points) => points.view().gather(rows).into(),
        }
    }

    /// As [`Self::gather`] for ascending rows, which takes no second copy of dense points.
    pub fn keeping(self, rows: impl IntoIterator<Item = usize>) -> Self {
        let Self::Dense(mut points) = self else { return self.gather(rows) };
        let (dim, mut kept) = (points.dim(), 0);
        for row in rows {
            if row != kept {
                points.values_mut().copy_within(row * dim..(row + 1) * dim, kept * dim);
            }
            kept += 1;
        }
        points.resize(kept);
        points.into()
    }

    pub fn extend(&mut self, more: &Self) {
        match (self, more) {
            (Self::Dense(points), Self::Dense(more)) => points.push(more.values()),
            (Self::Sparse(points), Self::Sparse(more)) => points.extend(more.view()),
            _ => unreachable!("{ONE_LAYOUT}"),
        }
    }

    /// Puts the rows of `new` in these places, as far as it has rows.
    pub fn replace(&mut self, places: &[usize], new: &Self) {
        let mut sources: Vec<usize> = (0..self.len()).collect();
        places.iter().zip(self.len()..self.len() + new.len()).for_each(|(&place, source)| sources[place] = source);
        self.extend(new);
        *self = self.gather(sources);
    }

    /// A copy with these columns, in this order.
    pub fn select(&self, columns: &[usize]) -> Self {
        match self {
            Self::Dense(points) => {
                let values = points.view().iter().flat_map(|row| columns.iter().map(|&column| row[column]));
                Matrix::new(values.collect(), columns.len()).into()
            }
            Self::Sparse(points) => {
                let places: ColumnMap<u32> = columns.iter().map(|&column| column as u32).zip(0..).collect();
                let mut selected = SparseMatrix::empty(columns.len());
                for row in points.view().iter() {
                    let entries = row.iter().filter_map(|(column, value)| Some((*places.get(&column)?, value)));
                    selected.push_unsorted(&mut entries.collect::<Vec<_>>());
                }
                selected.into()
            }
        }
    }

    /// A copy in another precision.
    pub fn converted<U: Real>(&self) -> PointSet<U> {
        match self {
            Self::Dense(points) => {
                Matrix::new(points.values().iter().map(|value| U::from_f64(value.to_f64())).collect(), points.dim())
                    .into()
            }
            Self::Sparse(points) => points.view().converted().into(),
        }
    }

    pub fn into_dense(self) -> Matrix<T> {
        match self {
            Self::Dense(points) => points,
            Self::Sparse(points) => points.view().to_dense(),
        }
    }

    pub fn into_sparse(self) -> SparseMatrix<T> {
        match self {
            Self::Dense(points) => SparseMatrix::of_dense(points.view()),
            Self::Sparse(points) => points,
        }
    }

    pub fn into_layout(self, is_sparse: bool) -> Self {
        if is_sparse { self.into_sparse().into() } else { self.into_dense().into() }
    }

    /// One row: the mean under `weights`, of which at least one must be positive.
    pub fn weighted_mean(&self, weights: &[f64]) -> PointSet<f64> {
        match self {
            Self::Dense(points) => Matrix::new(points.view().weighted_mean(weights), points.dim()).into(),
            Self::Sparse(points) => {
                SparseSums::of(points.view(), &vec![0; points.len()], Some(weights), 1).means.into()
            }
        }
    }

    /// Equal rows have equal hashes, and other rows all but surely do not.
    pub fn row_hash(&self, row: usize) -> u128 {
        match self {
            Self::Dense(points) => xxh3_128(cast_slice(points.row(row))),
            Self::Sparse(points) => {
                let SparseRow { columns, values } = points.row(row);
                xxh3_128_with_seed(cast_slice(values), xxh3_64(cast_slice(columns)))
            }
        }
    }
}
