//! The machines' delegates as lots. Equal rows make one lot, which then moves in bulk.

use std::collections::HashMap;

use crate::engine::requests::{Delegate, Delegates, Move};
use crate::kernel::{Metric, PointSet, Real};
use crate::kmeans::bounded::{Lot, Market};
use crate::kmeans::{Tally, Weighted};
use crate::order::by_label;

pub struct Gathered<T> {
    pub delegates: Vec<Delegate>,
    /// The lot of each delegate.
    numbers: Vec<u32>,
    /// For each lot: its point, the weight of one of its rows, their number, and their label.
    points: PointSet<T>,
    weights: Vec<f64>,
    rows: Vec<u32>,
    pub labels: Vec<u32>,
}

impl<T: Real> Gathered<T> {
    pub fn new(delegates: Delegates<T>) -> Self {
        let (delegates, points) = delegates.with_points();
        let (mut known, mut firsts, mut rows) =
            (HashMap::with_capacity(delegates.len()), Vec::new(), Vec::<u32>::new());
        let number = |(point, own): (usize, &Delegate)| {
            // Rows of weight 0 cost nothing anywhere, and so are all alike.
            let hash = if own.weight.0 > 0.0 { points.row_hash(point) } else { 0 };
            let number = known
                .entry(hash ^ (u128::from(own.label) << 64 | u128::from(own.weight.0.to_bits())))
                .or_insert(rows.len());
            match rows.get(*number).and_then(|rows| rows.checked_add(own.rows)) {
                Some(sum) => rows[*number] = sum,
                None => {
                    *number = rows.len();
                    firsts.push(point);
                    rows.push(own.rows);
                }
            }
            *number as u32
        };
        let numbers = delegates.iter().enumerate().map(number).collect();
        let (weights, labels) = firsts.iter().map(|&point| (delegates[point].weight.0, delegates[point].label)).unzip();
        Self { points: points.keeping(firsts), delegates, numbers, weights, rows, labels }
    }

    pub fn data<'a>(&'a self, metric: Metric, tally: &'a Tally) -> Weighted<'a, T> {
        Weighted { points: &self.points, weights: &self.weights, metric, tally }
    }

    /// Each has all its rows at its label.
    pub fn lots(&self, labels: &[u32]) -> Vec<Lot> {
        labels.iter().zip(&self.rows).map(|(&label, &rows)| Lot::new(label, rows)).collect()
    }

    /// The moves that bring the rows to where the market has them, in the order of the rows. Also returns how many of
    /// the rows that move are not just like their delegates.
    pub fn moves(&self, market: &Market) -> (Vec<Move>, u64) {
        let (members, mut next) = by_label(&self.numbers, self.rows.len());
        let mut left: Vec<u32> = self.delegates.iter().map(|own| own.rows).collect();
        let (mut moves, mut unseen) = (Vec::new(), 0);
        for (lot, to, mut wanted) in market.holdings().filter(|&(lot, to, _)| self.labels[lot] != to) {
            while wanted > 0 {
                let member = members[next[lot]];
                let (Delegate { row, label: from, is_exact, .. }, rows) =
                    (self.delegates[member], wanted.min(left[member]));
                moves.push(Move { row, rows, from, to });
                unseen += if is_exact { 0 } else { u64::from(rows) };
                (wanted, left[member]) = (wanted - rows, left[member] - rows);
                next[lot] += usize::from(left[member] == 0);
            }
        }
        moves.sort_by_key(|made| made.row);
        (moves, unseen)
    }
}
