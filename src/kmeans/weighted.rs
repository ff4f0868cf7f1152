//! Dense or sparse points, and the parallel passes over them that the searches with outliers and with bounds share.

use super::problem::Tally;
use crate::kernel::{BLOCK_ROWS, Finder, Isa, Metric, PointSet, Real, Ruler, Sums};
use crate::parallel;

/// Sums are computed in at most this many parallel parts. Their size does not depend on the threads, so neither does
/// the rounding.
const SUM_PARTS: usize = 16;

/// As [`Problem`](super::Problem), for either layout. A weight may be 0.
pub struct Weighted<'a, T> {
    pub points: &'a PointSet<T>,
    pub weights: &'a [f64],
    pub metric: Metric,
    pub tally: &'a Tally,
}

impl<T: Real> Weighted<'_, T> {
    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// Each point's nearest center, and its squared distance.
    pub fn nearest(&self, centers: &PointSet<T>) -> (Vec<u32>, Vec<f64>) {
        self.tally.add(self.len() * centers.len());
        let (mut labels, mut squares) = (vec![0; self.len()], vec![0.0; self.len()]);
        let blocks = (0..).step_by(BLOCK_ROWS).zip(labels.chunks_mut(BLOCK_ROWS).zip(squares.chunks_mut(BLOCK_ROWS)));
        match (self.points, centers.ruler()) {
            (PointSet::Dense(points), Ruler::Dense(centers)) => {
                let finder = Finder::new(centers.view(), self.len());
                parallel::for_each(blocks, |(first, (labels, squares))| {
                    let mut found = [T::default(); BLOCK_ROWS];
                    let found = &mut found[..labels.len()];
                    finder.nearest(points.view().slice(first..first + labels.len()).into(), labels, found);
                    squares.iter_mut().zip(found).for_each(|(square, found)| *square = found.to_f64());
                });
            }
            (PointSet::Sparse(points), Ruler::Sparse(finder)) => {
                parallel::for_each(blocks, |(first, (labels, squares))| {
                    finder.nearest(points.view().slice(first..first + labels.len()), labels, squares);
                })
            }
            _ => unreachable!("points and centers have one layout"),
        }
        (labels, squares)
    }

    /// The squared distance of each pair of a row and a center.
    pub fn measure(&self, centers: &Ruler<T>, pairs: &[(usize, u32)]) -> Vec<f64> {
        self.tally.add(pairs.len());
        let of_block = |pairs: &[(usize, u32)]| {
            let mut squares = Vec::with_capacity(pairs.len());
            Isa::current().vectorize(
                #[inline(always)]
                || {
                    for &(row, center) in pairs {
                        squares.push(centers.measure(self.points, row, center as usize));
                    }
                },
            );
            squares
        };
        parallel::map(pairs.chunks(4 * BLOCK_ROWS), of_block).concat()
    }

    /// Moves each center to the mean of the `rows` that have its label, under these weights. One without any stays.
    pub fn recenter(&self, centers: &mut PointSet<T>, rows: &[usize], labels: &[u32], weights: &[f64]) -> Sums {
        let (ruler, size) =
            (centers.ruler(), rows.len().div_ceil(SUM_PARTS).max(4 * BLOCK_ROWS).max(64 * centers.len()));
        let parts = rows.chunks(size).zip(labels.chunks(size)).zip(weights.chunks(size));
        let parts = parallel::map(parts, |((rows, labels), weights)| {
            let mut sums = Sums::new(&ruler);
            sums.add(&ruler, (self.points, rows), labels, Some(weights));
            sums
        });
        let mut sums = Sums::new(&ruler);
        parts.iter().for_each(|part| sums.merge(part));
        sums.recenter_all(centers, self.metric);
        sums
    }
}
