//! The nearest center of a sparse row.
//!
//! The centers are stored by column, so a row's products with all of them take at most its length × k steps.
//! ‖c‖² − 2x·c then ranks the centers, but only up to its rounding error. So it serves to rule centers out, and those
//! that are left are measured exactly.

use super::column_map::ColumnMap;
use super::distances::SparseDistances;
use super::matrix::{SparseMatrix, SparseRow, SparseView};
use crate::kernel::isa::Isa;
use crate::kernel::real::Real;

/// A column has a place for every center if at least one in this many has it.
const CENTERS_PER_ENTRY: usize = 6;
const LANES: usize = 16;
/// The origin moves along a column whose square is this many times a typical squared distance between centers.
const DOMINANT: f64 = 100.0;
const COMPARED_CENTERS: usize = 5;
/// Each such column lengthens every row, so there are no more than this many.
const MOST_SHIFTED: usize = 256;
/// A table of distances takes ‖x‖² − 2x·c + ‖c‖² where it is at least this share of ‖x‖² + ‖c‖².
const LEAST_SHARE: f64 = 0.25;

#[derive(Clone, Copy)]
enum Place {
    /// Where its k values start.
    Full(usize),
    /// Where its list starts and ends.
    Listed(usize, usize),
}

pub struct SparseFinder<T> {
    pub exact: SparseDistances<T>,
    /// One row. All that follows is measured from it, or a large constant column would leave no center ruled out.
    origin: SparseMatrix<f64>,
    places: ColumnMap<Place>,
    full: Vec<T>,
    /// Each center that has the column, with its value.
    lists: Vec<(u32, T)>,
    /// Padded with infinities to whole lanes.
    squared_lengths: Vec<T>,
}

impl<T: Real> SparseFinder<T> {
    pub fn new(centers: SparseView<T>) -> Self {
        let (k, origin) = (centers.len(), origin(centers));
        let shifted: SparseMatrix<T> = centers.shifted(origin.row(0));
        let (compact, columns) = shifted.view().compacted();
        let mut counts = vec![0; columns.len()];
        compact.view().entries().columns.iter().for_each(|&column| counts[column as usize] += 1);
        let (mut full, mut listed) = (0, 0);
        let place = |count: usize| {
            if CENTERS_PER_ENTRY * count >= k {
                full += k;
                return Place::Full(full - k);
            }
            listed += count;
            Place::Listed(listed - count, listed - count)
        };
        let mut places: Vec<Place> = counts.into_iter().map(place).collect();
        let (mut full, mut lists) = (vec![T::default(); full], vec![(0, T::default()); listed]);
        for (label, center) in compact.view().iter().enumerate() {
            for (&column, &value) in center.columns.iter().zip(center.values) {
                match &mut places[column as usize] {
                    Place::Full(start) => full[*start + label] = value,
                    Place::Listed(_, end) => (lists[*end], *end) = ((label as u32, value), *end + 1),
                }
            }
        }
        let mut squared_lengths: Vec<T> = compact.view().iter().map(|row| T::from_f64(row.squared_length())).collect();
        squared_lengths.resize(k.next_multiple_of(LANES), T::INFINITY);
        let places = columns.into_iter().zip(places).collect();
        Self { exact: SparseDistances::new(centers), origin, places, full, lists, squared_lengths }
    }

    pub fn centers(&self) -> SparseView<'_, T> {
        self.exact.centers()
    }

    /// Writes each row's nearest center, and its exact squared distance. Of two equally near, the first wins.
    pub fn nearest(&self, rows: SparseView<T>, labels: &mut [u32], distances: &mut [f64]) {
        let shifted: SparseMatrix<T> = rows.shifted(self.origin.row(0));
        let mut products = vec![T::default(); self.squared_lengths.len()];
        let mut candidates = Vec::new();
        Isa::current().vectorize(
            #[inline(always)]
            || {
                for (position, row) in shifted.view().iter().enumerate() {
                    self.products(row, &mut products);
                    self.shortlist(row, &products, &mut candidates);
                    let mut best = (0, f64::INFINITY);
                    for &label in &candidates {
                        let distance = self.exact.squared_distance(rows.row(position), label);
                        best = if distance < best.1 { (label as u32, distance) } else { best };
                    }
                    (labels[position], distances[position]) = best;
                }
            },
        );
    }

    /// Fills a row of the table for each of `rows`, with its squared distance to each center.
    pub fn distance_table(&self, rows: SparseView<T>, table: &mut [T]) {
        let shifted: SparseMatrix<T> = rows.shifted(self.origin.row(0));
        let mut products = vec![T::default(); self.squared_lengths.len()];
        for (position, distances) in table.chunks_mut(self.centers().len()).enumerate() {
            let own_square = shifted.row(position).squared_length();
            self.products(shifted.row(position), &mut products);
            for (label, distance) in distances.iter_mut().enumerate() {
                let squares = own_square + self.squared_lengths[label].to_f64();
                let expanded = squares - 2.0 * products[label].to_f64();
                let is_trusted = expanded >= LEAST_SHARE * squares;
                *distance = T::from_f64(if is_trusted {
                    expanded
                } else {
                    self.exact.squared_distance(rows.row(position), label)
                });
            }
        }
    }

    #[inline(always)]
    fn products(&self, row: SparseRow<T>, products: &mut [T]) {
        products.fill(T::default());
        let k = self.centers().len();
        for (column, &value) in row.columns.iter().zip(row.values) {
            match self.places.get(column) {
                Some(&Place::Full(start)) => {
                    for (product, &coordinate) in products.iter_mut().zip(&self.full[start..][..k]) {
                        *product = *product + value * coordinate;
                    }
                }
                Some(&Place::Listed(start, end)) => {
                    for &(label, coordinate) in &self.lists[start..end] {
                        products[label as usize] = products[label as usize] + value * coordinate;
                    }
                }
                None => {}
            }
        }
    }

    /// Lists the centers that may be the nearest. With m values in the row, ‖c‖² − 2x·c is off by at most
    /// γ(‖c‖² + 2‖x‖‖c‖) ≤ γ(2‖c‖² + ‖x‖²), where γ is m + 8 roundings: those of the sum, the shift and this test.
    #[inline(always)]
    fn shortlist(&self, row: SparseRow<T>, products: &[T], candidates: &mut Vec<usize>) {
        let roundings = (row.columns.len() + 8) as f64;
        let gamma = roundings * T::EPSILON;
        let [above, below, two] = [1.0 + 2.0 * gamma, 1.0 - 2.0 * gamma, 2.0].map(T::from_f64);
        let lanes = || products.as_chunks::<LANES>().0.iter().zip(self.squared_lengths.as_chunks::<LANES>().0);
        let mut least = [T::INFINITY; LANES];
        for (products, squares) in lanes() {
            for lane in 0..LANES {
                least[lane] = (above * squares[lane] - two * products[lane]).lesser(least[lane]);
            }
        }
        let least = std::hint::black_box(least).into_iter().fold(T::INFINITY, T::lesser);
        // The last term covers products that underflow.
        let bar = least + T::from_f64(2.0 * gamma * row.squared_length() + roundings * T::MIN_NORMAL);
        candidates.clear();
        for (number, (products, squares)) in lanes().enumerate() {
            let may_win = |lane: usize| below * squares[lane] - two * products[lane] <= bar;
            if (0..LANES).fold(false, |any, lane| any | may_win(lane)) {
                let labels = (0..LANES).filter(|&lane| may_win(lane)).map(|lane| number * LANES + lane);
                candidates.extend(labels.filter(|&label| label < self.centers().len()));
            }
        }
    }
}

/// The first center's values in the columns where all the centers lie far from 0 and near to each other.
fn origin<T: Real>(centers: SparseView<T>) -> SparseMatrix<f64> {
    let mut origin = SparseMatrix::empty(centers.dim());
    let first = centers.row(0);
    // The median keeps a few centers that lie apart from hiding a dominant column.
    let mut gaps: Vec<f64> =
        centers.iter().skip(1).take(COMPARED_CENTERS).map(|center| first.squared_distance(center)).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    let spread = gaps.get(gaps.len() / 2).map_or(f64::INFINITY, |&gap| gap);
    origin.push_entries(first.iter().filter(|(_, value)| value * value > DOMINANT * spread).take(MOST_SHIFTED));
    origin
}
