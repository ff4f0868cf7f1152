//! A machine's part in the lightweight coreset of Bachem, Lucic and Krause (2018).

use serde::{Deserialize, Serialize};

use super::batch::Batch;
use super::request::Request;
use crate::engine::ledger::Role;
use crate::engine::machine::Machine;
use crate::kernel::{CellSums, Matrix, Metric, Real, squared_distance};
use crate::order::sort_by_number;
use crate::random::Stream;

/// The weight of a machine's rows, their mean, and their cost with that mean as the center.
#[derive(Serialize, Deserialize)]
pub struct Spread {
    pub weight: f64,
    pub mean: Vec<f64>,
    pub cost: f64,
}

#[derive(Serialize, Deserialize)]
pub struct MeasureSpread;

impl<T: Real> Request<T> for MeasureSpread {
    const ROLE: Role = Role::OpensRound;
    type Reply = Vec<Spread>;

    fn answer(&self, machine: &mut Machine<T>, _: &mut Stream) -> Vec<Spread> {
        let (points, dim) = (machine.points, machine.points.dim());
        // The sums are of offsets from one of the rows, which keeps their precision far from the origin.
        let origin = points.gather(machine.surviving_rows().next());
        if origin.is_empty() {
            return vec![Spread { weight: 0.0, mean: vec![0.0; dim], cost: 0.0 }];
        }
        let mut sums = CellSums::new(1, dim);
        for rows in crate::kernel::batches(0..points.len(), dim) {
            let (labels, weights) = (vec![0; rows.len()], machine.weights.map(|all| &all[rows.clone()]));
            points.read_range(rows, |rows| sums.add_rows(rows.into(), origin.view(), &labels, weights));
        }
        let mut mean = origin.view().to_f64().into_values();
        sums.recenter(0, &mut mean, Metric::Euclidean);
        machine.spent.distances += points.len() as u64;
        vec![Spread { weight: sums.weights[0], mean, cost: sums.cost.max(0.0) }]
    }
}

/// Draws rows with replacement. A row of weight w, at a squared distance d from the mean, is drawn
/// w × (`rate_by_weight` + d × `rate_by_cost`) times on average. Each draw is weighted by the inverse of that bracket,
/// so that the draws' cost is an unbiased estimate for any centers.
#[derive(Serialize, Deserialize)]
#[serde(bound = "T: Real")]
pub struct DrawLightweight<T> {
    pub mean: Matrix<T>,
    pub rate_by_weight: f64,
    pub rate_by_cost: f64,
    /// The draws of each machine.
    pub quotas: Vec<usize>,
}

impl<T: Real> Request<T> for DrawLightweight<T> {
    const ROLE: Role = Role::ContinuesRound;
    type Reply = (Batch<T>, Vec<f64>);

    fn answer(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Self::Reply {
        let points = machine.points;
        let mut rates = Vec::with_capacity(points.len());
        points.for_each(0..points.len(), |_, row| {
            rates.push(self.rate_by_weight + self.rate_by_cost * squared_distance(row, self.mean.row(0)));
        });
        machine.spent.distances += points.len() as u64;
        let expected = |row: usize| machine.weight(row) * rates[row];
        let total: f64 = (0..points.len()).map(expected).sum();
        let mut targets: Vec<f64> = (0..self.quotas[machine.number]).map(|_| stream.uniform() * total).collect();
        sort_by_number(&mut targets, |target| -target);

        // A row that is drawn several times is sent once, with the weights of all its draws.
        let (mut rows, mut weights, mut passed) = (Vec::new(), Vec::new(), 0.0);
        for (row, rate) in rates.iter().enumerate() {
            passed += expected(row);
            let draws = std::iter::from_fn(|| targets.pop_if(|target| *target < passed)).count();
            if draws > 0 {
                rows.push(row);
                weights.push(draws as f64 / rate);
            }
        }
        (Batch::of(points.gather(rows)), weights)
    }

    fn points(&self) -> usize {
        1
    }
}
