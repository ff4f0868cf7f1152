//! Requests for scores, labels and other measurements. No algorithm is charged for them.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::request::{Reply, Request};
use super::sparse::add_block;
use super::weighing::Weights;
use crate::engine::ledger::Role;
use crate::engine::machine::{Machine, OUTLIER};
use crate::engine::pass::{Block, approximate_pass, pass};
use crate::engine::sparse_pass::sparse_pass;
use crate::kernel::{
    self, BLOCK_ROWS, CellSums, Groups, PointSet, Real, SparseDistances, SparseSums, Sums, squared_distance,
};
use crate::random::Stream;

/// The clusters' weights and sizes, and the cost with each row's distance taken again in f64.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Score<T> {
    pub centers: PointSet<T>,
    /// Whether the machines keep the labels, for [`Labels`].
    pub keep_labels: bool,
    /// If given, a row gets its nearest center only among the groups that it probes.
    pub groups: Option<Groups<T>>,
}

impl<T: Real> Request<T> for Score<T> {
    const ROLE: Role = Role::Observes;
    /// The weight of each cluster and, if the rows have weights, also its number of rows.
    type Reply = (Weights, Option<Weights>);

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let k = self.centers.len();
        let mut weights = Weights::new(k);
        let mut counts = machine.weights.map(|_| Weights::new(k));
        if self.keep_labels {
            machine.labels = Vec::with_capacity(machine.points.len());
        }
        let mut add = |labels: &[u32], own: Option<&[f64]>, cost: f64| {
            weights.add_masses(labels, own);
            weights.cost += cost;
            if let Some(counts) = &mut counts {
                counts.add_masses(labels, None);
            }
            if self.keep_labels {
                machine.labels.extend(labels);
            }
        };
        machine.spent += match &self.centers {
            PointSet::Dense(centers) => {
                let centers = centers.view();
                let visit = &mut |block: Block<T>| {
                    let own = block.weights(machine.weights);
                    add(block.labels, own.as_deref(), kernel::cost(block.rows, centers, block.labels, own.as_deref()));
                };
                match &self.groups {
                    Some(groups) => approximate_pass(machine.points, centers, groups, &machine.context, visit),
                    None => pass(machine.points, None, centers, &machine.context, visit),
                }
            }
            PointSet::Sparse(centers) => sparse_pass(machine.points, centers.view(), &machine.context, &mut |block| {
                // The cost is summed by the blocks of a dense pass, as a `Predictor` sums it.
                for from in (0..block.labels.len()).step_by(BLOCK_ROWS) {
                    let rows = from..block.labels.len().min(from + BLOCK_ROWS);
                    let own = block.weights(machine.weights).map(|all| &all[rows.clone()]);
                    add(&block.labels[rows.clone()], own, kernel::weighted_sum(&block.distances[rows], own));
                }
            }),
        };
        (weights, counts)
    }

    fn changes_machines(&self) -> bool {
        self.keep_labels
    }
}

/// The kept labels of these rows.
#[derive(Serialize, Deserialize)]
pub struct Labels(pub Range<usize>);

impl<T: Real> Request<T> for Labels {
    const ROLE: Role = Role::Observes;
    type Reply = Vec<u32>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Vec<u32> {
        machine.labels[labelled_among(machine, &self.0)].to_vec()
    }
}

/// The part of a range of the data set's rows that this machine has labels for, counted from its own first row.
fn labelled_among<T>(machine: &Machine<T>, rows: &Range<usize>) -> Range<usize> {
    let own = |row: usize| row.saturating_sub(machine.first_row).min(machine.labels.len());
    own(rows.start)..own(rows.end)
}

/// The kept labels of these rows, each with the squared distance to that one of the centers, in f64. An outlier's is to
/// its nearest.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Assignments<T> {
    pub rows: Range<usize>,
    pub centers: PointSet<T>,
}

impl<T: Real> Request<T> for Assignments<T> {
    const ROLE: Role = Role::Observes;
    type Reply = Vec<(u32, f64)>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let rows = labelled_among(machine, &self.rows);
        let mut found = Vec::with_capacity(rows.len());
        let assignment = |row: usize, measure: &dyn Fn(usize) -> f64| match machine.labels[row] {
            OUTLIER => (OUTLIER, machine.squares[row]),
            label => (label, measure(label as usize)),
        };
        match &self.centers {
            _ if rows.is_empty() => {}
            PointSet::Dense(centers) => machine.points.for_each(rows, |row, point| {
                found.push(assignment(row, &|center| squared_distance(point, centers.row(center))));
            }),
            PointSet::Sparse(centers) => {
                let exact = SparseDistances::new(centers.view());
                for first in rows.clone().step_by(BLOCK_ROWS) {
                    let block = machine.points.gather_sparse(first..rows.end.min(first + BLOCK_ROWS));
                    let of_point = |(point, row)| assignment(row, &|center| exact.squared_distance(point, center));
                    found.extend(block.view().iter().zip(first..).map(of_point));
                }
            }
        }
        found
    }
}

/// Each cluster's size, sum and spread, for these centers.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Profile<T>(pub PointSet<T>);

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cluster {
    pub rows: usize,
    /// The rows with a positive weight.
    pub counted_rows: usize,
    /// The weighted sum of their distances to the center, not squared.
    pub distance: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Clusters {
    pub sums: Sums,
    pub each: Vec<Cluster>,
}

impl Cluster {
    pub(super) fn add(&mut self, weight: f64, square: f64) {
        self.rows += 1;
        self.counted_rows += usize::from(weight > 0.0);
        self.distance += weight * square.sqrt();
    }
}

impl Reply for Clusters {
    fn merge(&mut self, later: Self) {
        self.sums.merge(&later.sums);
        for (cluster, more) in self.each.iter_mut().zip(later.each) {
            cluster.rows += more.rows;
            cluster.counted_rows += more.counted_rows;
            cluster.distance += more.distance;
        }
    }
}

impl<T: Real> Request<T> for Profile<T> {
    const ROLE: Role = Role::Observes;
    type Reply = Clusters;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Clusters {
        let (k, dim) = (self.0.len(), self.0.dim());
        let mut each = vec![Cluster::default(); k];
        let mut count = |row: usize, label: u32, square: f64| each[label as usize].add(machine.weight(row), square);
        let (spent, sums) = match &self.0 {
            PointSet::Dense(centers) => {
                let mut sums = CellSums::new(k, dim);
                let spent = pass(machine.points, None, centers.view(), &machine.context, &mut |block| {
                    sums.add_rows(block.rows, centers.view(), block.labels, block.weights(machine.weights).as_deref());
                    for (position, (&label, square)) in block.labels.iter().zip(block.distances).enumerate() {
                        count(block.row(position), label, square.to_f64());
                    }
                });
                (spent, Sums::Dense(sums))
            }
            PointSet::Sparse(centers) => {
                let mut sums = SparseSums::new(k, dim);
                let spent = sparse_pass(machine.points, centers.view(), &machine.context, &mut |block| {
                    add_block(&mut sums, &block, machine.weights);
                    for ((row, &label), &square) in (block.first..).zip(block.labels).zip(block.distances) {
                        count(row, label, square);
                    }
                });
                (spent, Sums::Sparse(sums))
            }
        };
        machine.spent += spent;
        Clusters { sums, each }
    }
}

/// A hash of the values, their weights and their order, the same however the rows are shared out.
#[derive(Serialize, Deserialize)]
pub struct Fingerprint;

#[derive(Serialize, Deserialize)]
pub struct Hash(pub u64);

impl Reply for Hash {
    fn merge(&mut self, later: Self) {
        self.0 = self.0.wrapping_add(later.0);
    }
}

impl<T: Real> Request<T> for Fingerprint {
    const ROLE: Role = Role::Observes;
    type Reply = Hash;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Hash {
        let mut total = 0u64;
        machine.points.for_each(0..machine.points.len(), |row, point| {
            let hash = xxh3_64_with_seed(bytemuck::cast_slice(point), (machine.first_row + row) as u64);
            let weighted = |weights: &[f64]| xxh3_64_with_seed(&weights[row].to_le_bytes(), hash);
            total = total.wrapping_add(machine.weights.map_or(hash, weighted));
        });
        Hash(total)
    }
}

/// The numbers of the rows that lie exactly at this point.
#[derive(Serialize, Deserialize)]
pub struct RowsAt(pub Vec<f64>);

impl<T: Real> Request<T> for RowsAt {
    const ROLE: Role = Role::Observes;
    type Reply = Vec<usize>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Vec<usize> {
        let is_there = |row: &[T]| row.iter().zip(&self.0).all(|(value, &place)| value.to_f64() == place);
        let mut found = Vec::new();
        machine.points.for_each(0..machine.points.len(), |row, point| {
            found.extend(is_there(point).then_some(machine.first_row + row));
        });
        found
    }
}
