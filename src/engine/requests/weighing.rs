//! Passes over all the rows for given centers.

use serde::{Deserialize, Serialize};

use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::pass;
use crate::kernel::{CellSums, Matrix, Real};
use crate::random::Stream;

/// How many rows are nearest to each center, and their cost.
#[derive(Serialize, Deserialize)]
pub struct Weights {
    pub counts: Vec<usize>,
    pub cost: f64,
}

impl Weights {
    pub fn new(centers: usize) -> Self {
        Self { counts: vec![0; centers], cost: 0.0 }
    }

    pub fn add<T: Real>(&mut self, labels: &[u32], distances: &[T]) {
        labels.iter().for_each(|&label| self.counts[label as usize] += 1);
        self.cost += crate::kernel::sum(distances);
    }
}

impl Reply for Weights {
    fn merge(&mut self, later: Self) {
        self.counts.iter_mut().zip(later.counts).for_each(|(count, more)| *count += more);
        self.cost += later.cost;
    }
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Weigh<T>(pub Matrix<T>);

impl<T: Real> Request<T> for Weigh<T> {
    const NAME: &str = "weighing the centers";
    const ROLE: Role = Role::Weighs;
    type Reply = Weights;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Weights {
        let mut weights = Weights::new(self.0.len());
        machine.spent +=
            pass(machine.points, None, self.0.view(), &mut |block| weights.add(block.labels, block.distances));
        weights
    }

    fn points(&self) -> usize {
        self.0.len()
    }
}

/// The sums for one Lloyd iteration over all the data.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct LloydStep<T>(pub Matrix<T>);

impl<T: Real> Request<T> for LloydStep<T> {
    const NAME: &str = "polishing";
    const ROLE: Role = Role::OpensRound;
    type Reply = CellSums;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> CellSums {
        let centers = self.0.view();
        let mut sums = CellSums::new(centers.len(), centers.dim());
        machine.spent +=
            pass(machine.points, None, centers, &mut |block| sums.add(block.rows, centers, block.labels, |_| 1.0));
        sums
    }

    fn points(&self) -> usize {
        self.0.len()
    }
}
