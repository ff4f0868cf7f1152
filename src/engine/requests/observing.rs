//! The harness's own questions, which count against no algorithm.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::request::{Reply, Request};
use super::weighing::Weights;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::pass;
use crate::kernel::{Matrix, Real};
use crate::random::Stream;

/// The clusters' sizes, and the cost with each row's distance taken again in f64.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Score<T> {
    pub centers: Matrix<T>,
    /// Whether the machines keep the labels, for [`Labels`].
    pub keep_labels: bool,
}

impl<T: Real> Request<T> for Score<T> {
    const NAME: &str = "scoring";
    const ROLE: Role = Role::Observes;
    type Reply = Weights;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Weights {
        let centers = self.centers.view();
        let mut weights = Weights::new(centers.len());
        if self.keep_labels {
            machine.labels = Vec::with_capacity(machine.points.len());
        }
        machine.spent += pass(machine.points, None, centers, &mut |block| {
            weights.add(block.labels, &[crate::kernel::cost(block.rows, centers, block.labels)]);
            if self.keep_labels {
                machine.labels.extend(block.labels);
            }
        });
        weights
    }

    fn changes_machines(&self) -> bool {
        self.keep_labels
    }
}

/// The kept labels of these rows.
#[derive(Serialize, Deserialize)]
pub struct Labels(pub Range<usize>);

impl<T: Real> Request<T> for Labels {
    const NAME: &str = "writing labels";
    const ROLE: Role = Role::Observes;
    type Reply = Vec<u32>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Vec<u32> {
        let own = |row: usize| row.saturating_sub(machine.first_row).min(machine.labels.len());
        machine.labels[own(self.0.start)..own(self.0.end)].to_vec()
    }
}

/// A hash of the values and their order, the same however the rows are shared out.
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
    const NAME: &str = "fingerprinting";
    const ROLE: Role = Role::Observes;
    type Reply = Hash;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Hash {
        let hashes = machine
            .points
            .iter()
            .zip(machine.first_row as u64..)
            .map(|(row, number)| xxh3_64_with_seed(bytemuck::cast_slice(row), number));
        Hash(hashes.fold(0, u64::wrapping_add))
    }
}

/// Each machine's largest magnitude; or, sooner, any that is too large to need magnifying.
#[derive(Serialize, Deserialize)]
pub struct Largest;

impl<T: Real> Request<T> for Largest {
    const NAME: &str = "checking the scale";
    const ROLE: Role = Role::Observes;
    type Reply = Vec<f64>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Vec<f64> {
        let mut largest = 0.0f64;
        for row in machine.points.iter() {
            largest = row.iter().fold(largest, |largest, value| largest.max(value.to_f64().abs()));
            if largest > 0.0 && !crate::kernel::is_too_small::<T>(largest) {
                break;
            }
        }
        vec![largest]
    }
}
