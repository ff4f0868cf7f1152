//! The order in which a partition lays out the rows, before they are cut into the machines' shares.

use std::sync::Arc;

use super::shuffle::Shuffle;
use crate::engine::{Shares, halves};
use crate::order::by_label;

#[derive(Clone)]
pub enum RowOrder {
    Shuffled(Shuffle),
    /// The row at each position.
    Listed(Arc<[usize]>),
}

impl RowOrder {
    /// Sorts the rows by their cluster, cuts them into two runs for each machine, and deals the runs out at random. This
    /// is the usual way to make federated data from labelled rows (McMahan et al., 2017).
    pub fn by_cluster(clusters: &[u32], shares: &Shares, seed: u64) -> Self {
        let k = clusters.iter().max().map_or(0, |&last| last as usize + 1);
        let (sorted, _) = by_label(clusters, k);
        let runs = 2 * shares.machines();
        let (dealing, mut rest, mut rows) = (Shuffle::new(runs, seed), &sorted[..], vec![0; sorted.len()]);
        for place in (0..runs).map(|run| dealing.row_at(run)) {
            let positions = halves(&shares.rows(place / 2..place / 2 + 1))[place % 2].clone();
            let run;
            (run, rest) = rest.split_at(positions.len());
            rows[positions].copy_from_slice(run);
        }
        Self::Listed(rows.into())
    }

    pub fn row_at(&self, position: usize) -> usize {
        match self {
            Self::Shuffled(shuffle) => shuffle.row_at(position),
            Self::Listed(rows) => rows[position],
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::engine::Partition;

    #[test]
    fn by_cluster_takes_each_row_once_and_gives_a_machine_few_clusters() {
        for (rows, machines) in [(10_007, 30), (5, 8), (100, 1)] {
            let clusters: Vec<u32> = (0..rows).map(|row| row as u32 * 7 % 20).collect();
            let shares = Shares::new(Partition::ByCluster, rows, machines);
            let order = RowOrder::by_cluster(&clusters, &shares, 3);
            assert_eq!((0..rows).map(|position| order.row_at(position)).collect::<HashSet<_>>().len(), rows);
            let held = |machine: usize| {
                let positions = shares.rows(machine..machine + 1);
                positions.map(|position| clusters[order.row_at(position)]).collect::<HashSet<_>>().len()
            };
            // Each of a machine's two runs is shorter than a cluster, and so meets at most two.
            assert!(machines == 1 || (0..machines).all(|machine| held(machine) <= 4));
        }
    }
}
