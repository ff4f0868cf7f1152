//! Which rows each machine holds, and which machines each process hosts.

use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Partition {
    /// Equal runs of rows, in file order.
    #[default]
    Contiguous,
    /// Equal shares of the rows in a random order.
    Shuffled,
    /// Runs of rows in file order, machine j's in proportion to 1/j.
    Skewed,
    /// Equal shares that each hold rows of few clusters, as in federated data.
    ByCluster,
}

impl Partition {
    /// Whether the rows stay in the order of their files.
    pub fn keeps_order(self) -> bool {
        matches!(self, Self::Contiguous | Self::Skewed)
    }
}

/// Machine `j` holds positions `starts[j]..starts[j + 1]`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shares {
    starts: Vec<usize>,
    /// For each machine, the rows that are lost with it and so have no position. Empty if no machine is lost.
    lost: Vec<usize>,
}

impl Shares {
    pub fn new(partition: Partition, rows: usize, machines: usize) -> Self {
        let starts = match partition {
            Partition::Contiguous | Partition::Shuffled | Partition::ByCluster => {
                (0..=machines).map(|machine| fraction(rows, machine, machines)).collect()
            }
            Partition::Skewed => apportion(rows, (1..=machines).map(|machine| 1.0 / machine as f64)),
        };
        Self { starts, lost: Vec::new() }
    }

    /// A machine for each size, such as those of Spark's partitions. Sizes of 0 are skipped, and so change no result.
    pub fn of_sizes(sizes: impl IntoIterator<Item = usize>) -> Self {
        let mut starts = vec![0usize];
        for size in sizes.into_iter().filter(|&size| size > 0) {
            starts.push(starts[starts.len() - 1].saturating_add(size));
        }
        Self { starts, lost: Vec::new() }
    }

    /// Enough machines to keep many cores busy. It must not depend on the cores, since the result depends on it.
    pub fn default_machines(rows: usize) -> usize {
        rows.div_ceil(32_768).clamp(1, 4096)
    }

    pub fn machines(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn total_rows(&self) -> usize {
        self.starts[self.machines()]
    }

    pub fn rows(&self, machines: Range<usize>) -> Range<usize> {
        self.starts[machines.start]..self.starts[machines.end]
    }

    /// The shares once the rows in `gone`, which must ascend, are dropped. No other row changes its machine.
    pub fn without(&self, gone: &[usize]) -> Self {
        let starts = self.starts.iter().map(|&start| start - gone.partition_point(|&row| row < start)).collect();
        Self { starts, lost: self.lost.clone() }
    }

    /// The shares once these machines are lost for good. They keep their numbers and their hosts, but have no rows.
    #[cfg(feature = "cli")]
    pub fn losing(&self, machines: &[usize]) -> Self {
        let mut lost = vec![0; self.machines()];
        machines.iter().for_each(|&machine| lost[machine] = self.rows(machine..machine + 1).len());
        let mut starts = vec![0];
        for (machine, lost) in lost.iter().enumerate() {
            starts.push(starts[machine] + self.rows(machine..machine + 1).len() - lost);
        }
        Self { starts, lost }
    }

    pub fn lost_rows(&self, machine: usize) -> usize {
        self.lost.get(machine).copied().unwrap_or(0)
    }

    /// The machine that holds a row, and the row's number there.
    pub fn locate(&self, row: usize) -> (usize, usize) {
        let machine = self.starts.partition_point(|&start| start <= row) - 1;
        (machine, row - self.starts[machine])
    }

    /// The machines of one of so many hosts. Host 0 always has the first.
    ///
    /// The hosts are halved again and again, and the machines with them. An even number of hosts thus splits where the
    /// tree of replies does, so each half can merge all its replies into one.
    pub fn hosted_by(&self, host: usize, hosts: usize) -> Range<usize> {
        let (mut machines, mut hosts) = (0..self.machines(), 0..hosts);
        while hosts.len() > 1 {
            let [left, right] = halves(&hosts);
            let cut = machines.start + fraction(machines.len(), left.len(), hosts.len()).max(1).min(machines.len());
            (machines, hosts) =
                if left.contains(&host) { (machines.start..cut, left) } else { (cut..machines.end, right) };
        }
        machines
    }
}

/// The children of a node of the tree in which replies merge.
pub fn halves(node: &Range<usize>) -> [Range<usize>; 2] {
    let middle = node.start.midpoint(node.end);
    [node.start..middle, middle..node.end]
}

fn fraction(whole: usize, numerator: usize, denominator: usize) -> usize {
    (whole as u128 * numerator as u128 / denominator as u128) as usize
}

/// Cuts `0..total` in proportion to the weights; returns the cuts, both ends included.
pub fn apportion(total: usize, weights: impl Iterator<Item = f64>) -> Vec<usize> {
    let mut running = vec![0.0];
    weights.for_each(|weight| running.push(running[running.len() - 1] + weight));
    running.iter().map(|sum| (sum / running[running.len() - 1] * total as f64).round() as usize).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_cover_the_machines_and_split_where_the_replies_merge() {
        for (machines, hosts) in (1..40).flat_map(|machines| (1..12).map(move |hosts| (machines, hosts))) {
            let shares = Shares::new(Partition::Contiguous, 100, machines);
            let hosted: Vec<_> = (0..hosts).map(|host| shares.hosted_by(host, hosts)).collect();
            assert!(hosted.iter().cloned().flatten().eq(0..machines) && hosted[0].contains(&0));
            assert!(hosted.iter().all(|own| own.len().abs_diff(machines / hosts) <= 1), "{hosted:?}");
        }
        let shares = Shares::new(Partition::Contiguous, 305, 305);
        assert_eq!((0..16).map(|host| shares.hosted_by(host, 16)).collect::<Vec<_>>(), super::super::branches(305));
    }

    #[test]
    fn shares_cover_the_rows() {
        assert_eq!(Shares::new(Partition::Contiguous, 10, 4).starts, [0, 2, 5, 7, 10]);
        assert_eq!(Shares::new(Partition::Contiguous, 2, 4).starts, [0, 0, 1, 1, 2]);
        assert_eq!(Shares::new(Partition::Skewed, 110, 3).starts, [0, 60, 90, 110]);
        assert_eq!(Shares::of_sizes([0, 3, 0, 1, 0]).starts, [0, 3, 4]);
    }
}
