//! Requests for scores, labels and other measurements. No algorithm is charged for them.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::request::{Reply, Request};
use super::weighing::Weights;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::{Block, approximate_pass, pass};
use crate::kernel::{CellSums, Groups, Matrix, Real, squared_distance};
use crate::random::Stream;

/// The clusters' weights and sizes, and the cost with each row's distance taken again in f64.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Score<T> {
    pub centers: Matrix<T>,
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
        let centers = self.centers.view();
        let mut weights = Weights::new(centers.len());
        let mut counts = machine.weights.map(|_| Weights::new(centers.len()));
        if self.keep_labels {
            machine.labels = Vec::with_capacity(machine.points.len());
        }
        let visit = &mut |block: Block<T>| {
            let own = block.weights(machine.weights);
            weights.add_masses(block.labels, own.as_deref());
            weights.cost += crate::kernel::cost(block.rows, centers, block.labels, own.as_deref());
            if let Some(counts) = &mut counts {
                counts.add_masses(block.labels, None);
            }
            if self.keep_labels {
                machine.labels.extend(block.labels);
            }
        };
        machine.spent += match &self.groups {
            Some(groups) => approximate_pass(machine.points, centers, groups, &machine.context, visit),
            None => pass(machine.points, None, centers, &machine.context, visit),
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

/// The kept labels of these rows, each with the squared distance to that one of the centers, in f64.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Assignments<T> {
    pub rows: Range<usize>,
    pub centers: Matrix<T>,
}

impl<T: Real> Request<T> for Assignments<T> {
    const ROLE: Role = Role::Observes;
    type Reply = Vec<(u32, f64)>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Self::Reply {
        let assignment = |row: usize| {
            let label = machine.labels[row];
            (label, squared_distance(machine.points.row(row), self.centers.row(label as usize)))
        };
        labelled_among(machine, &self.rows).map(assignment).collect()
    }
}

/// Each cluster's size, sum and spread, for these centers.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Profile<T>(pub Matrix<T>);

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Cluster {
    pub rows: usize,
    /// The rows with a positive weight.
    pub counted_rows: usize,
    /// The weighted sum of their distances to the center, not squared.
    pub distance: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Clusters {
    pub sums: CellSums,
    pub each: Vec<Cluster>,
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
        let centers = self.0.view();
        let mut sums = CellSums::new(centers.len(), centers.dim());
        let mut each = vec![Cluster::default(); centers.len()];
        let spent = pass(machine.points, None, centers, &machine.context, &mut |block| {
            sums.add_rows(block.rows, centers, block.labels, block.weights(machine.weights).as_deref());
            for (position, (&label, distance)) in block.labels.iter().zip(block.distances).enumerate() {
                let (cluster, weight) = (&mut each[label as usize], machine.weight(block.row(position)));
                cluster.rows += 1;
                cluster.counted_rows += usize::from(weight > 0.0);
                cluster.distance += weight * distance.to_f64().sqrt();
            }
        });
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
        let hash = |row: usize| {
            let hash =
                xxh3_64_with_seed(bytemuck::cast_slice(machine.points.row(row)), (machine.first_row + row) as u64);
            machine.weights.map_or(hash, |weights| xxh3_64_with_seed(&weights[row].to_le_bytes(), hash))
        };
        Hash((0..machine.points.len()).map(hash).fold(0, u64::wrapping_add))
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
        (machine.first_row..).zip(machine.points.iter()).filter(|(_, row)| is_there(row)).map(|(row, _)| row).collect()
    }
}
