//! Squared distances from dense or sparse rows to given centers.

use std::ops::Range;
use std::sync::Arc;

use super::matrix::Matrix;
use super::passes::distance_table;
use super::point_set::{ONE_LAYOUT, PointSet};
use super::real::Real;
use super::sparse::SparseFinder;
use super::sums::squared_distance;

/// Centers, prepared for measuring squared distances to them.
pub enum Ruler<'a, T> {
    Dense(&'a Matrix<T>),
    Sparse(Arc<SparseFinder<T>>),
}

impl<T: Real> PointSet<T> {
    /// The points as centers to measure others against.
    pub fn ruler(&self) -> Ruler<'_, T> {
        match self {
            Self::Dense(points) => Ruler::Dense(points),
            Self::Sparse(points) => Ruler::Sparse(Arc::new(SparseFinder::new(points.view()))),
        }
    }
}

impl<T: Real> Ruler<'_, T> {
    /// The number of centers.
    pub fn k(&self) -> usize {
        match self {
            Self::Dense(centers) => centers.len(),
            Self::Sparse(finder) => finder.centers().len(),
        }
    }

    /// From one row of `points` to one center, in f64.
    #[inline(always)]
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
    pub fn table(&self, points: &PointSet<T>, rows: Range<usize>) -> Vec<T> {
        let mut table = vec![T::default(); rows.len() * self.k()];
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
