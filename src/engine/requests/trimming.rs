//! Finding the rows that lie farthest from their centers, without bringing all the distances to the coordinator.
//!
//! Every row has a rank, and the outliers are the rows that rank before some cut. The machines count their rows in
//! buckets of ranks, and then again within the bucket where the cut must lie.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::pass;
use crate::engine::sparse_pass::sparse_pass;
use crate::engine::weights::Mass;
use crate::kernel::{Isa, PointSet, Real, squared_distance};
use crate::random::Stream;

/// The first buckets go by a squared distance's exponent and its five leading bits.
const FIRST_SHIFT: u32 = 64 + 52 - 5;

/// A row's place in the order from the farthest to the nearest. Of two equally far, the earlier row comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rank(pub u128);

impl Rank {
    pub fn new(square: f64, row: usize) -> Self {
        Self(u128::from(!square.abs().to_bits()) << 64 | row as u128)
    }

    pub fn square(self) -> f64 {
        f64::from_bits(!(self.0 >> 64) as u64)
    }
}

/// Rows whose ranks have the same leading bits.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Bucket {
    pub first: Rank,
    pub last: Rank,
    pub rows: usize,
    pub weight: Mass,
    pub first_weight: Mass,
}

impl Bucket {
    fn absorb(&mut self, other: Self) {
        if other.first < self.first {
            (self.first, self.first_weight) = (other.first, other.first_weight);
        }
        self.last = self.last.max(other.last);
        self.rows += other.rows;
        self.weight.0 += other.weight.0;
    }
}

/// The buckets that have rows, by those leading bits.
#[derive(Serialize, Deserialize)]
pub struct Histogram(pub BTreeMap<u128, Bucket>);

impl Histogram {
    /// Of the rows with these ranks. A bucket has the ranks that differ only in their last `shift` bits.
    fn new<T: Real>(machine: &Machine<T>, ranks: RangeInclusive<Rank>, shift: u32) -> Self {
        let mut buckets = BTreeMap::new();
        // Most rows fall in a bucket that was met shortly before, and a small table finds those faster than the tree.
        let mut recent: [Option<(u128, Bucket)>; 512] = [None; 512];
        let mut store = |(bits, bucket): (u128, Bucket)| {
            buckets.entry(bits).and_modify(|known: &mut Bucket| known.absorb(bucket)).or_insert(bucket);
        };
        for (row, &square) in machine.squares.iter().enumerate() {
            let (rank, weight) = (Rank::new(square, machine.first_row + row), Mass(machine.weight(row)));
            if ranks.contains(&rank) {
                let bits = rank.0 >> shift;
                let own = Bucket { first: rank, last: rank, rows: 1, weight, first_weight: weight };
                match &mut recent[bits as usize % 512] {
                    Some((known, bucket)) if *known == bits => bucket.absorb(own),
                    other => other.replace((bits, own)).into_iter().for_each(&mut store),
                }
            }
        }
        recent.into_iter().flatten().for_each(store);
        Self(buckets)
    }
}

impl Reply for Histogram {
    fn merge(&mut self, later: Self) {
        for (bits, bucket) in later.0 {
            self.0.entry(bits).and_modify(|known| known.absorb(bucket)).or_insert(bucket);
        }
    }
}

/// Has the machines keep each row's nearest center and its distance, and count all their rows.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct RankRows<T>(pub PointSet<T>);

impl<T: Real> Request<T> for RankRows<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = Histogram;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Histogram {
        (machine.labels, machine.squares) = (Vec::new(), Vec::new());
        let (mut labels, mut squares) =
            (Vec::with_capacity(machine.points.len()), Vec::with_capacity(machine.points.len()));
        machine.spent += match &self.0 {
            PointSet::Dense(centers) => pass(machine.points, None, centers.view(), &machine.context, &mut |block| {
                labels.extend(block.labels);
                Isa::current().vectorize(
                    #[inline(always)]
                    || {
                        for (position, &label) in block.labels.iter().enumerate() {
                            squares.push(squared_distance(block.rows.row(position), centers.row(label as usize)));
                        }
                    },
                );
            }),
            PointSet::Sparse(centers) => sparse_pass(machine.points, centers.view(), &machine.context, &mut |block| {
                labels.extend(block.labels);
                squares.extend(block.distances);
            }),
        };
        (machine.labels, machine.squares) = (labels, squares);
        Histogram::new(machine, Rank(0)..=Rank(u128::MAX), FIRST_SHIFT)
    }

    fn changes_machines(&self) -> bool {
        true
    }

    fn points(&self) -> usize {
        self.0.len()
    }
}

/// Counts the rows of one bucket again, in up to 2^`bits` smaller ones.
#[derive(Serialize, Deserialize)]
pub struct SplitBucket {
    pub ranks: RangeInclusive<Rank>,
    pub bits: u32,
}

impl<T: Real> Request<T> for SplitBucket {
    const ROLE: Role = Role::ContinuesRound;
    type Reply = Histogram;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Histogram {
        let differing = u128::BITS - (self.ranks.start().0 ^ self.ranks.end().0).leading_zeros();
        Histogram::new(machine, self.ranks.clone(), differing.saturating_sub(self.bits))
    }
}
