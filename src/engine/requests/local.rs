//! Having each machine cluster its own rows.

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::request::Request;
use super::weighing::Weights;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::{Matrix, Real, View};
use crate::kmeans::{Assignment, Problem, Tally, one_start, spectral};
use crate::random::Stream;

/// Clusters a machine's rows on one thread. Returns the centers and each row's nearest, unless no row has any weight.
pub fn cluster_own_rows<T: Real>(
    machine: &mut Machine<T>,
    cluster: impl FnOnce(Problem<T>) -> Matrix<T> + Send,
) -> Option<(Matrix<T>, Assignment<T>)> {
    let points = machine.points;
    let rows: Vec<usize> = machine.surviving_rows().collect();
    let weights: Vec<f64> = rows.iter().map(|&row| machine.weight(row)).collect();
    if weights.is_empty() {
        return None;
    }
    let weighty = (rows.len() < points.len()).then(|| points.gather(rows));
    let tally = Tally::new(machine.context.monitor.clone());
    let solve = |points: View<T>| {
        // The centers stand for their cells, so they are means under any metric.
        let centers = cluster(Problem::euclidean(weighty.as_ref().map_or(points, Matrix::view), &weights, &tally));
        let assignment = Assignment::new(points, centers.view(), &tally);
        (centers, assignment)
    };
    let solved = machine.on_one_thread(|| points.read_range(0..points.len(), solve));
    machine.spent.distances += tally.count();
    Some(solved)
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum LocalStart {
    /// Greedy k-means++.
    Seeding,
    Spectral,
}

/// Has each machine run Lloyd's algorithm on its own rows, and send the centers.
#[derive(Serialize, Deserialize)]
pub struct SendLocalCenters {
    pub k: usize,
    pub start: LocalStart,
}

impl<T: Real> Request<T> for SendLocalCenters {
    const ROLE: Role = Role::OpensRound;
    /// The centers with the weights of their cells.
    type Reply = (Batch<T>, Vec<f64>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let solved = cluster_own_rows(machine, |problem| match self.start {
            LocalStart::Seeding => one_start(problem, self.k, stream),
            LocalStart::Spectral => spectral::cluster(problem, self.k, stream),
        });
        let Some((centers, assignment)) = solved else {
            return (Batch::of(Matrix::empty(machine.points.dim())), Vec::new());
        };
        let mut cells = Weights::new(centers.len());
        cells.add_masses(&assignment.labels, machine.weights);
        (Batch::of(centers), cells.by_center())
    }
}
