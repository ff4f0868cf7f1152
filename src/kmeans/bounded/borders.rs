//! For each pair of clusters, the lots that could go from the one to the other, from the cheapest on.
//!
//! A change of prices changes all of a pair's moves alike, so it leaves their order as it is.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::market::{Lot, Offer};
use crate::parallel;

const PARTS: usize = 32;

/// A lot's number, below the leading bits of what its move adds to the cost.
type Key = Reverse<u64>;

/// The ways out of one cluster. The three lists are parallel, and ascend by `to`.
pub struct Borders {
    cluster: usize,
    pub to: Vec<u32>,
    /// What the cheapest move adds to the cost, without the prices. It is infinite if no lot can make one.
    pub rises: Vec<f64>,
    /// A lot that has left is removed when it comes to the top.
    queues: Vec<BinaryHeap<Key>>,
}

fn key(number: usize, from: &Offer, to: &Offer) -> Key {
    let bits = (to.cost - from.cost).to_bits();
    let ordered = if bits >> 63 == 0 { bits | 1 << 63 } else { !bits };
    Reverse(ordered >> 32 << 32 | number as u64)
}

fn first_of(queue: &BinaryHeap<Key>) -> Option<usize> {
    queue.peek().map(|top| top.0 as u32 as usize)
}

impl Borders {
    /// Those of each of the `k` clusters.
    pub fn of_all(lots: &[Lot], k: usize) -> Vec<Self> {
        let mut members = vec![Vec::new(); k];
        for (number, lot) in lots.iter().enumerate() {
            lot.held().for_each(|offer| members[offer.cluster as usize].push((number, *offer)));
        }
        let of_some = |(first, members): (usize, &[Vec<(usize, Offer)>])| {
            let mut keys = vec![Vec::new(); k];
            (first..)
                .zip(members)
                .map(|(cluster, members)| Self::new(lots, cluster, members, &mut keys))
                .collect::<Vec<_>>()
        };
        let at_once = k.div_ceil(PARTS);
        parallel::map((0..).step_by(at_once).zip(members.chunks(at_once)), of_some).into_iter().flatten().collect()
    }

    /// `keys` has an empty list for every cluster, and is left so.
    fn new(lots: &[Lot], cluster: usize, members: &[(usize, Offer)], keys: &mut [Vec<Key>]) -> Self {
        let mut to = Vec::new();
        for (number, own) in members {
            for other in lots[*number].offers.iter().filter(|other| other.cluster != own.cluster) {
                let list = &mut keys[other.cluster as usize];
                to.extend(list.is_empty().then_some(other.cluster));
                list.push(key(*number, own, other));
            }
        }
        to.sort_unstable();
        let queues = to.iter().map(|&to| std::mem::take(&mut keys[to as usize]).into()).collect();
        let mut borders = Self { cluster, rises: vec![0.0; to.len()], to, queues };
        (0..borders.to.len()).for_each(|border| borders.refresh(lots, border));
        borders
    }

    /// The lot that makes the cheapest move to this cluster. There must be one.
    pub fn first_lot(&self, to: usize) -> usize {
        let first = self.to.binary_search(&(to as u32)).ok().and_then(|border| first_of(&self.queues[border]));
        first.expect("a path uses only borders that have a lot")
    }

    /// Adds the moves of a lot from its offer here to each of `others`.
    pub fn add(&mut self, number: usize, own: &Offer, others: &[Offer]) {
        for other in others.iter().filter(|other| other.cluster != own.cluster) {
            let border = self.to.binary_search(&other.cluster).unwrap_or_else(|border| {
                self.to.insert(border, other.cluster);
                self.rises.insert(border, f64::INFINITY);
                self.queues.insert(border, BinaryHeap::new());
                border
            });
            self.queues[border].push(key(number, own, other));
            if first_of(&self.queues[border]) == Some(number) {
                self.rises[border] = other.cost - own.cost;
            }
        }
    }

    /// Call this when a lot has lost its last row here.
    pub fn remove(&mut self, lots: &[Lot], number: usize) {
        for offer in &lots[number].offers {
            if let Ok(border) = self.to.binary_search(&offer.cluster)
                && first_of(&self.queues[border]) == Some(number)
            {
                self.refresh(lots, border);
            }
        }
    }

    fn refresh(&mut self, lots: &[Lot], border: usize) {
        self.rises[border] = f64::INFINITY;
        while let Some(number) = first_of(&self.queues[border]) {
            let offer = |cluster: usize| lots[number].offers.iter().find(|offer| offer.cluster as usize == cluster);
            if let Some(own) = offer(self.cluster).filter(|own| own.rows > 0)
                && let Some(other) = offer(self.to[border] as usize)
            {
                self.rises[border] = other.cost - own.cost;
                return;
            }
            self.queues[border].pop();
        }
    }
}
