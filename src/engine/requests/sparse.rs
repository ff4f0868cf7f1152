//! Requests whose points or sums travel as sparse rows.

use serde::{Deserialize, Serialize};

use super::oversampling::{Candidates, Quota};
use super::priority::draw_by_weight;
use super::request::{Reply, Request};
use super::sampling::Draw;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::engine::sparse_pass::{SparseBlock, sparse_pass};
use crate::engine::weights::Mass;
use crate::kernel::{self, BLOCK_ROWS, Real, SparseMatrix, SparseSums};
use crate::random::Stream;

impl<T: Real> Reply for SparseMatrix<T> {
    fn merge(&mut self, later: Self) {
        self.extend(later.view());
    }

    fn points(&self) -> usize {
        self.len()
    }
}

impl Reply for SparseSums {
    fn merge(&mut self, later: Self) {
        SparseSums::merge(self, &later);
    }
}

/// As [`DrawRows`](super::DrawRows): different rows, each with the weight that it stands for. The rows that lie
/// farthest from their machine's mean are sure to be among them.
#[derive(Serialize, Deserialize)]
pub struct DrawSparse {
    pub quotas: Vec<usize>,
}

impl<T: Real> Request<T> for DrawSparse {
    const ROLE: Role = Role::OpensRound;
    type Reply = (SparseMatrix<T>, Vec<Mass>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let rows = (0..machine.points.len()).filter(|&row| machine.weight(row) > 0.0).collect();
        let costs = |machine: &mut Machine<T>, averaged: Vec<usize>| {
            let averaged = machine.points.gather_sparse(averaged);
            let mean = SparseSums::of(averaged.view(), &vec![0; averaged.len()], None, 1).means.view().converted();
            let ruler = kernel::SparseDistances::new(mean.view());
            let mut costs = Vec::with_capacity(machine.points.len());
            for first in (0..machine.points.len()).step_by(BLOCK_ROWS) {
                let block = machine.points.gather_sparse(first..machine.points.len().min(first + BLOCK_ROWS));
                costs.extend(block.view().iter().map(|row| ruler.squared_distance(row, 0)));
            }
            costs
        };
        let (drawn, weights) = draw_by_weight(machine, rows, self.quotas[machine.number], Some(&costs), stream);
        (machine.points.gather_sparse(drawn), weights.into_iter().map(Mass).collect())
    }
}

/// As [`Peek`](super::Peek).
#[derive(Serialize, Deserialize)]
pub struct PeekSparse(pub Draw);

impl<T: Real> Request<T> for PeekSparse {
    const ROLE: Role = Role::Observes;
    type Reply = SparseMatrix<T>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        machine.points.gather_sparse(self.0.rows(&machine.reset(), stream))
    }
}

/// As [`LloydStep`](super::LloydStep).
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct SparseLloydStep<T>(pub SparseMatrix<T>);

impl<T: Real> Request<T> for SparseLloydStep<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = SparseSums;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> SparseSums {
        let mut sums = SparseSums::new(self.0.len(), self.0.dim());
        machine.spent += sparse_pass(machine.points, self.0.view(), &machine.context, &mut |block| {
            add_block(&mut sums, &block, machine.weights);
        });
        sums
    }

    fn points(&self) -> usize {
        self.0.len()
    }
}

pub(super) fn add_block<T: Real>(sums: &mut SparseSums, block: &SparseBlock<T>, weights: Option<&[f64]>) {
    let weights = block.weights(weights);
    let cost = kernel::weighted_sum(block.distances, weights);
    sums.merge(&SparseSums { cost, ..SparseSums::of(block.rows, block.labels, weights, sums.weights.len()) });
}

/// Up to `count` different rows, drawn by their cost at these centers.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct DrawSparseByCost<T> {
    pub centers: SparseMatrix<T>,
    pub count: usize,
}

impl<T: Real> Request<T> for DrawSparseByCost<T> {
    const ROLE: Role = Role::OpensRound;
    type Reply = Candidates<SparseMatrix<T>>;

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let mut costs = Vec::with_capacity(machine.points.len());
        let spent = sparse_pass(machine.points, self.centers.view(), &machine.context, &mut |block| {
            costs.extend((block.first..).zip(block.distances).map(|(row, distance)| machine.weight(row) * distance));
        });
        machine.spent += spent;
        let quota = Quota::Exactly(self.count);
        Candidates::new(quota, quota.offer(&costs, stream), |rows| machine.points.gather_sparse(rows))
    }

    fn points(&self) -> usize {
        self.centers.len()
    }
}
