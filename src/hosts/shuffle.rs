//! A random order, such as that of the rows under the shuffled partition.

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A random permutation of `0..len` that needs no table: a Feistel network, applied again until
/// its value is in range. So every process knows any position's row.
#[derive(Clone)]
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
        let mask = (1u64 << self.half_bits) - 1;
        let mut value = position as u64;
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
}
