//! Removing the points that are near a center.

use fixedbitset::FixedBitSet;
use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::request::{Reply, Request};
use super::weighing::Weights;
use crate::engine::ledger::{Role, Round};
use crate::engine::machine::Machine;
use crate::engine::pass::pass;
use crate::engine::weights::Load;
use crate::kernel::{CellSums, Matrix, Real};
use crate::random::Stream;

/// Removes the survivors whose squared distance to a center is at most the threshold.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Remove<T> {
    pub centers: Matrix<T>,
    pub threshold: f64,
    /// Whether the centers of earlier such requests count too.
    pub is_cumulative: bool,
    pub totals: Totals,
    /// Whether the points that survive come back with the reply.
    pub with_survivors: bool,
}

/// What to report for each center.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Totals {
    None,
    /// The weight of the points that were nearest to it, removed or not.
    Weights,
    /// The weight and the sum of the points that it removed.
    Sums,
}

/// The answer to [`Totals`].
#[derive(Serialize, Deserialize)]
pub enum Reported {
    None,
    Weights(Weights),
    Sums(CellSums),
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct Removal<T> {
    /// How many points each machine has left.
    left: Vec<usize>,
    /// The same in full, from machines whose points have weights.
    loads: Vec<Load>,
    pub reported: Reported,
    pub survivors: Option<Batch<T>>,
}

impl<T> Removal<T> {
    /// What each machine has left.
    pub fn loads(&self) -> Vec<Load> {
        if self.loads.is_empty() {
            self.left.iter().copied().map(Load::unweighted).collect()
        } else {
            self.loads.clone()
        }
    }
}

impl<T: Real> Reply for Removal<T> {
    fn merge(&mut self, later: Self) {
        self.left.merge(later.left);
        self.loads.merge(later.loads);
        match (&mut self.reported, later.reported) {
            (Reported::Weights(weights), Reported::Weights(later)) => weights.merge(later),
            (Reported::Sums(sums), Reported::Sums(later)) => sums.merge(&later),
            _ => {}
        }
        self.survivors.merge(later.survivors);
    }

    fn points(&self) -> usize {
        self.survivors.points()
    }
}

impl<T: Real> Request<T> for Remove<T> {
    const ROLE: Role = Role::ContinuesRound;
    type Reply = Removal<T>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Removal<T> {
        let points = machine.points;
        let centers = self.centers.view();
        let mut reported = match self.totals {
            Totals::None => Reported::None,
            Totals::Weights => Reported::Weights(Weights::new(centers.len())),
            Totals::Sums => Reported::Sums(CellSums::new(centers.len(), points.dim())),
        };
        let mut survivors = FixedBitSet::with_capacity(points.len());
        let (mut removed, mut cells) = (Vec::new(), Vec::new());
        if self.is_cumulative {
            machine.distances.resize(points.len(), T::INFINITY);
        }
        machine.spent += pass(points, machine.survivors.as_ref(), centers, &machine.context, &mut |block| {
            removed.clear();
            cells.clear();
            for (position, (&distance, &label)) in block.distances.iter().zip(block.labels).enumerate() {
                let row = block.row(position);
                let mut distance = distance.to_f64();
                if self.is_cumulative {
                    distance = distance.min(machine.distances[row].to_f64());
                    machine.distances[row] = T::from_f64(distance);
                }
                if distance > self.threshold {
                    survivors.insert(row);
                } else if self.totals == Totals::Sums {
                    removed.push(position);
                    cells.push(label);
                }
            }
            match &mut reported {
                Reported::None => {}
                Reported::Weights(weights) => {
                    weights.add(block.labels, block.distances, block.weights(machine.weights).as_deref());
                }
                Reported::Sums(sums) => {
                    let weights: Option<Vec<f64>> =
                        machine.weights.map(|all| removed.iter().map(|&position| all[block.row(position)]).collect());
                    removed.iter_mut().for_each(|position| *position = block.rows.index(*position));
                    sums.add_rows(block.rows.view().pick(&removed), centers, &cells, weights.as_deref());
                }
            }
        });
        let sent = self.with_survivors.then(|| Batch::of(points.gather(survivors.ones())));
        machine.survivors = Some(survivors);
        let loads = machine.weights.iter().map(|_| machine.load()).collect();
        Removal { left: vec![machine.survivor_count()], loads, reported, survivors: sent }
    }

    fn changes_machines(&self) -> bool {
        true
    }

    fn points(&self) -> usize {
        self.centers.len()
    }

    fn annotate(&self, reply: &Removal<T>, round: &mut Round) {
        round.points_left = Some(reply.left.iter().sum());
        round.threshold = Some(self.threshold);
    }
}
