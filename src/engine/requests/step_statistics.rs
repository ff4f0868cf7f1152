//! The reply to a mini-batch step.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::request::Reply;
use crate::engine::weights::Mass;
use crate::kernel::vector::add_scaled;
use crate::kernel::{Matrix, Real, View, squared_distance};
use crate::order::ascending;

/// The totals over the batch's rows that are nearest to one center.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct CellTotals {
    pub cell: u32,
    /// The number of rows. With weights, this is their total weight in units of an ordinary row.
    pub rows: Mass,
    pub cost: f64,
    /// How much more these rows would cost at their second nearest centers.
    pub utility: f64,
}

/// A row that is far from every center, and so a candidate position for one.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct FarRow {
    pub cell: u32,
    /// The squared distance to its nearest center, times its weight.
    pub distance: f64,
}

/// What a mini-batch says about the centers. Only the centers that received a row are listed, so the reply's size is
/// bounded by the batch's.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct StepStatistics<T> {
    pub cells: Vec<CellTotals>,
    /// One row for each of `cells`, with the sum of its rows' offsets from the center. If the step has axes, the row
    /// continues with the sum of offset × (offset · axis), which is one step of the power method.
    pub sums: Matrix<T>,
    /// From the costliest down, and at most one for each center, so that a single far cluster does not crowd out the
    /// rest.
    pub far_rows: Vec<FarRow>,
    /// The coordinates of `far_rows`.
    pub far_points: Matrix<T>,
    /// The weight of the rows whose approximate results were accepted.
    pub approximated: Mass,
    pub(super) max_far_rows: usize,
    pub(super) k: usize,
}

impl<T: Real> StepStatistics<T> {
    pub fn rows(&self) -> f64 {
        self.cells.iter().map(|totals| totals.rows.0).sum()
    }

    pub fn cost(&self) -> f64 {
        self.cells.iter().map(|totals| totals.cost).sum()
    }

    pub fn merged(mut self, later: Self) -> Self {
        self.merge(later);
        self
    }

    /// Recovers each far row's weight, as its cost over its squared distance. `centers` must be those of the step.
    pub fn far_weights(&self, centers: View<T>) -> Vec<f64> {
        let weight = |(far_row, row): (&FarRow, &[T])| {
            far_row.distance / squared_distance(row, centers.row(far_row.cell as usize))
        };
        self.far_rows.iter().zip(self.far_points.view().iter()).map(weight).collect()
    }

    /// For each center, its index in `cells`, or `None` if it received no row.
    pub fn places(&self) -> Vec<Option<u32>> {
        let mut places = vec![None; self.k];
        self.cells.iter().zip(0..).for_each(|(totals, place)| places[totals.cell as usize] = Some(place));
        places
    }
}

/// The indices of the far rows to keep: the `most` costliest, with at most one for each center.
pub(super) fn farthest(far_rows: &[FarRow], most: usize) -> Vec<usize> {
    let mut cells = HashSet::new();
    let order = ascending(&far_rows.iter().map(|far_row| -far_row.distance).collect::<Vec<_>>());
    order.into_iter().filter(|&place| cells.insert(far_rows[place].cell)).take(most).collect()
}

impl<T: Real> Reply for StepStatistics<T> {
    fn merge(&mut self, later: Self) {
        let places = self.places();
        for (more, sums) in later.cells.into_iter().zip(later.sums.view().iter()) {
            let Some(place) = places[more.cell as usize] else {
                self.cells.push(more);
                self.sums.push(sums);
                continue;
            };
            let totals = &mut self.cells[place as usize];
            totals.rows.0 += more.rows.0;
            totals.utility += more.utility;
            totals.cost += more.cost;
            add_scaled(self.sums.row_mut(place as usize), 1.0, sums);
        }
        self.approximated.0 += later.approximated.0;
        self.far_rows.extend(later.far_rows);
        self.far_points.push(later.far_points.values());
        let kept = farthest(&self.far_rows, self.max_far_rows);
        self.far_rows = kept.iter().map(|&place| self.far_rows[place]).collect();
        self.far_points = self.far_points.view().gather(kept);
    }

    fn points(&self) -> usize {
        self.far_rows.len()
    }
}
