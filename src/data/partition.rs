//! Which rows each machine holds, and which machines each process hosts.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::team::Team;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Partition {
    /// Equal runs of rows, in file order.
    #[default]
    Contiguous,
    /// Equal shares of the rows in a random order.
    Shuffled,
    /// Runs of rows in file order, machine j's in proportion to 1/j.
    Skewed,
}

/// Machine `j` holds positions `starts[j]..starts[j + 1]`.
#[derive(Clone, Debug)]
pub struct Shares {
    starts: Vec<usize>,
}

impl Shares {
    pub fn new(partition: Partition, rows: usize, machines: usize) -> Self {
        let starts = match partition {
            Partition::Contiguous | Partition::Shuffled => {
                (0..=machines).map(|machine| fraction(rows, machine, machines)).collect()
            }
            Partition::Skewed => apportion(rows, (1..=machines).map(|machine| 1.0 / machine as f64)),
        };
        Self { starts }
    }

    /// Enough machines to keep every core busy, whatever the cores: the result depends on this.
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

    /// The machines of one member of a team. Rank 0 always has the first.
    pub fn hosted_by(&self, team: &dyn Team) -> Range<usize> {
        let start = |rank: usize| (self.machines() * rank).div_ceil(team.size());
        start(team.rank())..start(team.rank() + 1)
    }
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

/// A random permutation of `0..len` that needs no table: a Feistel network, applied again until
/// its value is in range. So every process knows any position's row.
pub struct Shuffle {
    len: usize,
    half_bits: u32,
    seed: u64,
}

impl Shuffle {
    pub fn new(len: usize, seed: u64) -> Self {
        Self { len, half_bits: len.next_power_of_two().ilog2().div_ceil(2), seed }
    }

    pub fn row_at(&self, position: usize) -> usize {
        let (mask, mut value) = ((1u64 << self.half_bits) - 1, position as u64);
        loop {
            let (mut left, mut right) = (value >> self.half_bits, value & mask);
            for round in 0..4 {
                (left, right) =
                    (right, left ^ (xxh3_64_with_seed(&(right << 2 | round).to_le_bytes(), self.seed) & mask));
            }
            value = left << self.half_bits | right;
            if value < self.len as u64 {
                return value as usize;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_takes_each_row_once() {
        for len in [1, 2, 3, 100, 4097] {
            let shuffle = Shuffle::new(len, 7);
            let mut rows: Vec<_> = (0..len).map(|position| shuffle.row_at(position)).collect();
            assert!(len < 100 || !rows.is_sorted());
            rows.sort_unstable();
            assert!(rows.into_iter().eq(0..len));
        }
    }

    #[test]
    fn shares_cover_the_rows() {
        assert_eq!(Shares::new(Partition::Contiguous, 10, 4).starts, [0, 2, 5, 7, 10]);
        assert_eq!(Shares::new(Partition::Contiguous, 2, 4).starts, [0, 0, 1, 1, 2]);
        assert_eq!(Shares::new(Partition::Skewed, 110, 3).starts, [0, 60, 90, 110]);
    }
}
