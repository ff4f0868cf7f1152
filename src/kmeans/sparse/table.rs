//! Each cluster's sum of its rows, stored by column. A row's products with all the sums then touch only its columns.

use super::problem::SparseProblem;
use crate::kernel::{Real, SparseRow, prefetch_point};

/// A column has a place for every cluster if it has at least one row for this many clusters. That bounds the table by a
/// small multiple of the points.
const CLUSTERS_PER_ROW: usize = 3;
/// Marks a column that has a place for every cluster.
const FULL: u32 = u32::MAX;
/// The CPU fetches the rest of a column by itself once it has been asked for this many bytes.
const PREFETCHED_BYTES: usize = 448;

/// A full column's number among those, or else where its list starts and how many entries that has.
#[derive(Clone, Copy)]
struct Place {
    start: u32,
    len: u32,
}

pub struct SumTable<U> {
    k: usize,
    places: Vec<Place>,
    /// k sums for each frequent column.
    full: Vec<U>,
    /// For each rare column, the clusters that have it with their sums. A list has room for as many as it has rows.
    lists: Vec<(u32, U)>,
    /// For each entry of a list, how many of the cluster's rows have the column. The entry goes with the last of them.
    counts: Vec<u32>,
}

impl<U: Real> SumTable<U> {
    /// All sums are zero.
    pub fn new(problem: &SparseProblem<U>, k: usize) -> Self {
        let (mut full, mut listed) = (0, 0);
        let place = |&rows: &u32| {
            let is_full = CLUSTERS_PER_ROW * rows as usize >= k;
            let (end, room, len) = if is_full { (&mut full, 1, FULL) } else { (&mut listed, rows, 0) };
            *end += room;
            Place { start: *end - room, len }
        };
        let places = problem.frequencies.iter().map(place).collect();
        let (full, listed) = (vec![U::default(); full as usize * k], listed as usize);
        Self { k, places, full, lists: vec![(0, U::default()); listed], counts: vec![0; listed] }
    }

    /// Adds a row to a cluster's sum or, with a negative weight, takes it out again. Returns the product of the row
    /// with the sum as it was.
    pub fn add(&mut self, row: SparseRow<U>, weight: f64, cluster: usize) -> f64 {
        let mut product = 0.0;
        for (column, value) in row.iter() {
            let mut add_to = |sum: &mut U| {
                product += value * sum.to_f64();
                *sum = U::from_f64(sum.to_f64() + weight * value);
            };
            let Place { start, len } = &mut self.places[column as usize];
            let start = *start as usize;
            if *len == FULL {
                add_to(&mut self.full[start * self.k + cluster]);
                continue;
            }
            let (list, counts) = (&mut self.lists[start..], &mut self.counts[start..]);
            let at = list[..*len as usize].iter().position(|&(other, _)| other as usize == cluster);
            let at = at.unwrap_or_else(|| {
                (list[*len as usize], counts[*len as usize]) = ((cluster as u32, U::default()), 0);
                *len += 1;
                *len as usize - 1
            });
            add_to(&mut list[at].1);
            counts[at] = if weight > 0.0 { counts[at] + 1 } else { counts[at] - 1 };
            if counts[at] == 0 {
                *len -= 1;
                (list[at], counts[at]) = (list[*len as usize], counts[*len as usize]);
            }
        }
        product
    }

    /// The product of a row with one cluster's sum.
    pub fn product(&self, row: SparseRow<U>, cluster: usize) -> f64 {
        let sum = |column: u32| match self.places[column as usize] {
            Place { start, len: FULL } => self.full[start as usize * self.k + cluster].to_f64(),
            Place { start, len } => {
                let mut list = self.lists[start as usize..][..len as usize].iter();
                list.find(|&&(other, _)| other as usize == cluster).map_or(0.0, |(_, sum)| sum.to_f64())
            }
        };
        row.iter().fold(0.0, |product, (column, value)| product + value * sum(column))
    }

    /// Writes the product of a row with each cluster's sum. Call it inside [`Isa::vectorize`](crate::kernel::Isa).
    ///
    /// Waiting for memory would take most of the time. So for each of the row's values, this prefetches the sums of one
    /// column of `near`, and the place of one of `far`. Those should be the columns that follow.
    #[inline(always)]
    pub fn products(&self, row: SparseRow<U>, [near, far]: [&[u32]; 2], products: &mut [U]) {
        products.fill(U::default());
        for (entry, (&column, &value)) in row.columns.iter().zip(row.values).enumerate() {
            if let Some(&far) = far.get(entry) {
                prefetch_point(&self.places[far as usize..][..0]);
                self.prefetch(near[entry]);
            }
            match self.places[column as usize] {
                Place { start, len: FULL } => {
                    for (product, &sum) in products.iter_mut().zip(&self.full[start as usize * self.k..][..self.k]) {
                        *product = *product + value * sum;
                    }
                }
                Place { start, len } => {
                    for &(cluster, sum) in &self.lists[start as usize..][..len as usize] {
                        products[cluster as usize] = products[cluster as usize] + value * sum;
                    }
                }
            }
        }
    }

    /// Prefetches what adding a row to a cluster will touch.
    pub fn prepare_to_add(&self, row: SparseRow<U>, cluster: usize) {
        for &column in row.columns {
            match self.places[column as usize] {
                Place { start, len: FULL } => prefetch_point(&self.full[start as usize * self.k + cluster..][..0]),
                Place { start, .. } => {
                    prefetch_point(&self.lists[start as usize..][..0]);
                    prefetch_point(&self.counts[start as usize..][..0]);
                }
            }
        }
    }

    #[inline(always)]
    fn prefetch(&self, column: u32) {
        match self.places[column as usize] {
            Place { start, len: FULL } => {
                prefetch_point(&self.full[start as usize * self.k..][..self.k.min(PREFETCHED_BYTES / size_of::<U>())]);
            }
            Place { start, len } => {
                prefetch_point(
                    &self.lists[start as usize..][..(len as usize).min(PREFETCHED_BYTES / size_of::<(u32, U)>())],
                );
            }
        }
    }
}
