//! Drawing points by their distance to the centers so far, as k-means|| does.
//!
//! A row's chance depends on the cost of all rows, which no machine knows. So each row gets a random
//! key, each machine offers the rows that could win, and every merge drops those that cannot any
//! more. That makes a round one exchange, and no link carries more than about one draw's points.

use std::collections::BinaryHeap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::request::{Reply, Request};
use super::weighing::Weights;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::pass;
use crate::kernel::{self, Matrix, Real, SparseMatrix};
use crate::order::{least, sort_by_number};
use crate::random::Stream;

/// More centers. Each machine keeps every row's nearest center so far, and compares it with these.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct NewCenters<T> {
    pub centers: Matrix<T>,
    /// How many came before these; with 0, the machines start afresh.
    pub earlier: usize,
}

impl<T: Real> NewCenters<T> {
    /// Gives each row whichever is nearer: the center that it has, or the nearest new one.
    fn improve(&self, labels: &mut [u32], distances: &mut [T], new_labels: &[u32], new_distances: &[T]) {
        let kept = labels.iter_mut().zip(distances);
        for ((label, distance), (&new_label, &new_distance)) in kept.zip(new_labels.iter().zip(new_distances)) {
            let is_nearer = new_distance < *distance;
            *label = if is_nearer { self.earlier as u32 + new_label } else { *label };
            *distance = if is_nearer { new_distance } else { *distance };
        }
    }
}

/// How many rows to draw, each by its cost.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Quota {
    /// This many different rows, or all that have a distance if those are fewer.
    Exactly(usize),
    /// Each row on its own, with this many times its share of the cost as its chance.
    Expected(usize),
}

/// The sum of a machine's costs, and its rows that may be drawn, each with its key.
type Offer = (f64, Vec<(usize, f64)>);

impl Quota {
    pub(super) fn offer<T: Real>(self, costs: &[T], stream: &mut Stream) -> Offer {
        let cost = kernel::sum(costs);
        let offered = match self {
            Self::Exactly(count) => smallest_exponential_keys(costs, count, stream),
            Self::Expected(count) => uniform_keys_below(costs, count as f64 / cost, stream),
        };
        (cost, offered)
    }
}

/// Measures the rows against new centers, and draws by their distance to all centers so far.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Oversample<T> {
    pub new: NewCenters<T>,
    pub quota: Quota,
}

/// The rows of some machines that may still be drawn. Those of all the machines are the draw.
#[derive(Serialize, Deserialize)]
pub struct Candidates<P> {
    quota: Quota,
    cost: f64,
    keys: Vec<f64>,
    pub points: P,
}

/// Dense or sparse points.
pub trait Offered: Serialize + DeserializeOwned + Send + 'static {
    /// These rows of the two lists together.
    fn kept_with(&mut self, later: Self, kept: Vec<usize>) -> Self;
}

impl<T: Real> Offered for Matrix<T> {
    fn kept_with(&mut self, later: Self, kept: Vec<usize>) -> Self {
        self.push(later.values());
        self.view().gather(kept)
    }
}

impl<T: Real> Offered for SparseMatrix<T> {
    fn kept_with(&mut self, later: Self, kept: Vec<usize>) -> Self {
        self.extend(later.view());
        self.view().gather(kept)
    }
}

impl<P> Candidates<P> {
    /// `gather` gives the points of the offered rows.
    pub(super) fn new(quota: Quota, (cost, offered): Offer, gather: impl FnOnce(Vec<usize>) -> P) -> Self {
        let (rows, keys) = offered.into_iter().unzip();
        Self { quota, cost, keys, points: gather(rows) }
    }
}

impl<P: Offered> Reply for Candidates<P> {
    fn merge(&mut self, later: Self) {
        self.cost += later.cost;
        self.keys.extend(later.keys);
        let kept: Vec<usize> = match self.quota {
            Quota::Exactly(count) => {
                let mut best = least(&self.keys, count);
                best.sort_unstable();
                best
            }
            Quota::Expected(count) => {
                (0..self.keys.len()).filter(|&row| self.keys[row] < count as f64 / self.cost).collect()
            }
        };
        self.keys = kept.iter().map(|&row| self.keys[row]).collect();
        self.points = self.points.kept_with(later.points, kept);
    }

    fn points(&self) -> usize {
        self.keys.len()
    }
}

impl<T: Real> Request<T> for Oversample<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = Candidates<Matrix<T>>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Candidates<Matrix<T>> {
        if self.new.earlier == 0 {
            machine.labels = vec![0; machine.points.len()];
            machine.distances = vec![T::INFINITY; machine.points.len()];
        }
        machine.spent += pass(machine.points, None, self.new.centers.view(), &machine.context, &mut |block| {
            let (labels, distances) = (&mut machine.labels[block.offset..], &mut machine.distances[block.offset..]);
            self.new.improve(labels, distances, block.labels, block.distances);
        });
        let offer = match machine.weighted_distances() {
            Some(costs) => self.quota.offer(&costs, stream),
            None => self.quota.offer(&machine.distances, stream),
        };
        Candidates::new(self.quota, offer, |rows| machine.points.gather(rows))
    }

    fn changes_machines(&self) -> bool {
        true
    }

    fn points(&self) -> usize {
        self.new.centers.len()
    }
}

/// The rows whose key, a uniform number over their weight, is below `bar`; each with that key.
fn uniform_keys_below<T: Real>(weights: &[T], bar: f64, stream: &mut Stream) -> Vec<(usize, f64)> {
    let keys = weights.iter().map(|weight| stream.uniform() / weight.to_f64());
    keys.enumerate().filter(|&(_, key)| key < bar).collect()
}

/// The `count` rows whose key, Exp(1) over their weight, is smallest; each with that key. They are a
/// weighted sample without replacement (Efraimidis and Spirakis, 2006).
fn smallest_exponential_keys<T: Real>(weights: &[T], count: usize, stream: &mut Stream) -> Vec<(usize, f64)> {
    const STRIDE: usize = 32;
    // Keys are kept as bits, which order as the positive numbers do.
    let mut best = BinaryHeap::new();
    let mut key_to_beat = f64::INFINITY;
    // The weight that passes before a row next beats that key. Jumping so takes random numbers only
    // for the rows that enter.
    let mut jump = 0.0;
    for (stride, weights) in weights.chunks(STRIDE).enumerate() {
        let total = kernel::sum(weights);
        if total <= jump {
            jump -= total;
            continue;
        }
        for (row, weight) in (stride * STRIDE..).zip(weights.iter().map(|weight| weight.to_f64())) {
            if weight <= jump {
                jump -= weight;
                continue;
            }
            // An exponential, given that it is below the key to beat.
            let key = -(stream.uniform() * (-weight * key_to_beat).exp_m1()).ln_1p() / weight;
            best.push((key.abs().to_bits(), row));
            if best.len() > count {
                best.pop();
            }
            if best.len() == count
                && let Some(&(worst, _)) = best.peek()
            {
                key_to_beat = f64::from_bits(worst);
                jump = stream.exponential() / key_to_beat;
            }
        }
    }
    let mut rows: Vec<_> = best.into_iter().map(|(key, row)| (row, f64::from_bits(key))).collect();
    sort_by_number(&mut rows, |&(row, _)| row as f64);
    rows
}

/// Weighs the rows nearest to each center, old or new, and leaves the machine as it was.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct WeighTracked<T>(pub NewCenters<T>);

impl<T: Real> Request<T> for WeighTracked<T> {
    const ROLE: Role = Role::Weighs;
    type Reply = Weights;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Weights {
        let Self(new) = self;
        let mut weights = Weights::new(new.earlier + new.centers.len());
        machine.spent += pass(machine.points, None, new.centers.view(), &machine.context, &mut |block| {
            let rows = block.offset..block.offset + block.labels.len();
            let mut labels = machine.labels[rows.clone()].to_vec();
            let mut distances = machine.distances[rows].to_vec();
            new.improve(&mut labels, &mut distances, block.labels, block.distances);
            weights.add(&labels, &distances, block.weights(machine.weights).as_deref());
        });
        weights
    }

    fn points(&self) -> usize {
        self.0.centers.len()
    }
}
