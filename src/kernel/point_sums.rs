//! The totals of each center's cell, for dense or sparse points.

use serde::{Deserialize, Serialize};

use super::metric::Metric;
use super::point_set::{ONE_LAYOUT, PointSet};
use super::real::Real;
use super::ruler::Ruler;
use super::sparse::SparseSums;
use super::sums::{CellSums, weighted_sum};

/// They have the layout of the centers.
#[derive(Clone, Serialize, Deserialize)]
pub enum Sums {
    Dense(CellSums),
    Sparse(SparseSums),
}

impl Sums {
    /// Every cell is empty.
    pub fn new<T: Real>(centers: &Ruler<T>) -> Self {
        match centers {
            Ruler::Dense(centers) => Self::Dense(CellSums::new(centers.len(), centers.dim())),
            Ruler::Sparse(finder) => Self::Sparse(SparseSums::new(centers.k(), finder.centers().dim())),
        }
    }

    /// Adds these rows of `points`. Each has a label, and perhaps a weight.
    pub fn add<T: Real>(
        &mut self,
        centers: &Ruler<T>,
        (points, rows): (&PointSet<T>, &[usize]),
        labels: &[u32],
        weights: Option<&[f64]>,
    ) {
        match (self, centers, points) {
            (Self::Dense(sums), Ruler::Dense(centers), PointSet::Dense(points)) => {
                sums.add_rows(points.view().pick(rows), centers.view(), labels, weights);
            }
            (Self::Sparse(sums), _, PointSet::Sparse(sparse)) => {
                let square = |(&row, &label): (&usize, &u32)| centers.measure(points, row, label as usize);
                let cost = weighted_sum(&rows.iter().zip(labels).map(square).collect::<Vec<_>>(), weights);
                let picked = sparse.view().gather(rows.iter().copied());
                sums.merge(&SparseSums { cost, ..SparseSums::of(picked.view(), labels, weights, centers.k()) });
            }
            _ => unreachable!("{ONE_LAYOUT}"),
        }
    }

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
