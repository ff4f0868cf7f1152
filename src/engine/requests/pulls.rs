//! What a step finds.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::request::Reply;
use crate::engine::weights::Mass;
use crate::kernel::vector::add_scaled;
use crate::kernel::{Matrix, Real, View, squared_distance};
use crate::order::ascending;

/// The totals of one cell's rows.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct CellTotals {
    pub cell: u32,
    /// A weighted row counts as several, or as part of one.
    pub rows: Mass,
    pub cost: f64,
    /// What they would cost more at their runners-up.
    pub utility: f64,
}

/// A row that is far from every center.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Stray {
    pub cell: u32,
    /// Squared, and times its weight.
    pub distance: f64,
}

/// It has only the cells that met a row, so its size never exceeds that of the rows.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Pulls<T> {
    pub cells: Vec<CellTotals>,
    /// For each of `cells`, the sum of its rows' offsets from the center. With axes, the row goes on with
    /// the sum of each offset times its part along the axis: one step of the power method.
    pub sums: Matrix<T>,
    /// From the farthest down, and one to a cell, so that a single far cluster does not crowd out the rest.
    pub strays: Vec<Stray>,
    pub stray_rows: Matrix<T>,
    /// How many rows kept their guesses, by weight.
    pub guessed: Mass,
    pub(super) most_strays: usize,
    pub(super) k: usize,
}

impl<T: Real> Pulls<T> {
    pub fn rows(&self) -> f64 {
        self.cells.iter().map(|totals| totals.rows.0).sum()
    }

    /// What each stray's cost says of its weight, given the step's centers.
    pub fn stray_weights(&self, centers: View<T>) -> Vec<f64> {
        let weight =
            |(stray, row): (&Stray, &[T])| stray.distance / squared_distance(row, centers.row(stray.cell as usize));
        self.strays.iter().zip(self.stray_rows.view().iter()).map(weight).collect()
    }

    /// For each center, its place in `cells`.
    pub fn places(&self) -> Vec<Option<u32>> {
        let mut places = vec![None; self.k];
        self.cells.iter().zip(0..).for_each(|(totals, place)| places[totals.cell as usize] = Some(place));
        places
    }
}

/// The places of the strays to keep.
pub(super) fn farthest(strays: &[Stray], most: usize) -> Vec<usize> {
    let mut cells = HashSet::new();
    let order = ascending(&strays.iter().map(|stray| -stray.distance).collect::<Vec<_>>());
    order.into_iter().filter(|&place| cells.insert(strays[place].cell)).take(most).collect()
}

impl<T: Real> Reply for Pulls<T> {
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
        self.guessed.0 += later.guessed.0;
        self.strays.extend(later.strays);
        self.stray_rows.push(later.stray_rows.values());
        let kept = farthest(&self.strays, self.most_strays);
        self.strays = kept.iter().map(|&place| self.strays[place]).collect();
        self.stray_rows = self.stray_rows.view().gather(kept);
    }

    fn points(&self) -> usize {
        self.strays.len()
    }
}
