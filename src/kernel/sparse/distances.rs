//! The squared distance from a sparse row to a center, in f64, in time that depends on the row's length alone.
//!
//! The row's own columns are measured directly. The center's other columns add their squares, which is ‖c‖² less the
//! squares in the row's columns. That subtraction loses its digits if the row has the center's largest values, as it
//! does with a large constant column. Those values are then left out of both sides.

use std::sync::OnceLock;

use super::matrix::{SparseMatrix, SparseRow, SparseView};
use crate::kernel::real::Real;
use crate::order::ascending;

/// The plain subtraction is trusted if the distance is at least this share of ‖c‖².
const LEAST_SHARE: f64 = 0.01;

pub struct SparseDistances<T> {
    centers: SparseMatrix<T>,
    squared_lengths: Vec<f64>,
    /// Made for a center when it first needs one, which in text is rare.
    rankings: Vec<OnceLock<Ranking>>,
}

/// A center's values from the largest magnitude down.
struct Ranking {
    /// The rank of each of its entries.
    ranks: Vec<u32>,
    /// The sum of the squares from each rank on, and then a 0.
    tails: Vec<f64>,
}

impl Ranking {
    fn of<T: Real>(center: SparseRow<T>) -> Self {
        let keys: Vec<f64> = center.iter().map(|(_, value)| -value * value).collect();
        let (mut ranks, mut tails) = (vec![0; keys.len()], vec![0.0; keys.len() + 1]);
        for (rank, entry) in ascending(&keys).into_iter().enumerate().rev() {
            ranks[entry] = rank as u32;
            tails[rank] = tails[rank + 1] - keys[entry];
        }
        Self { ranks, tails }
    }
}

impl<T: Real> SparseDistances<T> {
    pub fn new(centers: SparseView<T>) -> Self {
        Self {
            centers: centers.converted(),
            squared_lengths: centers.iter().map(SparseRow::squared_length).collect(),
            rankings: centers.iter().map(|_| OnceLock::new()).collect(),
        }
    }

    pub fn centers(&self) -> SparseView<'_, T> {
        self.centers.view()
    }

    pub fn squared_distance(&self, row: SparseRow<T>, label: usize) -> f64 {
        let center = self.centers.row(label);
        let (mut within, mut shared) = (0.0, 0.0);
        for (value, entry) in entries_in(row, center) {
            let coordinate = entry.map_or(0.0, |entry| center.values[entry].to_f64());
            within += (value - coordinate).powi(2);
            shared += coordinate * coordinate;
        }
        let distance = within + (self.squared_lengths[label] - shared);
        if distance >= LEAST_SHARE * self.squared_lengths[label] { distance } else { within + self.outside(row, label) }
    }

    /// The sum of the center's squares in the columns that the row lacks. It starts from the largest of those, so
    /// nothing that is subtracted from it is larger than the result.
    fn outside(&self, row: SparseRow<T>, label: usize) -> f64 {
        let center = self.centers.row(label);
        let Ranking { ranks, tails } = self.rankings[label].get_or_init(|| Ranking::of(center));
        let mut shared: Vec<usize> = entries_in(row, center).filter_map(|(_, entry)| entry).collect();
        shared.sort_unstable_by_key(|&entry| ranks[entry]);
        let first_lacking = shared.iter().zip(0..).take_while(|&(&entry, rank)| ranks[entry] == rank).count();
        shared[first_lacking..]
            .iter()
            .fold(tails[first_lacking], |sum, &entry| sum - center.values[entry].to_f64().powi(2))
    }
}

/// Each of the row's values, with the place of the center's entry in that column if it has one.
fn entries_in<'a, T: Real>(
    row: SparseRow<'a, T>,
    center: SparseRow<'a, T>,
) -> impl Iterator<Item = (f64, Option<usize>)> + 'a {
    row.iter().map(|(column, value)| (value, center.columns.binary_search(&column).ok()))
}
