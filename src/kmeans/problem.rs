//! Weighted points, and the parallel passes over them that the black boxes share.

use std::sync::atomic::{AtomicU64, Ordering};

use rayon::prelude::*;

use crate::kernel::{self, BLOCK_ROWS, CellSums, Real, View};

/// Sums are taken over at most this many parts, fixed by the row count alone.
const SUM_PARTS: usize = 64;

/// A count of distance evaluations.
#[derive(Debug, Default)]
pub struct Tally(AtomicU64);

impl Clone for Tally {
    fn clone(&self) -> Self {
        Self(self.count().into())
    }
}

impl Tally {
    pub fn add(&self, evaluations: usize) {
        self.0.fetch_add(evaluations as u64, Ordering::Relaxed);
    }

    pub fn count(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// Points with positive weights.
#[derive(Clone, Copy)]
pub struct Problem<'a, T> {
    pub points: View<'a, T>,
    pub weights: &'a [f64],
    pub tally: &'a Tally,
}

/// Each point's nearest center, and its squared distances to that and to the runner-up.
pub struct Assignment<T> {
    pub labels: Vec<u32>,
    pub first: Vec<T>,
    pub second: Vec<T>,
}

impl<T: Real> Assignment<T> {
    pub fn new(points: View<T>, centers: View<T>, tally: &Tally) -> Self {
        let n = points.len();
        let (mut labels, mut first, mut second) = (vec![0; n], vec![T::default(); n], vec![T::default(); n]);
        (labels.par_chunks_mut(BLOCK_ROWS), first.par_chunks_mut(BLOCK_ROWS), second.par_chunks_mut(BLOCK_ROWS))
            .into_par_iter()
            .enumerate()
            .for_each(|(block, (labels, first, second))| {
                kernel::two_nearest(points.block(block, BLOCK_ROWS).into(), centers, labels, first, second);
            });
        tally.add(n * centers.len());
        Self { labels, first, second }
    }
}

impl<T: Real> Problem<'_, T> {
    pub fn len(self) -> usize {
        self.points.len()
    }

    pub fn assign(self, centers: View<T>) -> Assignment<T> {
        Assignment::new(self.points, centers, self.tally)
    }

    pub fn sums(self, centers: View<T>, labels: &[u32]) -> CellSums {
        let part_rows = self.len().div_ceil(SUM_PARTS).max(4 * BLOCK_ROWS).max(16 * centers.len());
        let parts: Vec<CellSums> = (labels.par_chunks(part_rows), self.weights.par_chunks(part_rows))
            .into_par_iter()
            .enumerate()
            .map(|(part, (labels, weights))| {
                let mut sums = CellSums::new(centers.len(), centers.dim());
                sums.add(self.points.block(part, part_rows).into(), centers, labels, |row| weights[row]);
                sums
            })
            .collect();
        let mut total = CellSums::new(centers.len(), centers.dim());
        parts.iter().for_each(|part| total.merge(part));
        total
    }

    /// The mean of the columns' variances, without the weights. There must be a point.
    pub fn mean_variance(self) -> f64 {
        let (ones, labels) = (vec![1.0; self.len()], vec![0; self.len()]);
        let mut center = self.points.gather([0]);
        let mut sums = Problem { weights: &ones, ..self }.sums(center.view(), &labels);
        sums.recenter(0, center.row_mut(0));
        sums.cost.max(0.0) / self.points.values().len() as f64
    }
}
