//! Adding clusters, by splitting those that gain most from it.

use std::collections::BinaryHeap;

use super::cells::{CELLS_AT_ONCE, Members};
use super::partition::{Partition, Rivals};
use crate::kernel::Real;
use crate::kmeans::bisecting::BisectedCluster;
use crate::kmeans::{Points, Tally};
use crate::parallel;
use crate::random::Stream;

/// A way to split a cluster. Splits are ordered by their gains.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Split {
    /// The bits of a positive float, which sort as it does.
    gain_bits: u64,
    cell: u32,
    /// The rows from `cut` on form the new cluster.
    rows: Vec<usize>,
    cut: usize,
}

impl Split {
    /// `None` if the rows are all equal.
    fn new<T: Real>(
        points: impl Points<T>,
        cell: u32,
        rows: &[usize],
        tally: &Tally,
        stream: &mut Stream,
    ) -> Option<Self> {
        if rows.len() < 2 {
            return None;
        }
        // From a light row, two heavy ones would often end on the same side.
        let first = points.heaviest(rows[stream.below(rows.len())], rows);
        let BisectedCluster { gain, rows, cut, .. } =
            BisectedCluster::starting_at(first, points, rows.to_vec(), tally, stream);
        (gain > 0.0).then_some(Self { gain_bits: gain.to_bits(), cell, rows, cut })
    }
}

/// Splits clusters until there are `target`, or all hold equal rows. A half may be split again, since one cluster can
/// hold many far rows.
pub fn grow<T: Real>(partition: &mut Partition<T>, target: usize, tally: &Tally, stream: &mut Stream) {
    let (sample, mut count) = (partition.sample, partition.cells.len());
    let members = Members::new(&partition.labels, count);
    let all: Vec<(u32, &[usize])> = (0..count).map(|cell| (cell as u32, members.of(cell))).collect();
    let appraise = |clusters: &[(u32, &[usize])], stream: &mut Stream| {
        let tasks = clusters.chunks(CELLS_AT_ONCE).map(|clusters| (clusters, stream.fork()));
        let splits = parallel::map(tasks, |(clusters, mut stream)| {
            clusters
                .iter()
                .filter_map(|&(cell, rows)| Split::new(sample, cell, rows, tally, &mut stream))
                .collect::<Vec<_>>()
        });
        splits.into_iter().flatten()
    };
    let mut splits: BinaryHeap<Split> = appraise(&all, stream).collect();
    while count < target && !splits.is_empty() && !tally.is_cancelled() {
        // Half of the splits that are left are made at once, so that their halves can be appraised in parallel.
        let chosen: Vec<Split> = std::iter::from_fn(|| splits.pop()).take((target - count).div_ceil(2)).collect();
        let mut halves = Vec::new();
        for Split { cell, rows, cut, .. } in &chosen {
            let pair = [(*cell, &rows[..*cut]), (count as u32, &rows[*cut..])];
            for ((own, rows), (sibling, _)) in pair.into_iter().zip([pair[1], pair[0]]) {
                for &row in rows {
                    partition.labels[row] = own;
                    partition.rivals[row] =
                        Rivals::among([sibling].into_iter().chain(partition.rivals[row].iter()), own);
                }
            }
            halves.extend(pair);
            count += 1;
        }
        splits.extend(appraise(&halves, stream));
    }
    partition.cells.centers.resize(count);
    partition.recenter();
}
