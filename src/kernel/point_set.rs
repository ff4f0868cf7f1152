//! Points that may be dense or sparse, such as a fit's centers. The stages above the algorithms hold these, and so are
//! written once for both layouts.
//!
//! Where a method takes two sets, they must have one layout.

use serde::{Deserialize, Serialize};

use super::matrix::Matrix;
use super::metric::Metric;
use super::passes::distance_table;
use super::real::Real;
use super::sparse::{ColumnMap, SparseFinder, SparseMatrix, SparseSums};
use super::sums::{CellSums, squared_distance};

const ONE_LAYOUT: &str = "all the points of a run have one layout";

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

    /// The points as centers to measure others against.
    pub fn ruler(&self) -> Ruler<'_, T> {
        match self {
            Self::Dense(points) => Ruler::Dense(points),
            Self::Sparse(points) => Ruler::Sparse(Box::new(SparseFinder::new(points.view()))),
        }
    }
}

/// Centers, prepared for measuring squared distances to them.
pub enum Ruler<'a, T> {
    Dense(&'a Matrix<T>),
    Sparse(Box<SparseFinder<T>>),
}

impl<T: Real> Ruler<'_, T> {
    /// From one row of `points` to one center, in f64.
    pub fn measure(&self, points: &PointSet<T>, row: usize, center: usize) -> f64 {
        match (self, points) {
            (Self::Dense(centers), PointSet::Dense(points)) => squared_distance(points.row(row), centers.row(center)),
            (Self::Sparse(finder), PointSet::Sparse(points)) => finder.exact.squared_distance(points.row(row), center),
            _ => unreachable!("{ONE_LAYOUT}"),
        }
    }

    /// From one row of `points` to every center.
    pub fn measure_all(&self, points: &PointSet<T>, row: usize) -> Vec<f64> {
        let Self::Dense(centers) = self else {
            return self.table(points, row..row + 1).into_iter().map(T::to_f64).collect();
        };
        (0..centers.len()).map(|center| self.measure(points, row, center)).collect()
    }

    /// For each of these rows of `points`, its distance to every center.
    pub fn table(&self, points: &PointSet<T>, rows: std::ops::Range<usize>) -> Vec<T> {
        let k = match self {
            Self::Dense(centers) => centers.len(),
            Self::Sparse(finder) => finder.centers().len(),
        };
        let mut table = vec![T::default(); rows.len() * k];
        match (self, points) {
            (Self::Dense(centers), PointSet::Dense(points)) => {
                distance_table(centers.view().into(), points.view().slice(rows), &mut table);
            }
            (Self::Sparse(finder), PointSet::Sparse(points)) => {
                finder.distance_table(points.view().slice(rows), &mut table)
            }
            _ => unreachable!("{ONE_LAYOUT}"),
        }
        table
    }
}

/// The totals of each center's cell, in the layout of the centers.
#[derive(Clone, Serialize, Deserialize)]
pub enum Sums {
    Dense(CellSums),
    Sparse(SparseSums),
}

impl Sums {
    pub fn weights(&self) -> &[f64] {
        let (Self::Dense(CellSums { weights, .. }) | Self::Sparse(SparseSums { weights, .. })) = self;
        weights
    }

    pub fn cost(&self) -> f64 {
        let (Self::Dense(CellSums { cost, .. }) | Self::Sparse(SparseSums { cost, .. })) = self;
        *cost
    }

    pub fn merge(&mut self, other: &Self) {
        match (self, other) {
            (Self::Dense(sums), Self::Dense(other)) => sums.merge(other),
            (Self::Sparse(sums), Self::Sparse(other)) => sums.merge(other),
            _ => unreachable!("{ONE_LAYOUT}"),
        }
    }

    /// Moves every center that has points to their mean, and adjusts the cost to that.
    pub fn recenter_all<T: Real>(&mut self, centers: &mut PointSet<T>, metric: Metric) {
        match (self, centers) {
            (Self::Dense(sums), PointSet::Dense(centers)) => sums.recenter_all(centers, metric),
            (Self::Sparse(sums), PointSet::Sparse(centers)) => sums.recenter_all(centers, metric),
            _ => unreachable!("{ONE_LAYOUT}"),
        }
    }
}
