//! Passes over all the rows for given centers.

use serde::{Deserialize, Serialize};

use super::request::{Reply, Request};
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::pass::pass;
use crate::engine::weights::{Load, Mass};
use crate::kernel::{CellSums, Matrix, Real, cost};
use crate::random::Stream;

/// The weight of the rows that are nearest to each center, and their cost.
#[derive(Serialize, Deserialize)]
pub struct Weights {
    masses: Vec<Mass>,
    pub cost: f64,
}

impl Weights {
    pub fn new(centers: usize) -> Self {
        Self { masses: vec![Mass(0.0); centers], cost: 0.0 }
    }

    pub fn by_center(&self) -> Vec<f64> {
        self.masses.iter().map(|mass| mass.0).collect()
    }

    /// Adds rows that have these weights, or else 1.
    pub fn add<T: Real>(&mut self, labels: &[u32], distances: &[T], weights: Option<&[f64]>) {
        self.add_masses(labels, weights);
        self.cost += crate::kernel::weighted_sum(distances, weights);
    }

    /// The same without their cost.
    pub fn add_masses(&mut self, labels: &[u32], weights: Option<&[f64]>) {
        match weights {
            Some(weights) => {
                labels.iter().zip(weights).for_each(|(&label, more)| self.masses[label as usize].0 += more)
            }
            None => labels.iter().for_each(|&label| self.masses[label as usize].0 += 1.0),
        }
    }
}

impl Reply for Weights {
    fn merge(&mut self, later: Self) {
        self.masses.iter_mut().zip(later.masses).for_each(|(mass, more)| mass.0 += more.0);
        self.cost += later.cost;
    }
}

/// The number and the weight of the rows that each machine has not removed.
#[derive(Serialize, Deserialize)]
pub struct Loads;

impl<T: Real> Request<T> for Loads {
    const ROLE: Role = Role::Observes;
    type Reply = Vec<Load>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Vec<Load> {
        vec![machine.load()]
    }
}

/// The weight of the rows that are nearest to each of these centers.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Weigh<T>(pub Matrix<T>);

impl<T: Real> Request<T> for Weigh<T> {
    const ROLE: Role = Role::Weighs;
    type Reply = Weights;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Weights {
        let mut weights = Weights::new(self.0.len());
        machine.spent += pass(machine.points, None, self.0.view(), &machine.context, &mut |block| {
            weights.add(block.labels, block.distances, block.weights(machine.weights).as_deref());
        });
        weights
    }

    fn points(&self) -> usize {
        self.0.len()
    }
}

/// The cost of these centers, with each row's distance taken again in f64.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Cost<T> {
    pub centers: Matrix<T>,
    /// Whether the rows of lost machines count, which only the scoring of a run may ask for.
    pub with_lost_rows: bool,
}

impl<T: Real> Request<T> for Cost<T> {
    const ROLE: Role = Role::Observes;
    /// It has no weights, only the cost.
    type Reply = Weights;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Weights {
        let data = machine.lost_rows.filter(|_| self.with_lost_rows).unwrap_or(machine.data());
        let (centers, mut total) = (self.centers.view(), Weights::new(0));
        machine.spent += pass(data.points, None, centers, &machine.context, &mut |block| {
            total.cost += cost(block.rows, centers, block.labels, block.weights(data.weights).as_deref());
        });
        total
    }

    fn points(&self) -> usize {
        self.centers.len()
    }
}

/// The sums for one Lloyd iteration over all the data.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct LloydStep<T>(pub Matrix<T>);

impl<T: Real> Request<T> for LloydStep<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = CellSums;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> CellSums {
        let centers = self.0.view();
        let mut sums = CellSums::new(centers.len(), centers.dim());
        machine.spent += pass(machine.points, None, centers, &machine.context, &mut |block| {
            sums.add_rows(block.rows, centers, block.labels, block.weights(machine.weights).as_deref());
        });
        sums
    }

    fn points(&self) -> usize {
        self.0.len()
    }
}
