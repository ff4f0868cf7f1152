//! A machine's part in the distributed coreset of Balcan, Ehrlich and Liang (2013).

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::local::cluster_own_rows;
use super::request::Request;
use super::weighing::Weights;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::Real;
use crate::kmeans::{Assignment, quick};
use crate::order::sort_by_number;
use crate::random::Stream;

/// The coreset needs only a constant-factor solution, which the seeding already is.
const LOCAL_ITERATIONS: usize = 5;

/// Has each machine cluster its own points, and returns each one's cost.
#[derive(Serialize, Deserialize)]
pub struct SolveLocally {
    pub k: usize,
}

impl<T: Real> Request<T> for SolveLocally {
    const ROLE: Role = Role::OpensRound;
    type Reply = Vec<f64>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Vec<f64> {
        let solved = cluster_own_rows(machine, |problem| quick(problem, self.k, LOCAL_ITERATIONS, stream));
        if let Some((centers, Assignment { labels, first, .. })) = solved {
            (machine.centers, machine.labels, machine.distances) = (centers, labels, first);
        }
        vec![local_weights(machine).cost]
    }

    fn changes_machines(&self) -> bool {
        true
    }
}

fn local_weights<T: Real>(machine: &Machine<T>) -> Weights {
    let mut cells = Weights::new(machine.centers.len());
    cells.add(&machine.labels, &machine.distances, machine.weights);
    cells
}

/// Each machine's local centers and a sample drawn by cost, with their weights.
#[derive(Serialize, Deserialize)]
pub struct SendCoreset {
    /// Draws for each machine, with replacement.
    pub quotas: Vec<usize>,
    /// The cost that one draw stands for.
    pub cost_per_draw: f64,
}

impl<T: Real> Request<T> for SendCoreset {
    const ROLE: Role = Role::ContinuesRound;
    type Reply = (Batch<T>, Vec<f64>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let cells = local_weights(machine);
        let mut weights = cells.by_center();
        let mut targets: Vec<f64> = (0..self.quotas[machine.number]).map(|_| stream.uniform() * cells.cost).collect();
        sort_by_number(&mut targets, |target| -target);

        let mut points = machine.centers.clone();
        let mut passed = 0.0;
        for (row, distance) in machine.distances.iter().map(|distance| distance.to_f64()).enumerate() {
            passed += machine.weight(row) * distance;
            while targets.pop_if(|target| *target < passed).is_some() {
                let weight = self.cost_per_draw / distance;
                machine.points.read_range(row..row + 1, |drawn| points.push(drawn.values()));
                weights.push(weight);
                // A center stands for the part of its cell that the sample does not.
                weights[machine.labels[row] as usize] -= weight;
            }
        }
        (Batch::of(points), weights)
    }
}
