//! A machine's pass over sparse rows.

use super::held::{HeldRows, SPARSE_BLOCK_ROWS};
use super::pass::{Context, Spent, spread};
use crate::kernel::{BLOCK_ROWS, Real, SparseView};

/// Consecutive rows, with their nearest centers and their exact squared distances.
pub struct SparseBlock<'a, T> {
    pub rows: SparseView<'a, T>,
    /// The machine's number for the first of them.
    pub first: usize,
    pub labels: &'a [u32],
    pub distances: &'a [f64],
}

impl<T> SparseBlock<'_, T> {
    /// The weights of its rows, given the weights of all the machine's rows.
    pub fn weights<'w>(&self, all: Option<&'w [f64]>) -> Option<&'w [f64]> {
        all.map(|all| &all[self.first..][..self.labels.len()])
    }
}

/// Finds the nearest center of every row, and visits them a block at a time.
///
/// It stops early if the job is cancelled. The host then discards the reply.
pub fn sparse_pass<T: Real>(
    points: HeldRows<T>,
    centers: SparseView<T>,
    context: &Context<T>,
    visit: &mut dyn FnMut(SparseBlock<T>),
) -> Spent {
    let finder = context.sparse_finder(centers);
    let mut spent = Spent { distances: (points.len() * centers.len()) as u64, seconds: 0.0 };
    for first in (0..points.len()).step_by(SPARSE_BLOCK_ROWS).take_while(|_| !context.monitor.is_cancelled()) {
        let rows = points.gather_sparse(first..points.len().min(first + SPARSE_BLOCK_ROWS));
        let (mut labels, mut distances) = (vec![0; rows.len()], vec![0.0; rows.len()]);
        let pieces = (0..).step_by(BLOCK_ROWS).zip(labels.chunks_mut(BLOCK_ROWS).zip(distances.chunks_mut(BLOCK_ROWS)));
        spent += spread(pieces, |(start, (labels, distances))| {
            if !context.monitor.is_cancelled() {
                finder.nearest(rows.view().slice(start..start + labels.len()), labels, distances);
            }
        });
        visit(SparseBlock { rows: rows.view(), first, labels: &labels, distances: &distances });
    }
    spent
}
